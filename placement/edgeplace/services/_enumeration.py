"""Tries every set of replicas for each service alone, where there are few. Needs no numba."""

import numpy as np

from edgeplace._shared import subsets
from edgeplace._shared.arrays import Floats, Ints
from edgeplace.services._layout import TIE, Found, Layout
from edgeplace.services._problem import Placement


def fewest_replicas(layout: Layout, initial: Placement) -> Found | None:
    """The optimum, unless there are too many sets or the best ones do not fit on their nodes."""
    problem, cells = layout.problem, 0
    is_open, users = problem.keep.copy(), np.zeros(problem.rtt.shape, dtype=np.int64)
    for service in np.unique(problem.service[layout.demand > 0]):
        groups = np.flatnonzero((problem.service == service) & (layout.demand > 0))
        optional = np.flatnonzero(layout.usable[groups].any(axis=0) & ~problem.keep[service])
        cells += max(len(groups), len(optional)) << len(optional)
        if cells > subsets.MOST_CELLS:
            return None
        rtt: Floats = np.where(layout.usable[groups], problem.rtt[groups], np.inf)
        serving, sets = rtt * layout.demand[groups, None], subsets.members(len(optional))
        kept = serving[:, problem.keep[service]].min(axis=1, initial=np.inf)
        delay = subsets.totals(serving[:, optional], layout.relocation[service, optional], kept)
        replicas = sets.sum(axis=1)
        delay[replicas > replicas[np.isfinite(delay)].min()] = np.inf
        best = sets[delay <= delay.min() * (1 + TIE)]
        is_open[service, optional] = best[(best & initial.open[service, optional]).sum(1).argmax()]
        rtt[:, ~is_open[service]] = np.inf
        users[groups] = _at_nearest(rtt, layout.demand[groups], initial.users[groups])
    placement = Placement(is_open, users)
    if (layout.held(users) > layout.seats).any() or (layout.free(placement) < 0).any():
        return None
    return Found(placement, int(is_open.sum()), optimal=True)


def _at_nearest(rtt: Floats, count: Ints, before: Ints) -> Ints:
    """Users stay as in `before` on ties."""
    staying = before * (rtt == rtt.min(axis=1, keepdims=True))
    users: Ints = np.diff(np.minimum(staying.cumsum(axis=1), count[:, None]), axis=1, prepend=0)
    home = np.where(users.any(axis=1), users.argmax(axis=1), rtt.argmin(axis=1))
    users[np.arange(len(count)), home] += count - users.sum(axis=1)
    return users
