"""Gauges of the sites that have nodes, and of the network between sites."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from prometheus_client import Metric

from edgeplace.network import Network, Source
from edgeplace_operator.metrics.snapshot import MetricsSnapshot, gauge, gauge_by

_MOST_SITES_IN_PAIRS = 50
"""Pairs grow with the square of the sites."""
_RESOURCES = {"cpu": ("cpu_cores", 1000), "memory": ("memory_bytes", 1)}


def site_gauges(snapshot: MetricsSnapshot) -> Iterator[Metric]:
    nodes = Counter({node.site: 0 for node in snapshot.capacity.table.nodes})
    nodes.update(node.site for node in snapshot.capacity.table.nodes if node.ready)
    yield gauge("site_nodes", "Ready nodes.", "site", nodes)
    yield from _use(snapshot, list(nodes))
    yield _prices(snapshot, list(nodes))
    stale = sum(at is not None and at < snapshot.now for at in snapshot.report_expiries)
    reports = {"fresh": len(snapshot.report_expiries) - stale, "stale": stale}
    yield gauge("latency_reports", "LatencyReports.", "state", reports)
    if snapshot.latency_map:
        yield _places(snapshot.latency_map.network, list(nodes))
        yield from _pairs(snapshot.latency_map.network, nodes)


def _use(snapshot: MetricsSnapshot, sites: list[str]) -> Iterator[Metric]:
    table = snapshot.capacity.table
    for resource, (name, per_unit) in _RESOURCES.items():
        offered, taken = dict.fromkeys(sites, 0.0), dict.fromkeys(sites, 0.0)
        left = snapshot.capacity.column(resource) - snapshot.capacity.spare.get(resource, 0)
        for node, free in zip(table.nodes, left.tolist(), strict=True):
            if node.ready:
                offered[node.site] += node.allocatable.get(resource, 0) / per_unit
                taken[node.site] += (node.allocatable.get(resource, 0) - free) / per_unit
        yield gauge(f"site_allocatable_{name}", "What ready nodes offer.", "site", offered)
        yield gauge(f"site_requested_{name}", "What all pods on them request.", "site", taken)
    pods = dict.fromkeys(sites, 0)
    for pod in snapshot.pods.values():
        if (pod.managed or pod.ours_to_bind) and not pod.finished and (host := table.get(pod.node)):
            pods[host.site] += 1
    yield gauge("site_pods", "Pods that edgeplace placed, and that have not ended.", "site", pods)


def _prices(snapshot: MetricsSnapshot, sites: list[str]) -> Metric:
    prices = snapshot.prices
    worth = dict(zip(prices.table.sites, prices.worth_ms().tolist(), strict=True)) if prices else {}
    about = "The round trip that room for one more match there would save, for each of its players."
    return gauge("site_price_seconds", about, "site", {s: worth.get(s, 0) / 1000 for s in sites})


def _places(network: Network, sites: list[str]) -> Metric:
    rows = (
        ((name, f"{location.latitude:.4f}", f"{location.longitude:.4f}"), 1)
        for name in sites
        if (location := network.sites[network.index[name]].location)
    )
    return gauge_by("site_info", "Always 1.", ["site", "latitude", "longitude"], rows)


def _pairs(network: Network, nodes: Counter[str]) -> Iterator[Metric]:
    counts = {}
    for source in Source:  # The diagonal counts as measured, and each pair is there twice.
        diagonal = len(network.sites) * (source == Source.MEASURED)
        counts[source.name.lower()] = (np.count_nonzero(network.source == source) - diagonal) / 2
    yield gauge("site_pairs", "Pairs of sites, by the source of their RTT.", "source", counts)
    shown = sorted(network.index, key=lambda site: -nodes[site])[:_MOST_SITES_IN_PAIRS]
    rows = (
        ((start, end), rtt / 1000)
        for start in shown
        for end in shown
        if (rtt := float(network.rtt[network.index[start], network.index[end]])) < np.inf
    )
    about = "The round trip that placement uses."
    yield gauge_by("site_rtt_seconds", about, ["from_site", "to_site"], rows)
