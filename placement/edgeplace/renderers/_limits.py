"""`auto` where load limits bind.

A small problem is searched exactly, as far as a budget allows. Otherwise a relaxation suggests
replicas, ruin and recreate makes a placement of them that serves as much as it can, and then sets
of replicas are searched, region by region. Budgets count inner-loop steps.
"""

import numpy as np

from edgeplace._shared import subsets
from edgeplace._shared.arrays import Floats, Ints
from edgeplace._shared.compiled import Stream, stream
from edgeplace._shared.options import Deadline
from edgeplace._shared.relaxation import Relaxation, choices, relax, tighten
from edgeplace.renderers._costs import TIE, Costs
from edgeplace.renderers._packing import packing, repack
from edgeplace.renderers._problem import Placement
from edgeplace.renderers._region import Region

_SLICE = 10_000_000
"""Work between two looks at the clock."""
_FEW_NODES, _FEW_POINTS = 12, 40
_EXACT_WORK = 15_000_000
_BOUND_ROUNDS = 8
_BOUND_STEPS = 50
_PACKING_STAGES = 20
_PACKING_WORK = 60_000_000
_ROUTING_SWEEPS = 200
_WHOLE = 20
"""A placement with up to this many replicas is a single region."""
_REGIONS = 30
_REGION_REPLICAS = 10
_NEW_NODES = 60
_REFINING_EFFORT = 2000
_REFINING_WORK = 450_000_000


