"""Which placed workloads the network, as it is now, keeps from meeting their latency bounds."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from edgeplace_operator.api.origin import Origin
from edgeplace_operator.cache.latency import LatencyMap, latency_limit
from edgeplace_operator.core.capacity import NodeTable
from edgeplace_operator.core.nodes import Node
from edgeplace_operator.core.pods import Key
from edgeplace_operator.core.workloads import Workload
from edgeplace_operator.metrics.snapshot import Guard
from edgeplace_operator.workloads.registry import REGISTRY


def over_their_bound(
    workloads: Mapping[Key, Workload], latency_map: LatencyMap, guard: Guard
) -> set[Key]:
    """The workloads with a client beyond its bound, or cut off from its node."""
    by_node = defaultdict(list)
    for key, workload in workloads.items():
        with guard(key):
            for client in REGISTRY[key.kind].bounds(workload, workloads) if workload.spec else ():
                if client.bound is not None:
                    by_node[client.node].append(client)
    over: set[Key] = set()
    for name, clients in by_node.items():
        if node := latency_map.table.get(name):
            rtts = _round_trips(latency_map, node, [client.origin for client in clients])
            pairs = zip(clients, rtts, strict=True)
            over.update(client.owner for client, rtt in pairs if rtt > latency_limit(client.bound))
    return over


def _round_trips(latency_map: LatencyMap, node: Node, origins: list[Origin]) -> Iterator[float]:
    """Most clients have measured their own node's site, which spares the search through others."""
    unmeasured = [origin for origin in origins if node.site not in (origin.latencies_ms or ())]
    found = iter(LatencyMap(latency_map.network, NodeTable([node])).reach(unmeasured).rtt[:, 0])
    for origin in origins:
        measured = (origin.latencies_ms or {}).get(node.site)
        yield next(found) if measured is None else measured + origin.access_ms
