"""Lower bounds on the number of replicas."""

import math

import numpy as np

from edgeplace._shared.arrays import Floats, Ints
from edgeplace._shared.options import Deadline
from edgeplace._shared.relaxation import choices, relax, tighten
from edgeplace.services._layout import Layout
from edgeplace.services._problem import Placement

_ROUNDING = 1e-6
_STEPS = 150
_WORK = 10_000_000


def by_seats(layout: Layout) -> Ints:
    """[V] the replicas that each service needs for all its users, were its largest nodes near."""
    problem = layout.problem
    demand = np.bincount(problem.service, layout.demand, len(layout.seats))
    return np.array(
        [
            keep.sum() + _needed(seats[~keep], users - seats[keep].sum())
            for seats, keep, users in zip(layout.seats, problem.keep, demand, strict=True)
        ]
    )


def by_cover(layout: Layout, service: int, known: int, deadline: Deadline) -> int:
    """The replicas that a service needs for all its users, if it had the nodes to itself."""
    if deadline.passed():
        return 0
    added, _, _ = _cover(layout, service, known)
    return int(layout.problem.keep[service].sum()) + math.ceil(max(added, 0.0) - _ROUNDING)


def for_all(layout: Layout, fewest: Ints) -> int:
    """A bound for the placements that serve everyone, given each service's `fewest`."""
    keep = layout.problem.keep
    demand = np.bincount(layout.problem.service, layout.demand, len(fewest))
    needs = (fewest - keep.sum(axis=1)) @ layout.base + demand @ layout.per_user
    nodes = (
        _needed(room, need * (1 - 1e-12)) for room, need in zip(layout.room.T, needs, strict=True)
    )
    return max([int(fewest.sum()), *nodes])


def for_some(layout: Layout, known: Placement, deadline: Deadline) -> int:
    """A bound for the placements that serve as many users as `known`, which leaves some out.

    To leave a user out saves at most the price that the user pays in the relaxation.
    """
    keep, served = layout.problem.keep, int(known.users.sum())
    added = _needed(layout.seats[~keep], served - layout.seats[keep].sum())
    if not deadline.passed():
        counts = enumerate(known.open.sum(axis=1))
        bounds, prices, sizes = zip(*(_cover(layout, v, n + 1) for v, n in counts), strict=True)
        price, size = np.concatenate(prices), np.concatenate(sizes)
        dearest = np.argsort(-price)
        left_out = np.minimum(np.cumsum(size[dearest]), layout.demand.sum() - served)
        saved = price[dearest] @ np.diff(left_out, prepend=0)
        added = max(added, math.ceil(sum(bounds) - saved - _ROUNDING))
    return int(keep.sum()) + added


def _cover(layout: Layout, service: int, known: int) -> tuple[float, Floats, Floats]:
    """Relaxes one service as facility location with no cost for distance, up to `known` replicas.

    Returns a bound on the replicas that are not kept, and each group's price for a user and size.
    """
    problem, keep = layout.problem, layout.problem.keep[service]
    groups = np.flatnonzero((problem.service == service) & (layout.demand > 0))
    usable, size = layout.usable[groups], layout.demand[groups].astype(np.float64)
    if not len(groups):
        return 0.0, size, size
    room = np.where(layout.seats[service] < size @ usable, layout.seats[service], np.inf)
    nodes_of = choices(np.zeros(usable.shape), usable, cheapest_first=False)
    relaxed = relax(nodes_of, 1.0 * ~keep, size, room, np.full(len(size), np.inf))
    added = float(known - keep.sum())
    tighten(relaxed, added, added - 1 + 2 * _ROUNDING, _STEPS, _WORK)
    return relaxed.bound, relaxed.price / size, size


def _needed(sizes: Floats | Ints, total: float) -> int:
    """How many of the largest `sizes` add up to `total`; all of them if none do."""
    if total <= 0:
        return 0
    return min(int(np.searchsorted(np.cumsum(np.sort(sizes)[::-1]), total)) + 1, len(sizes))
