"""What a pod's annotations make of every node."""

from collections.abc import Callable
from functools import cache, lru_cache, partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from edgeplace_operator.api.errors import InvalidResource, printable
from edgeplace_operator.cache.latency import LatencyMap, latency_limit
from edgeplace_operator.extender.protocol import PodAnnotations
from edgeplace_operator.scheduler.filters import Clients, first_rejections, latency_rejections
from edgeplace_operator.workloads.pods.reconciler import annotated_clients

# kube-scheduler counts the nodes that share a reason, as in "19 node(s) over 40 ms".
_UNKNOWN = "node(s) not yet known to edgeplace"
_LONGEST_CAUSE = 300
_EQUAL_DECIMALS = 6


class Ranking(NamedTuple):
    ranks: dict[str, int]
    """Of the nodes that the pod may use: the nearest first and, of those as near, the cheapest."""
    reasons: Callable[[], dict[str, str]]
    """Why it may not use the others. Most pods get a node, and never need them."""
    otherwise: str = _UNKNOWN
    """The reason for a node that is in neither."""


class Rankings:
    """The rankings in one geography. The pods of a controller share theirs."""

    def __init__(self, latency_map: LatencyMap) -> None:
        self.serial = latency_map.serial
        self.nodes = latency_map.table.index.keys()
        self.of = lru_cache(maxsize=64)(partial(_rank, latency_map))


def _rank(latency_map: LatencyMap, annotations: PodAnnotations) -> Ranking:
    try:
        clients, weights = annotated_clients(*annotations)
    except InvalidResource as error:
        # As the reply's Error, it would make kube-scheduler skip an ignorable extender.
        cause = printable(str(error), _LONGEST_CAUSE)
        return Ranking({}, dict, f"node(s) ruled out by the malformed annotation {cause}")
    rtt = clients.reach(latency_map).rtt
    allowed = rtt.max(axis=0, initial=0) <= latency_limit(clients.bound)
    ranked = clients.ranked(latency_map, rtt)
    means = (weights[:, None] * ranked[:, allowed]).sum(axis=0) / (weights.sum() or 1)
    by_delay = np.unique(np.round(means, _EQUAL_DECIMALS), return_inverse=True)[1]
    by_cost = np.unique(latency_map.table.cost[allowed], return_inverse=True)[1]
    near = compress(latency_map.table.index, allowed.tolist())
    ranks = dict(zip(near, (by_delay * len(means) + by_cost).tolist(), strict=True))
    return Ranking(ranks, cache(partial(_reasons, latency_map, clients)))


def _reasons(latency_map: LatencyMap, clients: Clients) -> dict[str, str]:
    nodes, reasons = latency_map.table.index, {}
    for words, barred in first_rejections(
        latency_rejections(latency_map, clients), len(nodes)
    ).items():
        reasons.update(dict.fromkeys(compress(nodes, barred.tolist()), f"node(s) {words}"))
    return reasons
