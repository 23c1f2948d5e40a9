"""Which placed workloads the network, as it is now, keeps from meeting their latency bounds."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from edgeplace_operator.api.origin import Origin
from edgeplace_operator.cluster.capacity import NodeTable
from edgeplace_operator.cluster.nodes import Node
from edgeplace_operator.cluster.pods import Key
from edgeplace_operator.planning import statuses
from edgeplace_operator.planning.geography import Geography, lenient
from edgeplace_operator.planning.workloads import Workload


class _Promise(NamedTuple):
    owner: Key
    node: str
    origin: Origin
    bound: float | None


def over_their_bound(workloads: Mapping[Key, Workload], geography: Geography) -> set[Key]:
    """A client that can no longer reach its node is over any bound."""
    by_node = defaultdict(list)
    for workload in workloads.values():
        for promise in _promises(workload, workloads) if workload.spec else ():
            if promise.bound is not None:
                by_node[promise.node].append(promise)
    over: set[Key] = set()
    for name, promises in by_node.items():
        if node := geography.table.get(name):
            rtts = _round_trips(geography, node, [promise.origin for promise in promises])
            pairs = zip(promises, rtts, strict=True)
            over.update(promise.owner for promise, rtt in pairs if rtt > lenient(promise.bound))
    return over


def _round_trips(geography: Geography, node: Node, origins: list[Origin]) -> Iterator[float]:
    """Most clients have measured their own node's site, which spares the search through others."""
    unmeasured = [origin for origin in origins if node.site not in (origin.latencies_ms or ())]
    found = iter(Geography(geography.network, NodeTable([node])).reach(unmeasured).rtt[:, 0])
    for origin in origins:
        measured = (origin.latencies_ms or {}).get(node.site)
        yield next(found) if measured is None else measured + origin.access_ms


def _promises(workload: Workload, workloads: Mapping[Key, Workload]) -> Iterator[_Promise]:
    key, spec, status = workload.key, workload.spec, workload.status
    if key.kind == "GameSession":
        if status.get("phase") in ("Placed", "Running") and spec.max_latency_ms is not None:
            relaxed = (step.max_latency_ms for step in spec.latency_relaxation)
            bound = max([spec.max_latency_ms, *relaxed]) - spec.processing_ms
            yield from (_Promise(key, status.get("node", ""), each, bound) for each in spec.players)
    elif key.kind == "VRUser":
        if workload.fleet and (fleet := workloads.get(workload.fleet)) and fleet.spec:
            yield _Promise(fleet.key, status.get("node", ""), spec, fleet.spec.max_latency_ms)
    elif key.kind == "EdgeApplication":
        bounds = {component.name: component.max_latency_ms for component in spec.components}
        for entry in statuses.entries(status):
            yield _Promise(key, entry["node"], spec.user, bounds.get(entry.get("name")))
    elif key.kind != "VRFleet":
        yield from _served(workload)


def _served(workload: Workload) -> Iterator[_Promise]:
    spec = workload.spec
    clients = {c.name: c for c in (spec.demand if workload.key.kind == "Renderer" else spec.users)}
    for replica in statuses.entries(workload.status):
        for served in replica.get("serves") or ():
            if client := clients.get(served.get("name")):
                own = getattr(client, "max_latency_ms", None)
                bound = spec.max_latency_ms if own is None else own
                yield _Promise(workload.key, replica["node"], client, bound)
