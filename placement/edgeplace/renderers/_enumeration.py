"""Tries every set of replicas, where there are few. Needs neither scipy nor numba."""

import numpy as np

from edgeplace.renderers._costs import Costs, Found
from edgeplace.renderers._problem import Placement

_MOST_CELLS = 2**18
"""Sets x points."""


def cheapest_set(costs: Costs, initial: Placement | None) -> Found | None:
    """The optimum, unless there are too many sets or the cheapest one breaks a load limit."""
    optional = np.flatnonzero(costs.usable.any(axis=0) & ~costs.keep)
    if int(costs.servable.sum()) << len(optional) > _MOST_CELLS:
        return None
    serving = costs.serving[costs.servable]
    paid, opening = np.empty((1 << len(optional), len(serving))), np.zeros(1 << len(optional))
    paid[0] = serving[:, costs.keep].min(axis=1, initial=np.inf)
    for bit, node in enumerate(optional):  # The bits of a row's number say which nodes are open.
        known = 1 << bit
        np.minimum(paid[:known], serving[:, node], out=paid[known : 2 * known])
        opening[known : 2 * known] = opening[:known] + costs.opening[node]
    cheapest = (opening + paid.sum(axis=1)).argmin()
    is_open = costs.keep.copy()
    is_open[optional] = cheapest >> np.arange(len(optional)) & 1
    best = costs.trimmed(costs.nearest(is_open, None if initial is None else initial.assignment))
    if not costs.fits(best.assignment):
        return None
    return Found(costs.best(initial, best), costs.total(best), optimal=True)
