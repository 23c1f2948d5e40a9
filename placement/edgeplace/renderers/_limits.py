"""`auto` where load limits bind.

A relaxation suggests replicas, ruin and recreate makes a placement of them that serves as much as
it can, and then sets of replicas are searched, region by region. Budgets count inner-loop steps.
"""

import numpy as np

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
_BOUND_ROUNDS = 8
_BOUND_STEPS = 50
_PACKING_STAGES = 20
_ROUTING_SWEEPS = 200
_WHOLE = 20
"""A placement with up to this many replicas is a single region."""
_REGION_REPLICAS = 10
_NEW_NODES = 60


def within_limits(
    costs: Costs, rough: Placement, initial: Placement | None, random: Stream, deadline: Deadline
) -> tuple[Placement, float]:
    """The best feasible placement found, and a bound for those that serve as much."""
    best = costs.best(initial, costs.completed(*rough))
    relaxed, rate = _relax(costs, best, deadline)

    def bound() -> float:
        return costs.fixed + max(relaxed.bound - rate * costs.shortfall(best)[0], 0.0)

    points, nodes = len(relaxed.size), len(costs.room)
    budget = min(150 * points * points * nodes, 6 * _SLICE)
    likely = np.argsort(-relaxed.openness, kind="stable")
    for extra in (0, 1):
        is_open = np.isin(np.arange(nodes), likely[: round(relaxed.openness.sum()) + extra])
        packed = _pack(costs, costs.completed(is_open), budget // 4, random, deadline)
        best = costs.best(best, packed)
    best = costs.best(best, _pack(costs, best, budget // 2, random, deadline))
    if any(costs.shortfall(best)) or bound() < costs.total(best) * (1 - TIE):
        best = costs.best(best, _refine(costs, best, relaxed, random, deadline))
    return best, bound()


def route(costs: Costs, initial: Ints | None, deadline: Deadline) -> Placement:
    """Packs the points into replicas that are all kept."""
    random = stream(0)
    given = None if initial is None else costs.completed(costs.keep, initial)
    best = costs.best(given, costs.completed(costs.keep))
    if any(costs.shortfall(best)):
        budget = min(20_000 * len(costs.size), _SLICE // 2)
        best = costs.best(best, _pack(costs, best, budget, random, deadline))
    region = Region(costs, best, np.flatnonzero(costs.servable), np.flatnonzero(costs.keep), random)
    region.reroute(_ROUTING_SWEEPS)
    return costs.best(best, _with_idle_near(costs, region.placement()))


def _relax(costs: Costs, known: Placement, deadline: Deadline) -> tuple[Relaxation, float]:
    """The relaxation, and what it charges for a unit of unserved load, which keeps it bounded."""
    serving, size = costs.serving[costs.servable], costs.size[costs.servable]
    usable, loaded, missed = np.isfinite(serving), size > 0, costs.shortfall(known)[0]
    dearest = (serving + costs.opening).max(axis=1, where=usable, initial=0.0)
    rate = 2 * float(np.median(dearest[loaded] / size[loaded]))
    ceiling = np.where(loaded & (missed > 0), rate * size, np.inf)
    relaxed = relax(choices(serving, usable), costs.opening, size, costs.room, ceiling)
    target = costs.total(known) - costs.fixed + rate * missed
    for _ in range(_BOUND_ROUNDS):
        if not deadline.passed():
            tighten(relaxed, target, target * (1 - TIE / 2), _BOUND_STEPS, _SLICE)
    return relaxed, rate


def _pack(
    costs: Costs, start: Placement, budget: int, random: Stream, deadline: Deadline
) -> Placement:
    """Anneals by ruin and recreate from the feasible `start`."""
    serving, size = costs.serving[costs.servable], costs.size[costs.servable]
    nodes_of, begin = choices(serving, np.isfinite(serving)), start.assignment[costs.servable]
    state = packing(nodes_of, serving, costs.opening, size, costs.room, begin)
    typical = (costs.total(start) - costs.fixed) / len(size)
    for heat in np.geomspace(0.3, 0.005, _PACKING_STAGES) * typical:
        if not deadline.passed():
            repack(state, random, budget // _PACKING_STAGES + 1, heat)
    assignment = np.full(len(costs.size), -1)
    assignment[costs.servable] = np.where(state.best == len(costs.room), -1, state.best)
    return _with_idle_near(costs, costs.trimmed(assignment))


def _refine(
    costs: Costs, best: Placement, relaxed: Relaxation, random: Stream, deadline: Deadline
) -> Placement:
    """Searches the whole placement or, if it has many replicas, regions around random points."""
    servable = np.flatnonzero(costs.servable)
    margin = np.zeros(costs.serving.shape)
    margin[servable] = np.maximum(relaxed.price[:, None] - costs.serving[servable], 0.0)
    earnings = margin.sum(axis=0)
    count = int(best.open.sum())
    regions = 1 if count <= _WHOLE else 30
    budget = min(2000 * len(servable) ** 2 * int(costs.hosts.sum()), 900_000_000) // regions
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
        region.search(_likeness(margin[np.ix_(points, nodes)]), budget, deadline)
        best = region.placement()
    return _with_idle_near(costs, best)


def _likeness(margin: Floats) -> Floats:
    """[nodes, nodes] the cosine between what the points offer to one node and to the other."""
    unit = margin / np.maximum(np.linalg.norm(margin, axis=0), 1e-300)
    likeness: Floats = unit.T @ unit
    return likeness


def _with_idle_near(costs: Costs, placement: Placement) -> Placement:
    """A point without load is indifferent to the search, but is better off near its replica."""
    nearest = costs.nearest(placement.open, placement.assignment)
    return costs.trimmed(np.where(costs.size == 0, nearest, placement.assignment))
