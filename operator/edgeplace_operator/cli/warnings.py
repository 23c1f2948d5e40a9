"""What a cluster would accept, but the user probably did not mean."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from edgeplace.network import Source
from edgeplace_operator.api import names
from edgeplace_operator.api.errors import MOST_PROBLEMS, InvalidResource, closest, shown
from edgeplace_operator.api.origin import Origin
from edgeplace_operator.api.pools import ServerPoolSpec
from edgeplace_operator.core.actions import Create
from edgeplace_operator.core.pods import Key
from edgeplace_operator.files.manifests import Manifest
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.simulation.preview import Preview
from edgeplace_operator.workloads.kind import listed_origins
from edgeplace_operator.workloads.pods.reconciler import annotated_clients
from edgeplace_operator.workloads.registry import REGISTRY

_Manifests = Mapping[Key, Manifest]

_MISTAKES = (statuses.INVALID_SPEC, statuses.POD_REFUSED, "NoFleet", "InternalError")


def about_input(preview: Preview, manifests: _Manifests) -> list[str]:
    """Call it before planning."""
    return [
        *_nodes(preview, manifests),
        *_sites(preview, manifests),
        *_stale_reports(preview, manifests),
        *_absent_nodes(preview, manifests),
        *_pools(preview, manifests),
    ]


def about_plan(preview: Preview, manifests: _Manifests) -> list[str]:
    """Mistakes that show only when a pod is made."""
    warnings = []
    for key in preview.planned_keys():
        if workload := preview.cache.workloads.get(key):
            placed = statuses.condition(workload.status, "Placed")
            if placed.get("reason") in _MISTAKES:
                warnings.append(f"{manifests[key].describe()}: {placed.get('message')}")
        elif preview.cache.waiting.get(key) in (*_MISTAKES, "Unsupported"):
            message = preview.cache.pods[key].unschedulable
            warnings.append(f"{manifests[key].describe()}: {message}")
    for outcome in preview.cluster.outcomes:
        for action in outcome.actions:
            if isinstance(action, Create) and (rule := action.pod.needs.foreign_rule):
                warnings.append(
                    f"{manifests[outcome.key].describe()}: its template has {rule}, which "
                    "kube-scheduler checks in a cluster; this plan takes it to be met"
                )
    return warnings


def shortened(warnings: Sequence[str]) -> list[str]:
    left_out = len(warnings) - MOST_PROBLEMS
    return [*warnings[:MOST_PROBLEMS], *([f"and {left_out:,} more"] if left_out > 0 else [])]


def _nodes(preview: Preview, manifests: _Manifests) -> Iterator[str]:
    nodes = preview.cache.ledger.nodes
    if not nodes:
        yield "there is no Node in the input; add the output of `kubectl get nodes -o yaml`"
    for node in nodes.values():
        place = manifests[Key("Node", "", node.name)].describe()
        yield from (f"{place}: {problem}" for problem in node.problems)
        if node.allocatable.keys() == {"pods"}:
            yield f"{place}: status.allocatable: is missing, so no pod with requests fits"
        for label in node.labels:
            if label.startswith(names.PREFIX) and label not in _NODE_LABELS:
                own = [known.removeprefix(names.PREFIX) for known in _NODE_LABELS]
                if meant := closest(label.removeprefix(names.PREFIX), own):
                    hint = f'did you mean "{names.PREFIX}{meant}"?'
                    yield f"{place}: metadata.labels[{label}]: unknown label; {hint}"


_NODE_LABELS = (
    names.SITE,
    names.LATITUDE,
    names.LONGITUDE,
    names.COST,
    names.VR_CAPACITY,
    names.PORT_RANGE,
)


def _sites(preview: Preview, manifests: _Manifests) -> Iterator[str]:
    """Each site is named once, at the first place that has it."""
    network = preview.latency_map.network
    first: dict[str, tuple[Key, str]] = {}
    for key in preview.planned_keys():
        for at, origin in _origins(preview, key):
            for site in origin.latencies_ms or filter(None, [origin.site]):
                if site not in first:
                    first[site] = key, f"{at}.{'site' if origin.site else 'latenciesMs'}"
    unknown = (site for site in first if site not in network.index)
    for site in islice(unknown, MOST_PROBLEMS):
        key, field = first[site]
        yield (
            f"{manifests[key].describe()}: {field}: no node, link or report names the site "
            f"{shown(site)}{_suggestion(site, list(network.index))}"
        )
    # To know only the rest of its own region is to know nothing.
    areas = np.array([network.regions.get(site, site) for site in network.index])
    alone = ((network.source == Source.UNKNOWN) | (areas[:, None] == areas)).all(axis=1)
    named = {network.regions.get(site, site) for site in first}
    connected = [site for site, index in network.index.items() if not alone[index]]
    nodes = {node.site: node for node in reversed(preview.latency_map.table.nodes)}
    for site, node in nodes.items() if connected else ():
        located = node.location or network.sites[network.index[site]].location
        if alone[network.index[site]] and areas[network.index[site]] not in named and not located:
            yield (
                f"{manifests[Key('Node', '', node.name)].describe()}: metadata.labels: no latency "
                f"to its site {shown(site)} is known{_suggestion(site, connected)}"
            )


def _suggestion(site: str, known: list[str]) -> str:
    # Two swapped letters are too much of a short name for `closest`.
    swapped = (other for other in known if sorted(other) == sorted(site))
    meant = closest(site, known) or next(swapped, None)
    meant = meant or next((other for other in known if _one_off(site, other)), None)
    return f"; did you mean {shown(meant)}?" if meant else ""


def _one_off(first: str, second: str) -> bool:
    return len(first) == len(second) > 2 and sum(map(str.__ne__, first, second)) == 1


def _origins(preview: Preview, key: Key) -> Iterable[tuple[str, Origin]]:
    if key.kind != "Pod":
        spec = preview.cache.workloads[key].spec
        return REGISTRY[key.kind].origins(spec) if spec else ()
    notes = preview.given[key]["metadata"].get("annotations") or {}
    try:
        origins = annotated_clients(notes.get(names.CLIENTS), None)[0].origins
    except InvalidResource:
        return ()
    return listed_origins(f"metadata.annotations[{names.CLIENTS}]", origins)


def _stale_reports(preview: Preview, manifests: _Manifests) -> Iterator[str]:
    network_cache = preview.cache.network_cache
    limit = network_cache.declared.stale_after_seconds
    stale = [
        name
        for name, reading in network_cache.readings.items()
        if reading.measured_at is not None and preview.now > reading.measured_at + limit
    ]
    if stale:
        others = f", like {len(stale) - 1:,} more" if len(stale) > 1 else ""
        place = manifests[Key("LatencyReport", "", stale[0])].describe()
        yield f"{place}: spec.measuredAt: is over {limit:g} s ago, so it is ignored{others}"


def _pools(preview: Preview, manifests: _Manifests) -> Iterator[str]:
    cache, sites = preview.cache, preview.latency_map.table.sites
    for key, workload in cache.workloads.items():
        pool, waits = workload.pool, workload.status.get("phase", "Pending") == "Pending"
        if pool and waits and pool not in cache.workloads:
            others = [each.name for each in cache.demand.pools if each.namespace == key.namespace]
            yield (
                f"{manifests[key].describe()}: spec.pool: there is no {pool.kind} "
                f"{shown(pool.name)} in its namespace{_suggestion(pool.name, others)}"
            )
        limits = workload.spec.sites if isinstance(workload.spec, ServerPoolSpec) else ()
        for index, site in enumerate(limits):
            if site.name not in sites:
                yield (
                    f"{manifests[key].describe()}: spec.sites[{index}].name: no node is at the "
                    f"site {shown(site.name)}{_suggestion(site.name, list(sites))}"
                )


def _absent_nodes(preview: Preview, manifests: _Manifests) -> Iterator[str]:
    for key, workload in preview.cache.workloads.items():
        named = {entry["node"] for entry in statuses.entries(workload.status)}
        if workload.status.get("phase") not in ("Succeeded", "Failed") and not workload.parent:
            for node in sorted(named - preview.cache.ledger.nodes.keys()):
                yield f"{manifests[key].describe()}: status: there is no node {shown(node)}"
