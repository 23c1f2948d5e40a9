"""What a pod's annotations make of every node."""

from collections.abc import Callable
from functools import cache, lru_cache, partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from edgeplace_operator.api.errors import InvalidResource, printable
from edgeplace_operator.extender.protocol import Wish
from edgeplace_operator.planning.geography import Geography, lenient
from edgeplace_operator.planning.ordinary import annotated_clients
from edgeplace_operator.planning.screening import Clients, first_bars, latency_bars

# kube-scheduler counts the nodes that share a reason, as in "19 node(s) over 40 ms".
_UNKNOWN = "node(s) not yet known to edgeplace"
_LONGEST_CAUSE = 300
_EQUAL_DECIMALS = 6


class Ranking(NamedTuple):
    delays: dict[str, float]
    """The weighted mean round trip of each node that the pod may use."""
    reasons: Callable[[], dict[str, str]]
    """Why it may not use the others. Most pods get a node, and never need them."""
    otherwise: str = _UNKNOWN
    """The reason for a node that is in neither."""


class Rankings:
    """The rankings in one geography. The pods of a controller share theirs."""

    def __init__(self, geography: Geography) -> None:
        self.serial = geography.serial
        self.nodes = geography.table.index.keys()
        self.of = lru_cache(maxsize=64)(partial(_rank, geography))


def _rank(geography: Geography, wish: Wish) -> Ranking:
    try:
        clients, weights = annotated_clients(*wish)
    except InvalidResource as error:
        # As the reply's Error, it would make kube-scheduler skip an ignorable extender.
        cause = printable(str(error), _LONGEST_CAUSE)
        return Ranking({}, dict, f"node(s) ruled out by the malformed annotation {cause}")
    rtt = clients.reach(geography).rtt
    allowed = rtt.max(axis=0, initial=0) <= lenient(clients.bound)
    means = (weights[:, None] * rtt[:, allowed]).sum(axis=0) / (weights.sum() or 1)
    near = compress(geography.table.index, allowed.tolist())
    delays = dict(zip(near, np.round(means, _EQUAL_DECIMALS).tolist(), strict=True))
    return Ranking(delays, cache(partial(_reasons, geography, clients)))


def _reasons(geography: Geography, clients: Clients) -> dict[str, str]:
    nodes, reasons = geography.table.index, {}
    for words, barred in first_bars(latency_bars(geography, clients), len(nodes)).items():
        reasons.update(dict.fromkeys(compress(nodes, barred.tolist()), f"node(s) {words}"))
    return reasons
