"""Searches the sets of replicas for a few neighbouring ones, where load limits bind.

The search is best first, by each set's bound. A set whose bound leaves hope is routed quickly, and
the best of those again and for longer.
"""

import heapq
from typing import NamedTuple

import numpy as np

from edgeplace._shared.arrays import Flags, Floats, Ints
from edgeplace._shared.compiled import Stream
from edgeplace._shared.options import Deadline
from edgeplace.renderers._appraisal import appraise, market
from edgeplace.renderers._branching import branch
from edgeplace.renderers._costs import TIE, Costs
from edgeplace.renderers._problem import Placement
from edgeplace.renderers._shuffle import shuffle

_SUBSTITUTES = 8
"""A replica is swapped only for this many nodes, those most like its own."""
_DETOUR = 1.02
"""The search passes through sets that are this much dearer than the best placement."""
_SWEEPS = 100
_STAGES, _REPEATS = 3, 8
_BRANCHING_POINTS = 150
"""Up to this many points, branch and bound is tried before annealing."""
_MOVE_WORK = 40
_CALL_WORK = 100_000


class _Candidate(NamedTuple):
    bound: float
    key: bytes
    is_open: Flags
    prices: Floats


class Region:
    """Some of the `points` and `nodes` of a placement, with every client of those nodes.

    One more node stands for being unserved. It is free, and holds as much as is unserved now.
    """

    def __init__(
        self, costs: Costs, start: Placement, points: Ints, nodes: Ints, random: Stream
    ) -> None:
        self._costs, self._points, self._nodes, self._random = costs, points, nodes, random
        self._start, self._assignment = start, start.assignment[points]
        size = costs.size[points]
        missed = size[self._assignment < 0].sum()
        nowhere = np.where((size > 0) & (missed > 0), 0.0, np.inf)
        self._market = market(
            np.vstack([costs.serving[np.ix_(points, nodes)].T, nowhere]),
            np.append(costs.opening[nodes], 0.0),
            size,
            np.append(costs.room[nodes], missed),
        )
        self._first = np.append(start.open[nodes], missed > 0)
        served = points[self._assignment >= 0]
        self._cost = float(costs.serving[served, start.assignment[served]].sum())
        self._cost += float(self._market.opening[self._first].sum())
        self._work = 0
        self._settled: set[bytes] = set()

    def placement(self) -> Placement:
        """The best that has been found, with the rest of the placement as it was."""
        assignment = self._start.assignment.copy()
        assignment[self._points] = self._assignment
        return self._costs.trimmed(assignment)

    def reroute(self, sweeps: int) -> None:
        """Searches only the assignment."""
        for candidate in self._appraise(self._first[None], np.zeros(len(self._first))):
            self._route(candidate, sweeps)

    def exhaust(self, sets: Flags, budget: int) -> float:
        """Searches `sets` [any, nodes] exactly, within `budget`. Returns a bound for them all."""
        state = self._market
        sets = np.column_stack([sets, np.full(len(sets), self._first[-1])])
        sets = sets[sets @ state.room >= state.size.sum()]
        for candidate in sorted(self._appraise(sets, np.zeros(len(self._first)), detour=1.0)):
            if not self._has_hope(candidate):
                break
            if not self._settle(candidate, budget - self._work):
                return candidate.bound
        return self._cost

    def search(self, likeness: Floats, budget: int, deadline: Deadline) -> None:
        """`likeness` [nodes, nodes] says how well one node stands in for another."""
        seen = {self._first.tobytes()}
        frontier = self._appraise(self._first[None], np.zeros(len(self._first)))
        routed = []
        while frontier and self._work < 0.5 * budget and not deadline.passed():
            candidate = heapq.heappop(frontier)
            if candidate.bound >= self._cost * _DETOUR:
                break
            routed.append((self._route(candidate, _SWEEPS), candidate))
            sets = [
                row for row in _neighbours(candidate.is_open, likeness) if row.tobytes() not in seen
            ]
            seen.update(row.tobytes() for row in sets)
            if sets:
                for neighbour in self._appraise(np.array(sets), candidate.prices):
                    heapq.heappush(frontier, neighbour)
        self._race(routed, budget, deadline)

    def _race(
        self, routed: list[tuple[float, _Candidate]], budget: int, deadline: Deadline
    ) -> None:
        """Routes ever fewer of the best sets for ever longer, a few times each."""
        for stage, stages_left in enumerate(range(_STAGES, 0, -1), start=1):
            routed = sorted(entry for entry in routed if self._has_hope(entry[1]))
            routed = routed[: 1 + len(routed) // 3]
            until = self._work + (budget - self._work) // stages_left
            for turn in range(_REPEATS * len(routed)):
                if self._work >= until or deadline.passed():
                    break
                cost, candidate = routed[turn % len(routed)]
                cost = min(cost, self._route(candidate, _SWEEPS * 3**stage))
                routed[turn % len(routed)] = cost, candidate

    def _has_hope(self, candidate: _Candidate) -> bool:
        return candidate.bound < self._cost * (1 - TIE) and candidate.key not in self._settled

    def _appraise(self, sets: Flags, prices: Floats, detour: float = _DETOUR) -> list[_Candidate]:
        """Those of `sets` that are worth a visit. `prices` are a first guess."""
        guesses, bounds = np.tile(prices, (len(sets), 1)), np.zeros(len(sets))
        enough = self._cost * detour
        steps = appraise(self._market, sets, guesses, bounds, enough)
        self._work += _CALL_WORK + 1000 * len(sets) + steps * int(sets[0].sum()) * len(self._points)
        return [
            _Candidate(bounds[row], sets[row].tobytes(), sets[row], guesses[row] * sets[row])
            for row in np.flatnonzero(bounds < enough)
        ]

    def _route(self, candidate: _Candidate, sweeps: int) -> float:
        """The cost of the best routing that annealing finds."""
        if not self._has_hope(candidate):
            return np.inf
        state, is_open = self._market, candidate.is_open
        effort = _MOVE_WORK * sweeps * len(state.size)
        if len(state.size) <= _BRANCHING_POINTS and self._settle(candidate, effort // 2):
            self._settled.add(candidate.key)
            return np.inf
        chosen = shuffle(
            state.serving[is_open].T,
            state.size,
            state.room[is_open],
            candidate.prices[is_open],
            sweeps,
            self._random,
        )
        self._work += _CALL_WORK + effort
        return np.inf if chosen is None else self._offer(is_open, chosen)

    def _settle(self, candidate: _Candidate, budget: int) -> bool:
        """Routes by branch and bound. True if that leaves nothing to gain from the set."""
        state, is_open = self._market, candidate.is_open
        serving, prices = state.serving[is_open].T, candidate.prices[is_open]
        gap = self._cost * (1 - TIE) - candidate.bound
        chosen, work = branch(serving, state.size, state.room[is_open], prices, gap, budget)
        self._work += _CALL_WORK // 2 + work
        if chosen is not None:
            self._offer(is_open, chosen)
        return work <= budget

    def _offer(self, is_open: Flags, chosen: Ints) -> float:
        """The cost of a feasible routing, which is kept if it is the best so far."""
        state, nodes = self._market, np.flatnonzero(is_open)[chosen]
        cost = float(state.serving[nodes, np.arange(len(nodes))].sum())
        cost += float(state.opening @ (np.bincount(nodes, minlength=len(is_open)) > 0))
        if cost < self._cost * (1 - TIE):
            self._cost, self._assignment = cost, np.append(self._nodes, -1)[nodes]
        return cost


def _neighbours(is_open: Flags, likeness: Floats) -> Flags:
    """The sets with one replica more, fewer or moved."""
    replicas, others = np.flatnonzero(is_open[:-1]), np.flatnonzero(~is_open[:-1])
    flips = np.eye(len(likeness), len(is_open), dtype=np.bool_)
    ranks = np.argsort(-likeness[np.ix_(replicas, others)], axis=1, kind="stable")
    swaps = flips[replicas, None] | flips[others[ranks[:, :_SUBSTITUTES]]]
    sets: Flags = is_open ^ np.vstack([flips, swaps.reshape(-1, len(is_open))])
    return sets
