"""One pod that wants a node, and what each node would cost it."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from edgeplace_operator.cache.arrivals import Arrival
from edgeplace_operator.cache.latency import LatencyMap, latency_limit
from edgeplace_operator.cache.snapshot import Snapshot
from edgeplace_operator.cache.state import ReconcileState
from edgeplace_operator.core.actions import Nomination
from edgeplace_operator.core.capacity import Floats
from edgeplace_operator.core.needs import Needs
from edgeplace_operator.core.pods import Key, Pod, Reservation
from edgeplace_operator.scheduler.filters import Clients, Rejections

_TIE_BREAK = 1e-4
"""Under the objective Worst, what the summed round trip still counts for."""


@dataclass(eq=False)
class PodRequest:
    """`measure` it, and a `Batch` sets its `node`, or else perhaps its `nomination`."""

    needs: Needs
    clients: Clients
    state: ReconcileState
    created: float
    weights: Floats | None = None
    priority: int = 0
    bandwidth: Reservation | None = None
    rejections: Rejections = field(default_factory=dict)
    """Reasons of its own to stay off nodes."""
    for_the_worst: bool = False
    """Whether every client counts as the farthest one."""
    pool: Key | None = None
    detour: float = 0.0
    """How much more mean round trip it accepts for a ready server of that pool."""
    may_start: bool = True
    """False while no new pod can be made for it, so that only a server of the pool will do."""

    node: int | None = None
    server: Pod | None = None
    """The pool's server on that node that it takes."""
    nomination: Nomination | None = None
    price: Floats | None = None
    """What it pays on each node, if room is scarce."""
    choice: str | None = None
    """What a pool or a price had to do with its node."""
    latency: Floats = field(init=False)
    """The summed round trip to each node; `inf` beyond its bound."""
    delay: Floats = field(init=False)
    """The same for a new pod: `inf` wherever no room would help."""

    @property
    def heads(self) -> float:
        total = len(self.clients.origins) if self.weights is None else float(self.weights.sum())
        return total or 1.0

    def measure(self, snapshot: Snapshot) -> None:
        self.latency = _latency(
            self.clients, self.weights, self.for_the_worst, snapshot.latency_map
        )
        allowed = snapshot.table.open_to(self.needs.rules) & self.may_start
        for nodes in self.rejections.values():
            allowed &= ~nodes
        self.delay = np.where(allowed, self.latency, np.inf)

    def priced(self, cost: Floats) -> Floats:
        return cost if self.price is None else cost + self.price

    def arrival(self, uid: str, at: float) -> Arrival:
        origins = self.clients.origins
        return Arrival(
            uid=uid,
            at=at,
            needs=self.needs,
            cost=partial(_latency, self.clients, self.weights, self.for_the_worst),
            heads=self.heads,
            numbers=sum(10 + len(origin.latencies_ms or ()) for origin in origins),
            pool=self.pool,
            detour=self.detour,
        )


def _latency(
    clients: Clients, weights: Floats | None, for_the_worst: bool, latency_map: LatencyMap
) -> Floats:
    rtt = clients.reach(latency_map).rtt
    within = rtt.max(axis=0, initial=0) <= latency_limit(clients.bound)
    rtt = clients.ranked(latency_map, rtt)
    total = rtt.sum(axis=0) if weights is None else weights @ np.where(within, rtt, 0)
    if for_the_worst:
        total = len(rtt) * rtt.max(axis=0) + _TIE_BREAK * total
    return np.where(within, total, np.inf)
