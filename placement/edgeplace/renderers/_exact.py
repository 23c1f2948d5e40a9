"""The mixed-integer program: first the most load, if limits bind, and then the least cost."""

import numpy as np
from scipy import sparse

from edgeplace._shared import highs
from edgeplace._shared.arrays import Floats
from edgeplace._shared.options import Deadline
from edgeplace.renderers._costs import Costs, Found
from edgeplace.renderers._problem import Placement

_SCALE = 1e6
"""Objectives are brought to this size, at which HiGHS's absolute tolerances do not matter."""


def exact(costs: Costs, initial: Placement | None, deadline: Deadline) -> Found:
    model = _Model(costs)
    best = costs.best(initial, costs.trimmed(costs.completed(costs.keep).assignment))
    most_is_served = True
    if costs.shortfall(best)[0] > 0:
        half = Deadline(deadline.remaining() / 2)
        fullest, solution = model.solve(-model.load * _SCALE / model.load.max(), half)
        best, most_is_served = costs.best(best, fullest), fullest is not None and solution.proved
        deadline.hit = half.hit

    scale = _SCALE / (costs.total(best) - costs.fixed or 1.0)
    cheapest, solution = model.solve(model.price * scale, deadline, costs.shortfall(best)[0])
    best = costs.best(best, cheapest)
    intact = cheapest is not None and costs.shortfall(cheapest) == costs.shortfall(best)
    bound = min(costs.fixed + max(solution.lower_bound / scale, 0.0), costs.total(best))
    return Found(best, bound, most_is_served and solution.proved and intact)


class _Model:
    """A variable for each pair of a point and a node that can serve it, then one for each node."""

    def __init__(self, costs: Costs) -> None:
        self._costs = costs
        self._tight = np.flatnonzero(costs.size @ costs.usable > costs.room)
        usable = costs.usable
        if not len(self._tight):  # No point travels further than it would pay for its own replica.
            usable = usable & (
                costs.serving <= (costs.serving + costs.opening).min(axis=1)[:, None]
            )
        nodes = len(costs.opening)
        highs.require_size(int(usable.sum()) + nodes)
        self._point, self._node = np.nonzero(usable)
        self.price = np.r_[costs.serving[usable], costs.opening]
        self.load = np.r_[costs.size[self._point], np.zeros(nodes)]
        self._cuts: list[highs.Rows] = []

    def solve(
        self, objective: Floats, deadline: Deadline, shortfall: float | None = None
    ) -> tuple[Placement | None, highs.Solution]:
        """The best placement that leaves no more than `shortfall` unserved."""
        costs, pairs = self._costs, len(self._point)
        rows = self._rows(shortfall)
        integral = np.arange(len(objective)) >= (0 if len(self._tight) else pairs)
        while True:
            solution = highs.minimize(objective, rows + self._cuts, deadline, integral=integral)
            if solution.values is None:
                return None, solution
            chosen = solution.values[:pairs] > 0.5
            assignment = np.full(len(costs.size), -1)
            assignment[self._point[chosen]] = self._node[chosen]
            nearest = costs.nearest(solution.values[pairs:] > 0.5)
            if not len(self._tight):
                return costs.trimmed(nearest), solution
            overbooked = np.flatnonzero(costs.used(assignment) > costs.room)
            if not len(overbooked):
                return costs.best(
                    costs.trimmed(nearest) if costs.fits(nearest) else None,
                    costs.trimmed(assignment),
                ), solution
            for node in overbooked:  # Within HiGHS's tolerance: rule that set of points out.
                members = np.r_[chosen & (self._node == node), np.zeros(len(costs.room))]
                self._cuts.append(highs.Rows(sparse.csr_array([members]), most=members.sum() - 1))

    def _rows(self, shortfall: float | None) -> list[highs.Rows]:
        costs, pairs = self._costs, len(self._point)
        (points, nodes), columns = costs.rtt.shape, len(self.price)
        pair, ones = np.arange(pairs), np.ones(pairs)
        of_point = sparse.csr_array((ones, (self._point, pair)), (points, columns))
        at_node = sparse.csr_array((ones, (self._node, pair)), (nodes, columns))
        replica = sparse.eye_array(nodes, columns, k=pairs, format="csr")
        required = costs.servable & ((costs.size == 0) | (shortfall == 0))
        unit = np.maximum(costs.room[self._tight], 1.0)[:, None]
        rows = [
            highs.Rows(of_point, required.astype(np.float64), 1.0),
            highs.Rows(sparse.eye_array(pairs, columns) - replica[self._node], most=0.0),
            highs.Rows(at_node[self._tight] * self.load / unit - replica[self._tight], most=0.0),
        ]
        if shortfall:
            served, largest = costs.size[costs.servable].sum() - shortfall, self.load.max()
            rows.append(highs.Rows(sparse.csr_array([self.load / largest]), served / largest))
        return rows
