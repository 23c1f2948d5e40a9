"""Chooses the algorithm and states its result. scipy and numba load only when one needs them."""

import numpy as np
from numpy.typing import ArrayLike

from edgeplace._shared import options
from edgeplace._shared.arrays import flags, integers
from edgeplace._shared.interpreted import small_search
from edgeplace._shared.options import Deadline
from edgeplace.renderers import _baselines
from edgeplace.renderers._costs import Costs, Found
from edgeplace.renderers._enumeration import cheapest_set
from edgeplace.renderers._problem import Placement, Problem, Result, read_placement

ALGORITHMS = ("auto", "exact", "arpa", "greedy", "random")
_SMALL = 400
"""Up to this many pairs of a point and a node, the kernels may be interpreted."""


def solve(
    problem: Problem,
    algorithm: str = "auto",
    *,
    seed: int = 0,
    time_limit: float | None = None,
    initial: Placement | None = None,
) -> Result:
    """Chooses the replicas, and the one that serves each point.

    Args:
        algorithm: one of `ALGORITHMS`.
        seed: the same problem and seed give the same result, unless the time limit cuts in.
        time_limit: a cap in seconds. Without one, `exact` gets 60.
        initial: a placement to start from, which is repaired if it is no longer feasible. `auto`
            and `exact` keep it unless they find a better one; `greedy` and `random` ignore it.

    Raises:
        ProblemError: an argument is invalid.
        TooLargeError: `exact` cannot hold the problem.
    """
    deadline = options.start(algorithm, ALGORITHMS, seed, time_limit)
    if initial is not None:
        initial = read_placement(problem, "initial", initial)
    costs = Costs(problem, problem.allowed | problem.keep, problem.keep)
    with small_search(problem.rtt.size <= _SMALL):
        found = _run(costs, algorithm, int(seed), initial, deadline)
    return _result(costs, algorithm, found, deadline)


def assign(
    problem: Problem, open: ArrayLike, initial: Placement | ArrayLike | None = None
) -> Result:
    """Routes the demand over exactly the replicas in `open`, whatever `allowed` and `keep` say.

    Each point gets its nearest replica, unless that breaks a `max_load`: then a short search packs
    the points. `initial`, a placement or only its assignment, wins ties.
    """
    points, nodes = problem.rtt.shape
    is_open = flags("open", open, (nodes,))
    if isinstance(initial, Placement):
        initial = initial.assignment
    if initial is not None:
        initial = integers("initial", initial, (points,), least=-1, below=nodes)
    costs, deadline = Costs(problem, is_open, is_open), Deadline(None)
    nearest = costs.nearest(is_open, initial)
    if costs.fits(nearest):
        return _result(costs, "assign", Found(costs.trimmed(nearest), optimal=True), deadline)

    from edgeplace.renderers._limits import route

    with small_search(problem.rtt.size <= _SMALL):
        return _result(costs, "assign", Found(route(costs, initial, deadline)), deadline)


def _run(
    costs: Costs, algorithm: str, seed: int, initial: Placement | None, deadline: Deadline
) -> Found:
    if not costs.servable.any():
        bound = costs.fixed if algorithm in ("auto", "exact") else None
        return Found(costs.trimmed(np.full(len(costs.size), -1)), bound, optimal=True)
    if algorithm == "greedy":
        return Found(costs.completed(_baselines.greedy(costs, deadline)))
    if algorithm == "random":
        return Found(costs.completed(_baselines.at_random(costs, seed)))

    def published() -> Found:
        from edgeplace.renderers._arpa import arpa

        start = costs.problem.current if initial is None else initial.open
        is_open, history = arpa(costs, start, seed, deadline)
        return Found(costs.completed(is_open), history=history)

    if algorithm == "arpa":
        return published()
    repaired = None
    if initial is not None:
        repaired = costs.completed(*initial)
    elif costs.problem.current.any():
        repaired = costs.trimmed(costs.completed(costs.problem.current).assignment)
    if algorithm == "exact":
        from edgeplace.renderers._exact import exact

        return exact(costs, repaired, deadline)

    found = cheapest_set(costs, repaired)
    if found is None:
        from edgeplace.renderers._search import search

        found = search(costs, repaired, seed, deadline)
    best = found.placement if found.optimal else costs.best(found.placement, published().placement)
    return found._replace(
        placement=best if repaired is None else costs.unmoved(best, repaired.open)
    )


def _result(costs: Costs, algorithm: str, found: Found, deadline: Deadline) -> Result:
    is_open, assignment = found.placement
    hosting = float(costs.problem.host_cost[is_open].sum())
    latency = costs.latency(assignment)
    relocation = float(costs.relocation[is_open].sum())
    cost = hosting + latency + relocation
    return Result(
        algorithm=algorithm,
        optimal=found.optimal,
        timed_out=deadline.hit,
        placement=Placement(is_open.copy(), assignment.astype(np.int64)),
        served=float(costs.problem.load[assignment >= 0].sum()),
        hosting=hosting,
        latency=latency,
        relocation=relocation,
        cost=cost,
        lower_bound=None if found.lower_bound is None else min(found.lower_bound, cost),
        history=found.history,
    )
