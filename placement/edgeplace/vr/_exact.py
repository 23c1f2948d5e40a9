"""Enumerates the users' servers, and solves a knapsack for the levels on each.

One more user never lowers another's inconsistency, so a partial seating bounds all that extend it.
"""

import math

import numpy as np

from edgeplace._shared.arrays import Floats
from edgeplace._shared.options import Deadline
from edgeplace._shared.outcomes import TooLargeError
from edgeplace.vr._fleet import CUT_OFF, Fleet
from edgeplace.vr._problem import Placement, all_in_cloud

_MAX_SEATINGS = 10**7


def seatings(fleet: Fleet) -> float:
    """How many ways there are to give the users a server or the cloud."""
    return math.prod((fleet.every_usable().sum(axis=1) + 1.0).tolist())


def require_size(fleet: Fleet) -> None:
    if seatings(fleet) > _MAX_SEATINGS:
        raise TooLargeError(
            f"exact tries at most {_MAX_SEATINGS:,} ways to seat the users, and "
            f"{fleet.users:,} users on {fleet.nodes:,} nodes have more; use auto"
        )


class Enumeration:
    def __init__(self, fleet: Fleet, known: Placement, deadline: Deadline, work: float) -> None:
        """Stops after scoring `work` seatings."""
        self._fleet, self._deadline, self._work = fleet, deadline, work
        self._best, self._merit = known, fleet.merit(known)
        self._usable = fleet.every_usable()
        self._server = all_in_cloud(fleet.problem).server
        users = np.flatnonzero(self._usable.any(axis=1))
        self._order = users[np.argsort(~fleet.problem.protected[users], kind="stable")]
        self._top = float(fleet.qoe(0.0, len(fleet.cost) - 1))

    def run(self) -> tuple[Placement, bool]:
        """The best placement found, and whether all were tried."""
        self._extend(0, all_in_cloud(self._fleet.problem), 0.0)
        return self._best, self._work > 0 and not self._deadline.hit

    def _extend(self, depth: int, partial: Placement, qoe: float) -> None:
        fleet, open_users = self._fleet, self._order[depth:]
        moved = partial.server != fleet.home
        moved[open_users] = False
        protected = fleet.problem.protected
        bound = self._merit._replace(
            protected=int(protected[partial.server >= 0].sum() + protected[open_users].sum()),
            score=qoe + self._top * len(open_users) - fleet.move_cost * int(moved.sum()),
        )
        if self._merit.beats(bound) or self._work <= 0 or self._deadline.passed():
            return
        if not len(open_users):
            if (merit := fleet.merit(partial)).beats(self._merit):
                self._best, self._merit = partial, merit
            return
        user = open_users[0]
        seated = Placement(partial.server, fleet.lowest)
        is_open = (fleet.guests(seated.server) > 0) | fleet.problem.keep
        fits = fleet.used(seated) + fleet.cost[fleet.lowest[user]] <= fleet.room
        affordable = is_open | (is_open.sum() < fleet.budget)
        for server in np.flatnonzero(self._usable[user] & fits & affordable):
            self._server[user] = server
            if levelled := self._levelled():
                self._extend(depth + 1, *levelled)
        self._server[user] = -1
        self._extend(depth + 1, partial, qoe)

    def _levelled(self) -> tuple[Placement, float] | None:
        """The seating so far with its best levels, and its QoE, if its games are connected."""
        fleet, server = self._fleet, self._server.copy()
        self._work -= 1
        inconsistency = fleet.inconsistency(server)
        if inconsistency.max() == CUT_OFF:
            return None
        qoe = fleet.qoe(inconsistency[:, None], np.arange(len(fleet.cost)))
        level, total = np.full(fleet.users, -1), 0.0
        for node in np.flatnonzero(fleet.guests(server)):
            guests = np.flatnonzero(server == node)
            gain, level[guests] = self._knapsack(guests.tolist(), qoe, fleet.room[node])
            total += gain
        return Placement(server, level), total

    def _knapsack(self, users: list[int], qoe: Floats, room: float) -> tuple[float, list[int]]:
        """Keeps only the choices of levels that no cheaper one outscores."""
        cost, lowest = self._fleet.cost.tolist(), self._fleet.problem.min_level
        front: list[tuple[float, float, list[int]]] = [(0.0, 0.0, [])]
        for user in users:
            scores = qoe[user].tolist()
            options = sorted(
                (used + cost[level], loss - scores[level], [*levels, level])
                for used, loss, levels in front
                for level in range(lowest[user], len(cost))
                if used + cost[level] <= room
            )
            front = []
            for option in options:
                if not front or option[1] < front[-1][1]:
                    front.append(option)
        return -front[-1][1], front[-1][2]
