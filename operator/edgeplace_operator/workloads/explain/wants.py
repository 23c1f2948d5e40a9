"""The room that waiting work wants, and where."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.cache.latency import LatencyMap, latency_limit
from edgeplace_operator.core.capacity import Flags, demand_of
from edgeplace_operator.core.needs import Needs
from edgeplace_operator.core.templates import parse_template
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.workloads.kind import Shortage
from edgeplace_operator.workloads.pools.template import sdk_image
from edgeplace_operator.workloads.registry import REGISTRY
from edgeplace_operator.workloads.summary import Client, Entry, figures

_SHORTAGES = {name: kind.shortage for name, kind in REGISTRY.items() if kind.shortage}
_SHORTAGES["Pod"] = Shortage(("pod", "pods"), whole=True)
NOUNS = {name: shortage.nouns for name, shortage in _SHORTAGES.items()}


class Want(NamedTuple):
    """The room that one workload waits for."""

    entry: Entry
    demand: Counter[str]
    site: str
    """The nearest where room would help."""
    nodes: Flags
    """Those of that site that would do."""


def is_single(entry: Entry) -> bool:
    """Whether it is placed as a whole, or else client by client."""
    return _SHORTAGES[entry.key.kind].whole


def placed(entry: Entry) -> int:
    """How many of what its kind's noun counts."""
    if entry.stock:
        return sum(entry.held.values())
    return int(not entry.is_short) if is_single(entry) else figures(entry.clients).served


def wants_of(cache: Cache, latency_map: LatencyMap, entry: Entry) -> Iterator[Want]:
    """One for each site that is the nearest to some of those who wait."""
    if entry.stock:
        yield from _of_pool(cache, latency_map, entry)
        return
    hint, table = cache.unschedulable.hints.get(entry.key), latency_map.table
    if hint is None or cache.waiting.get(entry.key) != statuses.UNSCHEDULABLE:
        return
    clients = [client for client in entry.clients if client.node is None and client.heads]
    origins = [client.origin for client in clients]
    rtt = latency_map.reach(origins).rtt
    limits = np.array([latency_limit(client.bound) for client in clients]).reshape(-1, 1)
    delay = np.where(rtt <= limits, latency_map.ranked(origins, rtt), np.inf)
    usable = np.isfinite(hint.cost) & table.open_to(hint.needs.rules)
    if hint.needs.host_ports:
        usable &= ~cache.ledger.capacity().clashes(hint.needs)
    if not _SHORTAGES[entry.key.kind].grows:
        usable[[table.index[name] for name in entry.nodes if name in table.index]] = False
    delay = delay.sum(axis=0, keepdims=True) if is_single(entry) else delay
    delay = np.where(usable, delay, np.inf)
    by_site: dict[str, list[int]] = {}
    for row in np.flatnonzero(np.isfinite(delay).any(axis=1)).tolist():
        by_site.setdefault(table.nodes[int(delay[row].argmin())].site, []).append(row)
    for site, rows in by_site.items():
        here = latency_map.site_of == latency_map.network.index[site]
        waiting = clients if is_single(entry) else [clients[row] for row in rows]
        demand: Counter[str] = Counter()
        for needs in _pods(cache, entry, hint.needs, waiting):
            demand.update(demand_of(needs))
        yield Want(entry, demand, site, here & np.isfinite(delay[rows]).all(axis=0))


def _of_pool(cache: Cache, latency_map: LatencyMap, entry: Entry) -> Iterator[Want]:
    spec, table = cache.workloads[entry.key].spec, latency_map.table
    needs = parse_template(spec, sdk_image=sdk_image(spec, cache.settings)).needs
    for each in (each for each in entry.stock if each.lacking):
        nodes = table.open_to(needs.rules) & (table.site_of == table.sites.index(each.site))
        demand = Counter({name: n * each.lacking for name, n in demand_of(needs).items() if n})
        if nodes.any():
            yield Want(entry, demand, each.site, nodes)


def _pods(cache: Cache, entry: Entry, usual: Needs, clients: list[Client]) -> list[Needs]:
    """The pods that would serve these clients."""
    if pods := _SHORTAGES[entry.key.kind].pods:
        return pods(cache.workloads[entry.key].spec, sum(client.heads for client in clients))
    return [usual]
