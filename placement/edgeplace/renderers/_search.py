"""`auto`: a relaxation bounds the cost and suggests replicas, and local search refines them.

Load limits are ignored at first. Only if the result breaks one are they relaxed and searched too.
Budgets count inner-loop steps, and grow with the problem.
"""

import numpy as np

from edgeplace._shared.arrays import Flags, Floats
from edgeplace._shared.compiled import Stream, stream
from edgeplace._shared.options import Deadline
from edgeplace._shared.relaxation import Relaxation, choices, relax, tighten
from edgeplace.renderers._costs import TIE, Costs, Found
from edgeplace.renderers._interchange import Interchange, improve, interchange
from edgeplace.renderers._limits import within_limits
from edgeplace.renderers._problem import Placement

_SLICE = 10_000_000
"""Work between two looks at the clock."""
_BOUND_ROUNDS = 8
_BOUND_STEPS = 50
_KICK_SLICES = 24
_KICKS_PER_NODE = 30
_NARROW_GAP = 1e-3
"""Within this share of the bound little is left to gain, so a fifth of the kicks will do."""


def search(costs: Costs, initial: Placement | None, seed: int, deadline: Deadline) -> Found:
    random = stream(seed)
    best, bound = _Search(costs, random, deadline).without_limits(initial)
    if not costs.fits(best.assignment):
        best, limited_bound = within_limits(costs, best, initial, random, deadline)
        bound = limited_bound if any(costs.shortfall(best)) else max(bound, limited_bound)
    best = costs.best(initial, best)
    proved = not any(costs.shortfall(best)) and bound >= costs.total(best) * (1 - TIE)
    return Found(best, bound, proved)


class _Search:
    """Works on the points that can be served."""

    def __init__(self, costs: Costs, random: Stream, deadline: Deadline) -> None:
        self._costs, self._deadline, self._random = costs, deadline, random
        self._serving = costs.serving[costs.servable]
        self._size = costs.size[costs.servable]
        self._alone: Floats = (self._serving + costs.opening).min(axis=1)

    def without_limits(self, initial: Placement | None) -> tuple[Placement, float]:
        """The best placement found if replicas took any load, and a bound for it."""
        costs = self._costs
        worthwhile = self._serving <= self._alone[:, None]
        state = self._interchange(worthwhile)
        no_limit = np.full(len(costs.room), np.inf)
        relaxed = relax(state.nodes_of, costs.opening, self._size, no_limit, self._alone)
        best = self._routed(costs.keep if initial is None else initial.open, initial)
        for _ in range(_BOUND_ROUNDS):
            self._tighten(relaxed, costs.total(best) - costs.fixed)
            if not self._is_settled(best, relaxed):
                state.is_open[:-1] = relaxed.openness > 0.5
                improve(state, self._random, 0, 0, 0.0)
                best = costs.best(best, self._routed(state.best[:-1], initial))
            if self._is_settled(best, relaxed):
                break
        else:
            if costs.fits(best.assignment):
                core = worthwhile & self._could_improve(best, relaxed)
                narrow = costs.fixed + relaxed.bound > costs.total(best) * (1 - _NARROW_GAP)
                kicks = _KICKS_PER_NODE * int(core.any(axis=0).sum()) // (5 if narrow else 1)
                best = costs.best(best, self._routed(self._kick(core, best, kicks), initial))
        return best, costs.fixed + max(relaxed.bound, 0.0)

    def _interchange(self, among: Flags) -> Interchange:
        points_of = choices(self._serving.T, among.T, cheapest_first=False)
        return interchange(
            choices(self._serving, among), points_of, self._costs.opening, self._alone
        )

    def _routed(self, is_open: Flags, initial: Placement | None) -> Placement:
        """Routes to the nearest replica, after giving its own to each point that is better off."""
        costs = self._costs
        is_open = is_open & costs.hosts
        paid = self._serving[:, is_open | costs.keep].min(axis=1, initial=np.inf)
        for point in np.flatnonzero(paid > self._alone):
            if paid[point] > self._alone[point]:
                node = (self._serving[point] + costs.opening).argmin()
                is_open[node] = True
                paid = np.minimum(paid, self._serving[:, node])
        return costs.trimmed(
            costs.nearest(is_open, None if initial is None else initial.assignment)
        )

    def _tighten(self, relaxed: Relaxation, target: float) -> None:
        if not self._deadline.passed():
            tighten(relaxed, target, target * (1 - TIE / 2), _BOUND_STEPS, _SLICE)

    def _is_settled(self, best: Placement, relaxed: Relaxation) -> bool:
        bound = self._costs.fixed + relaxed.bound
        return bound >= self._costs.total(best) * (1 - TIE) or self._deadline.passed()

    def _could_improve(self, best: Placement, relaxed: Relaxation) -> Flags:
        """The pairs of point and node that the bound does not rule out of a better placement."""
        margin = relaxed.price[:, None] - self._serving
        balance = self._costs.opening - np.maximum(margin, 0.0).sum(axis=0)
        gap = self._costs.total(best) * (1 + TIE) - self._costs.fixed - relaxed.bound
        possible: Flags = np.maximum(balance, 0.0) + np.maximum(-margin, 0.0) <= gap
        return possible

    def _kick(self, core: Flags, start: Placement, kicks: int) -> Flags:
        state = self._interchange(core)
        state.is_open[:-1] = state.best[:-1] = start.open
        typical = (self._costs.total(start) - self._costs.fixed) / start.open.sum()
        for heat in np.linspace(0.05, 0.0, _KICK_SLICES) * typical:
            if self._deadline.passed():
                break
            improve(state, self._random, kicks // _KICK_SLICES + 1, _SLICE, heat)
        return state.best[:-1]
