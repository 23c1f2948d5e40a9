"""The mixed-integer program, solved once for each level of the objective."""

import math

import numpy as np
from scipy import sparse

from edgeplace._shared import highs
from edgeplace._shared.arrays import Floats
from edgeplace._shared.options import Deadline
from edgeplace.services import _fleet
from edgeplace.services._layout import Found, Layout
from edgeplace.services._problem import Placement


def exact(layout: Layout, start: Placement, deadline: Deadline) -> Found:
    """The optimum, or the best that was found in time; never worse than the feasible `start`."""
    model = Model(layout)
    best, proved = start, True
    if layout.score(best).unserved:
        half = Deadline(deadline.remaining() / 2)
        fullest, solution = model.solve(-model.users, half)
        best, deadline.hit = layout.best(best, fullest), half.hit
        proved = solution.proved and best.users.sum() >= round(-solution.lower_bound)

    leanest, solution = model.solve(model.replicas, deadline, int(best.users.sum()))
    best = layout.best(best, leanest)
    bound = math.ceil(max(solution.lower_bound, layout.problem.keep.sum()) - 1e-6)
    proved = proved and solution.proved and bound == best.open.sum()

    nearest, solution = model.solve(
        model.delay, deadline, int(best.users.sum()), int(best.open.sum())
    )
    best = layout.best(best, nearest)
    intact = nearest is not None and layout.score(nearest)[:2] == layout.score(best)[:2]
    return Found(best, bound, bool(proved and solution.proved and intact))


class Model:
    """A variable for the users of each group on each node, and then one for each replica."""

    def __init__(self, layout: Layout) -> None:
        problem = layout.problem
        usable = layout.usable & (layout.demand > 0)[:, None]
        highs.require_size(int(usable.sum()) + layout.seats.size)
        self._layout = layout
        self._group, self._node = np.nonzero(usable)
        self._service = problem.service[self._group]
        pairs = len(self._group)
        self.users: Floats = np.r_[np.ones(pairs), np.zeros(layout.seats.size)]
        self.replicas = 1.0 - self.users
        self.delay = np.r_[problem.rtt[usable], layout.relocation.ravel()]
        fullest = np.minimum(layout.demand[self._group], layout.seats[self._service, self._node])
        self.least = np.r_[np.zeros(pairs), problem.keep.ravel()]
        self.most = np.r_[fullest, (problem.keep | (layout.seats > 0)).ravel()]

    def solve(
        self, objective: Floats, deadline: Deadline, served: int = 0, replicas: int | None = None
    ) -> tuple[Placement | None, highs.Solution]:
        """The best placement with at least `served` users, and at most `replicas`."""
        layout, pairs = self._layout, len(self._group)
        rows = self.rows(served)
        if replicas is not None:
            rows.append(highs.Rows(sparse.csr_array([self.replicas]), most=replicas))
        solution = highs.minimize(objective, rows, deadline, least=self.least, most=self.most)
        if solution.values is None:
            return None, solution
        values = np.rint(solution.values).astype(np.int64)
        users = np.zeros(layout.usable.shape, dtype=np.int64)
        users[self._group, self._node] = values[:pairs]
        # Loading it drops whatever HiGHS overbooked within its tolerance.
        rough = Placement(layout.problem.keep | (layout.held(users) > 0), users)
        return _fleet.unload(layout, _fleet.load(layout, rough)), solution

    def rows(self, served: int) -> list[highs.Rows]:
        layout, pairs, columns = self._layout, len(self._group), len(self.users)
        (services, nodes), pair, ones = layout.seats.shape, np.arange(pairs), np.ones(pairs)
        replica_of = self._service * nodes + self._node
        of_group = sparse.csr_array((ones, (self._group, pair)), (len(layout.demand), columns))
        held = sparse.csr_array((ones, (replica_of, pair)), (services * nodes, columns))
        is_open = sparse.eye_array(services * nodes, columns, k=pairs, format="csr")
        everyone = served == layout.demand.sum()
        needs_replica = (
            sparse.eye_array(pairs, columns) - is_open[replica_of] * self.most[:pairs, None]
        )
        rows = [
            highs.Rows(of_group, layout.demand * everyone, layout.demand),
            highs.Rows(needs_replica, most=0.0),
            highs.Rows(held - is_open * layout.seats.reshape(-1, 1), most=0.0),
        ]
        if served and not everyone:
            rows.append(highs.Rows(sparse.csr_array([self.users]), least=served))
        on_node = sparse.hstack([sparse.eye_array(nodes)] * services, format="csr")
        for base, each, room in zip(layout.base.T, layout.per_user.T, layout.room.T, strict=True):
            added = (base[:, None] * (~layout.problem.keep & (layout.seats > 0))).reshape(-1, 1)
            taken = on_node @ (is_open * added + held * np.repeat(each, nodes)[:, None])
            rows.append(_scaled(sparse.csr_array(taken), room, np.r_[base, each]))
        return rows


def _scaled(taken: sparse.csr_array, room: Floats, needs: Floats) -> highs.Rows:
    """Capacity rows in the largest unit that divides all needs, and no larger than HiGHS likes."""
    unit = float(math.gcd(*map(int, needs)) or 1)
    limited = np.flatnonzero(np.isfinite(room))
    whole = np.floor(room[limited] / unit)
    shrink = np.maximum(whole / 1e7, 1.0)
    return highs.Rows(taken[limited] / (unit * shrink)[:, None], most=whole / shrink)
