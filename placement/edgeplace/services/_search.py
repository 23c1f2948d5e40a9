"""`auto`: build greedily, search for fewer replicas, then for less delay, and route exactly.

Budgets count inner-loop steps, and grow with the problem.
"""

import numpy as np

from edgeplace._shared.compiled import stream
from edgeplace._shared.options import Deadline
from edgeplace.services import _bound, _fleet
from edgeplace.services._fleet import REPLICAS, UNSERVED, Fleet
from edgeplace.services._layout import Found, Layout, Score
from edgeplace.services._problem import Placement
from edgeplace.services._rebuild import improve
from edgeplace.services._recreate import rebuild
from edgeplace.services._routing import route

_SLICE = 20_000_000
"""The most work between two looks at the clock."""
_COUNTING_WORK, _ANNEALING_WORK = 120, 60
"""In a slice, for each pair of a group and a node."""
_THOROUGH = 2_000_000
"""Mid-sized problems get slices of up to this much: there, one replica is several percent."""
_COUNTING_SLICES = 60
"""Of the largest size; up to three times as many if they are smaller."""
_PATIENCE = 12
"""Slices in a row that may bring no gain; twice as many while users are unserved."""
_ANNEALING_SLICES = 10


def search(
    layout: Layout, initial: Placement | None, rival: Placement, seed: int, deadline: Deadline
) -> Found:
    """The result is no worse than `rival`, or than what is feasible of `initial`."""
    solver = _Search(layout, seed, deadline)
    repaired = None if initial is None else solver.reroute(solver.build(initial))
    best = layout.best(repaired, rival, solver.build(None))
    best = layout.best(best, solver.reduce(best))
    best = layout.best(best, solver.reroute(best))
    if not solver.is_optimal(best):
        best = layout.best(best, solver.reroute(solver.anneal(best)))
    return Found(best, solver.bound(best), solver.is_optimal(best))


class _Search:
    def __init__(self, layout: Layout, seed: int, deadline: Deadline) -> None:
        self._layout, self._deadline, self._random = layout, deadline, stream(seed)
        self._fewest = _bound.by_seats(layout)
        pairs = int(np.count_nonzero(layout.demand)) * layout.usable.shape[1]
        thorough = min(pairs**3 // 400, _THOROUGH)
        self._counting_slice = _slice(max(_COUNTING_WORK * pairs, thorough))
        self._annealing_slice = _slice(max(_ANNEALING_WORK * pairs, thorough // 4))

    def bound(self, placement: Placement) -> int:
        """The replicas that it takes to serve as many users."""
        if placement.users.sum() < self._layout.demand.sum():
            return _bound.for_some(self._layout, placement, self._deadline)
        return _bound.for_all(self._layout, self._fewest)

    def is_optimal(self, placement: Placement) -> bool:
        """Whether the replicas meet their bound, and every user is at its nearest node."""
        layout = self._layout
        nearest = layout.problem.rtt.min(axis=1, where=layout.usable, initial=np.inf)
        delay = layout.demand @ np.where(layout.demand > 0, nearest, 0.0)
        delay += layout.relocation[layout.problem.keep].sum()
        ideal = Score(0, _bound.for_all(layout, self._fewest), float(delay))
        return not ideal.beats(layout.score(placement))

    def build(self, start: Placement | None) -> Placement:
        """Serves one service after another, those with the smallest users first."""
        layout = self._layout
        fleet = _fleet.load(layout, start)
        state = rebuild(fleet, self._random, self._fewest)
        largest = layout.room.max(axis=0, where=np.isfinite(layout.room), initial=1.0)
        for service in np.argsort((layout.per_user / largest).sum(axis=1), kind="stable"):
            missing = np.inf
            while 0 < fleet.missing[service] < missing and not self._deadline.passed():
                missing = fleet.missing[service]
                improve(fleet, state, service, _SLICE, np.inf)
        return _fleet.unload(layout, fleet)

    def reduce(self, start: Placement) -> Placement:
        """Searches for more users and fewer replicas, whatever the delay."""
        layout = self._layout
        fleet = _fleet.load(layout, start)
        for service in np.flatnonzero((fleet.replica_count > self._fewest) | (fleet.missing > 0)):
            known = int(fleet.replica_count[service] + (fleet.missing[service] > 0))
            cover = _bound.by_cover(layout, int(service), known, self._deadline)
            self._fewest[service] = max(self._fewest[service], cover)
        ideal = (0, _bound.for_all(layout, self._fewest))
        state, idle = rebuild(fleet, self._random, self._fewest), 0
        for _ in range(_COUNTING_SLICES * min(_SLICE // self._counting_slice, 3)):
            before = _standing(fleet)
            patience = _PATIENCE * (2 if fleet.counters[UNSERVED] else 1)
            if before == ideal or idle == patience or self._deadline.passed():
                break
            improve(fleet, state, -1, self._counting_slice, np.inf)
            idle = idle + 1 if _standing(fleet) == before else 0
        return _fleet.unload(layout, fleet)

    def anneal(self, start: Placement) -> Placement:
        """Searches for less delay, and takes any gain in users or replicas that it meets."""
        fleet = _fleet.load(self._layout, start)
        state = rebuild(fleet, self._random, self._fewest)
        typical = fleet.delay[0] / max(fleet.counters[REPLICAS], 1)
        for heat in np.linspace(0.02, 0.0, _ANNEALING_SLICES) * typical:
            if not self._deadline.passed():
                improve(fleet, state, -1, self._annealing_slice, heat)
        return _fleet.unload(self._layout, fleet)

    def reroute(self, start: Placement) -> Placement:
        """Routes each service in the best way that the others leave room for."""
        layout, problem = self._layout, self._layout.problem
        users, held, free = start.users.copy(), layout.held(start.users), layout.free(start)
        for service in np.flatnonzero(start.open.any(axis=1)):
            nodes, each = np.flatnonzero(start.open[service]), layout.per_user[service]
            groups = np.flatnonzero(problem.service == service)
            block = np.ix_(groups, nodes)
            more = (free[nodes][:, each > 0] / each[each > 0]).min(axis=1, initial=np.inf)
            seats = np.minimum(held[service, nodes] + np.floor(more), layout.seats[service, nodes])
            rtt = np.where(layout.usable[block], problem.rtt[block], np.inf)
            routed = route(
                rtt, layout.demand[groups], seats.astype(np.int64), users[block], self._deadline
            )
            if routed is None:
                break
            users[block] = routed
            free[nodes] -= np.outer(routed.sum(axis=0) - held[service, nodes], each)
        return Placement(start.open & (problem.keep | (layout.held(users) > 0)), users)


def _slice(work: int) -> int:
    return min(work + 20_000, _SLICE)


def _standing(fleet: Fleet) -> tuple[int, int]:
    return int(fleet.counters[UNSERVED]), int(fleet.counters[REPLICAS])
