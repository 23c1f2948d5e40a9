"""Tries every set of replicas, where there are few. Needs neither scipy nor numba."""

import numpy as np

from edgeplace._shared import subsets
from edgeplace.renderers._costs import Costs, Found
from edgeplace.renderers._problem import Placement


def cheapest_set(costs: Costs, initial: Placement | None) -> Found | None:
    """The optimum, unless there are too many sets or the cheapest one breaks a load limit."""
    optional = np.flatnonzero(costs.usable.any(axis=0) & ~costs.keep)
    if int(costs.servable.sum()) << len(optional) > subsets.MOST_CELLS:
        return None
    serving = costs.serving[costs.servable]
    kept = serving[:, costs.keep].min(axis=1, initial=np.inf)
    cheapest = subsets.totals(serving[:, optional], costs.opening[optional], kept).argmin()
    is_open = costs.keep.copy()
    is_open[optional] = cheapest >> np.arange(len(optional)) & 1
    best = costs.trimmed(costs.nearest(is_open, None if initial is None else initial.assignment))
    if not costs.fits(best.assignment):
        return None
    return Found(costs.best(initial, best), costs.total(best), optimal=True)
