"""Plays a trace on nodes with limited room: each match goes at once to its nearest node."""

import heapq
import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from benchmarks.traces import WARM_UP_SECONDS, Trace
from edgeplace import scarcity
from edgeplace._shared.arrays import Floats, Ints


class Nodes(NamedTuple):
    site: Ints
    capacity: Floats

    @classmethod
    def equal(cls, trace: Trace, running: int, load: float, each: int = 1) -> "Nodes":
        """`each` equal nodes at every site, of whose cores and memory the trace takes `load`."""
        sites, mean = len(trace.cities.sites), trace.size.mean(axis=0)
        room, grain = running * mean / load / sites / each, trace.size.min(axis=0)
        capacity = np.tile(np.round(room / grain) * grain, (sites * each, 1))
        return cls(np.arange(sites).repeat(each), capacity)

    def by_site(self, amounts: Floats) -> Floats:
        return np.column_stack([np.bincount(self.site, column) for column in amounts.T])


class Learner:
    """Keeps the prices of one trace up to date, from the matches that have arrived."""

    def __init__(self, cost: Floats, demand: Floats, capacity: Floats) -> None:
        self._cost, self._demand, self._capacity = cost, demand, capacity
        self._prices: scarcity.Prices | None = None
        self._due = 0

    def prices(self, arrived: int, running: int) -> scarcity.Prices:
        if self._prices is None or arrived >= self._due:
            recent = slice(max(arrived - scarcity.memory(running), 0), arrived)
            self._prices = scarcity.learn(
                cost=self._cost[recent],
                demand=self._demand[recent],
                capacity=self._capacity,
                running=running,
                previous=self._prices,
            )
            self._due = arrived + self._prices.stale_after
        return self._prices


def play(trace: Trace, nodes: Nodes, *, bound: float = math.inf) -> Ints:
    """The site of each match, or -1 if none had room. Within a site the fullest node wins."""
    cost = np.where(trace.worst <= bound, trace.total, np.inf)
    free, site = nodes.capacity.copy(), np.full(len(trace), -1)
    ends: list[tuple[float, int, int]] = []
    for match, now in enumerate(trace.arrival.tolist()):
        while ends and ends[0][0] <= now:
            _, ended, node = heapq.heappop(ends)
            free[node] += trace.size[ended]
        size, ranked = trace.size[match], cost[match]
        ranked = np.where((free >= size).all(axis=1), ranked[nodes.site], np.inf)
        node = int(np.lexsort((free[:, 0], ranked))[0])
        if ranked[node] < np.inf:
            site[match] = nodes.site[node]
            free[node] -= size
            heapq.heappush(ends, (now + trace.length[match], match, node))
    return site


def floor(
    trace: Trace,
    nodes: Nodes,
    site: Ints,
    period: tuple[float, float] = (WARM_UP_SECONDS, math.inf),
    bound: float = math.inf,
) -> float:
    """The mean RTT if the running matches could be moved and split freely, at eight instants."""
    room, delay, players = nodes.by_site(nodes.capacity), 0.0, 0
    for now in np.linspace(period[0], min(period[1], trace.arrival[-1]), 9)[1:]:
        alive = (site >= 0) & (trace.arrival <= now) & (trace.arrival + trace.length > now)
        match, at = np.nonzero(trace.worst[alive] <= bound)
        pairs, size = np.arange(len(at)), trace.size[alive][match]
        loads = [sparse.csr_array((need, (at, pairs)), (len(room), len(at))) for need in size.T]
        delay += optimize.linprog(
            trace.total[alive][match, at],
            A_ub=sparse.vstack(loads),
            b_ub=room.T.ravel(),
            A_eq=sparse.csr_array((np.ones(len(at)), (match, pairs))),
            b_eq=np.ones(alive.sum()),
        ).fun
        players += int(trace.heads[alive].sum())
    return delay / players