def within_limits(
    costs: Costs, rough: Placement, initial: Placement | None, random: Stream, deadline: Deadline
) -> tuple[Placement, float]:
    """The best feasible placement found, and a bound for those that serve as much."""
    best, bound = costs.best(initial, costs.completed(*rough)), 0.0
    points, nodes = int(costs.servable.sum()), int(costs.hosts.sum())
    budget = min(150 * points * points * nodes, _PACKING_WORK)
    if points <= _FEW_POINTS and (costs.hosts & ~costs.keep).sum() <= _FEW_NODES:
        best = _pack(costs, best, budget // 4, random, deadline)
        if any(costs.shortfall(best)):
            best = _pack(costs, best, 4 * budget, random, deadline)
        best, bound = _exhaust(costs, best, random, deadline)
        if bound >= costs.total(best) * (1 - TIE):
            return best, bound

    relaxed, rate = _relax(costs, best, deadline)
    likely = np.argsort(np.argsort(-relaxed.openness, kind="stable"))
    for extra in (0, 1):
        start = costs.completed(likely < round(relaxed.openness.sum()) + extra)
        best = costs.best(best, _pack(costs, start, budget // 4, random, deadline))
    best = _pack(costs, best, budget // 2, random, deadline)
    if costs.fixed + relaxed.bound - rate * costs.shortfall(best)[0] < costs.total(best) * (
        1 - TIE
    ):
        best = costs.best(best, _refine(costs, best, relaxed, random, deadline))
    return best, max(bound, costs.fixed + max(relaxed.bound - rate * costs.shortfall(best)[0], 0.0))


def route(costs: Costs, initial: Ints | None, deadline: Deadline) -> Placement:
    """Packs the points into replicas that are all kept."""
    random, points = stream(0), np.flatnonzero(costs.servable)
    given = None if initial is None else costs.completed(costs.keep, initial)
    best = costs.best(given, costs.completed(costs.keep))
    if any(costs.shortfall(best)):
        best = _pack(costs, best, min(20_000 * len(points), _SLICE // 2), random, deadline)
    if len(points) <= _FEW_POINTS:
        best, bound = _exhaust(costs, best, random, deadline)
        if bound >= costs.total(best) * (1 - TIE):
            return best
    region = Region(costs, best, points, np.flatnonzero(costs.keep), random)
    region.reroute(_ROUTING_SWEEPS)
    return costs.best(best, _with_idle_near(costs, region.placement()))


def _exhaust(
    costs: Costs, known: Placement, random: Stream, deadline: Deadline
) -> tuple[Placement, float]:
    """Tries every set of replicas, for a cheaper way to serve as much. Also returns a bound."""
    if deadline.passed():
        return known, 0.0
    nodes = np.flatnonzero(costs.hosts)
    optional = np.flatnonzero(~costs.keep[nodes])
    sets = np.ones((1 << len(optional), len(nodes)), dtype=np.bool_)
    sets[:, optional] = subsets.members(len(optional))
    region = Region(costs, known, np.flatnonzero(costs.servable), nodes, random)
    bound = costs.fixed + region.exhaust(sets, _EXACT_WORK)
    return costs.best(known, _with_idle_near(costs, region.placement())), bound


def _relax(costs: Costs, known: Placement, deadline: Deadline) -> tuple[Relaxation, float]:
    """The relaxation, and what it charges for a unit of unserved load, which keeps it bounded."""
    serving, size = costs.serving[costs.servable], costs.size[costs.servable]
    usable, loaded, missed = np.isfinite(serving), size > 0, costs.shortfall(known)[0]
    dearest = (serving + costs.opening).max(axis=1, where=usable, initial=0.0)
    rate = 2 * float(np.median(dearest[loaded] / size[loaded]))
    ceiling = np.where(loaded & (missed > 0), rate * size, np.inf)
    largest = np.sort(np.minimum(costs.room, size @ usable))[::-1]
    fewest = int(np.searchsorted(np.cumsum(largest), size.sum() - missed)) + 1
    opening = np.where(usable.any(axis=0), costs.opening, np.inf)
    relaxed = relax(choices(serving, usable), opening, size, costs.room, ceiling, fewest)
    target = costs.total(known) - costs.fixed + rate * missed
    for _ in range(_BOUND_ROUNDS):
        if not deadline.passed():
            tighten(relaxed, target, target * (1 - TIE / 2), _BOUND_STEPS, _SLICE)
    return relaxed, rate


def _pack(
    costs: Costs, start: Placement, budget: int, random: Stream, deadline: Deadline
) -> Placement:
    """Anneals by ruin and recreate from the feasible `start`, which wins ties."""
    serving, size = costs.serving[costs.servable], costs.size[costs.servable]
    nodes_of, begin = choices(serving, np.isfinite(serving)), start.assignment[costs.servable]
    state = packing(nodes_of, serving, costs.opening, size, costs.room, begin)
    typical = (costs.total(start) - costs.fixed) / len(size)
    for heat in 0.3 * typical * 0.8 ** np.arange(_PACKING_STAGES):
        if not deadline.passed():
            repack(state, random, budget // _PACKING_STAGES + 1, heat)
    assignment = np.full(len(costs.size), -1)
    assignment[costs.servable] = np.where(state.best == len(costs.room), -1, state.best)
    return costs.best(start, _with_idle_near(costs, costs.trimmed(assignment)))


def _refine(
    costs: Costs, best: Placement, relaxed: Relaxation, random: Stream, deadline: Deadline
) -> Placement:
    """Searches the whole placement or, if it has many replicas, regions around random points."""
    servable = np.flatnonzero(costs.servable)
    margin = np.zeros(costs.serving.shape)
    margin[servable] = np.maximum(relaxed.price[:, None] - costs.serving[servable], 0.0)
    earnings = margin.sum(axis=0)
    regions = 1 if best.open.sum() <= _WHOLE else _REGIONS
    budget = min(_REFINING_EFFORT * len(servable) ** 2 * int(costs.hosts.sum()), _REFINING_WORK)
    for centre in np.random.default_rng(random).choice(servable, regions):
        if deadline.passed():
            break
        replicas, points = np.flatnonzero(best.open), servable
        if regions > 1:
            order = np.argsort(costs.problem.rtt[centre, replicas], kind="stable")
            replicas = replicas[order[:_REGION_REPLICAS]]
            waiting = (best.assignment < 0) & costs.usable[:, replicas].any(axis=1)
            points = np.flatnonzero(np.isin(best.assignment, replicas) | waiting)
        near = costs.hosts & ~best.open & (margin[points].sum(axis=0) >= 0.5 * earnings)
        others = np.flatnonzero(near)
        others = others[np.argsort(relaxed.balance[others], kind="stable")[:_NEW_NODES]]
        nodes = np.r_[replicas, others]
        region = Region(costs, best, points, nodes, random)
        region.search(_likeness(margin[np.ix_(points, nodes)]), budget // regions, deadline)
        best = region.placement()
    return _with_idle_near(costs, best)


def _likeness(margin: Floats) -> Floats:
    """[nodes, nodes] the cosine between what the points offer to one node and to the other."""
    unit = margin / np.maximum(np.linalg.norm(margin, axis=0), 1e-300)
    likeness: Floats = np.einsum("pa,pb->ab", unit, unit)  # `@` would wake BLAS's threads.
    return likeness


def _with_idle_near(costs: Costs, placement: Placement) -> Placement:
    """A point without load is indifferent to the search, but is better off near its replica."""
    if costs.size.all():
        return placement
    nearest = costs.nearest(placement.open, placement.assignment)
    return costs.trimmed(np.where(costs.size == 0, nearest, placement.assignment))
