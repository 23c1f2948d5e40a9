"""Prepares the annealer's tables for a problem, and runs it."""

import math

import numpy as np

from edgeplace._shared.arrays import Floats, Ints
from edgeplace._shared.compiled import stream
from edgeplace._shared.options import Deadline
from edgeplace.applications._annealing import BEST, HEAT, WORK, Pairs, Terrain, Walk, anneal, settle
from edgeplace.applications._costs import Costs

_SLICE = 5_000_000
"""About this many steps are offered between two looks at the clock."""
_UNREST = 0.5
"""At first, this share of the components goes uphill in each sweep."""
_COOLING = 30.0
"""The last sweeps of a run go uphill this many times less often than the first."""
_STEEP_STEPS = 0.02
"""A descent lowers its demand when fewer than this share of the components moved in a sweep."""
_LEAST_GAIN = 1e-10


class Walker:
    """Anneals placements of one problem. Each run starts at the heat that suited the last."""

    def __init__(self, costs: Costs, scale: float, random: np.random.Generator) -> None:
        """`scale` is about the cost of a good placement."""
        components, nodes = costs.seat.shape
        self._terrain = _terrain(costs, scale)
        self._noise = random.exponential(size=4096 + components + nodes)
        self._random = stream(int(random.integers(2**63)))
        # Large problems start cold: one hot sweep takes most swaps, and each rewrites the tables.
        self._heat = 0.05 / components * min(1.0, 200 / components) ** 3
        self._walk = Walk(
            node=np.zeros(components, dtype=np.int64),
            best=np.zeros(components, dtype=np.int64),
            guests=np.zeros(nodes, dtype=np.int64),
            cost_at=np.zeros((components, nodes)),
            cuts_at=np.zeros((components, nodes)),
            used=np.zeros_like(costs.room),
            excess=np.zeros(nodes),
            fine=np.full(nodes + 1, 1.0 / components),
            tally=np.zeros(HEAT + 1),
            scratch=np.zeros(nodes),
        )

    @property
    def work(self) -> float:
        """All that was done so far, in units of one swap that is priced."""
        return float(self._walk.tally[WORK])

    def run(
        self, start: Ints, sweeps: int, deadline: Deadline, *, descend_first: bool = False
    ) -> tuple[Ints, float]:
        """The best feasible placement that was seen and its scaled cost, or the last and `inf`."""
        walk = self._walk
        walk.node[:] = start
        walk.tally[HEAT] = self._heat
        walk.fine[:] = walk.fine[np.append(start, -1)].mean()
        settle(self._terrain, walk)
        if descend_first:
            self._sweep(np.zeros(4), deadline)
        uphill = _UNREST * len(start)
        self._sweep(np.full(sweeps // 8 + 1, uphill), deadline)
        self._heat = walk.tally[HEAT]
        cooling = uphill * _COOLING ** -np.linspace(0, 1, sweeps)
        self._sweep(np.append(cooling, np.zeros(4)), deadline)
        cost = float(walk.tally[BEST])
        return (walk.best if cost < math.inf else walk.node).copy(), cost

    def descend(self, start: Ints, work: float, deadline: Deadline) -> Ints:
        """Improves a feasible placement until `work` is done, by the largest gains first."""
        walk = self._walk
        walk.node[:] = start
        settle(self._terrain, walk)
        # With a noise of -1, the heat is what a step must gain.
        noise, gain = np.full_like(self._noise, -1.0), 1 / len(start)
        end = self.work + work
        while gain > _LEAST_GAIN and self.work < end and not deadline.passed():
            before, walk.tally[HEAT] = walk.node.copy(), gain
            anneal(self._terrain, walk, np.ones(1), noise, self._random)
            moved = np.mean(walk.node != before)
            gain *= 0.9 if moved >= _STEEP_STEPS else 0.7
        return walk.best.copy()

    def _sweep(self, targets: Floats, deadline: Deadline) -> None:
        length = _SLICE // self._terrain.seat.size + 1
        for first in range(0, len(targets), length):
            if not deadline.passed():
                chunk = targets[first : first + length]
                anneal(self._terrain, self._walk, chunk, self._noise, self._random)


def _terrain(costs: Costs, scale: float) -> Terrain:
    unreachable = np.isinf(costs.rtt)
    rtt = np.where(unreachable, costs.rtt.max(where=~unreachable, initial=0.0), costs.rtt)
    if unreachable.any():
        cuts = _pairs(np.sign(costs.traffic), unreachable.astype(np.float64))
    else:
        cuts = Pairs(np.zeros((0, 0, 0)), np.zeros((0, 0, 0)), np.zeros((0, 0)), np.zeros((0, 0)))
    largest = costs.need.max(axis=1)
    per_unit = np.count_nonzero(largest, axis=0) / largest.sum(axis=0)
    traffic = _pairs(costs.traffic, rtt / scale)
    return Terrain(
        costs.seat / scale, traffic, cuts, costs.need, costs.room, per_unit, costs.exclusive
    )


def _pairs(flow: Floats, length: Floats) -> Pairs:
    mutual, round_trip = flow + flow.T, length + length.T
    if (length == length.T).all():
        flows, lengths = [mutual], [length]
    elif (flow == flow.T).all():
        flows, lengths = [flow], [round_trip]
    else:
        flows, lengths = [flow, flow.T], [length, length.T]
    detour = round_trip - length.diagonal() - length.diagonal()[:, None]
    parts = (flows, lengths, mutual, detour)
    return Pairs(*(np.ascontiguousarray(part, dtype=np.float64) for part in parts))
