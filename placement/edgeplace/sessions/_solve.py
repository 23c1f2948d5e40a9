"""Chooses the algorithm and states its result. scipy and numba load only when one needs them."""

import math

import numpy as np
from numpy.typing import ArrayLike

from edgeplace._shared import background, options
from edgeplace._shared.arrays import Ints
from edgeplace._shared.options import Deadline
from edgeplace.sessions import _baselines
from edgeplace.sessions._auto import auto
from edgeplace.sessions._kernels import SMALL
from edgeplace.sessions._model import Found, Model
from edgeplace.sessions._problem import Problem, Result, read_placement

_TWO_PHASES = ("map-mind", "map-mind-star", "map-rndf", "map-rndg", "map-std")
_ONE_PHASE = ("qdh", "ffd", "random")
ALGORITHMS = ("auto", "exact", *_TWO_PHASES, *_ONE_PHASE)
_INTERPRETED_SECONDS = 1.0
"""How long `auto` may search while a server's kernels are being compiled: players wait."""


def solve(
    problem: Problem,
    algorithm: str = "auto",
    *,
    seed: int = 0,
    time_limit: float | None = None,
    initial: ArrayLike | None = None,
) -> Result:
    """Chooses a node for as many sessions as possible.

    Args:
        algorithm: one of `ALGORITHMS`.
        seed: the same problem and seed give the same result, unless the time limit cuts in.
        time_limit: a cap in seconds. Without one, `exact` gets 60.
        initial: [S] the node that each session has now, or -1. Every algorithm counts `move_cost`
            against it. `auto` and `exact` keep what is feasible of it unless they find better.

    Raises:
        ProblemError: an argument is invalid.
        TooLargeError: `exact` cannot hold the problem.
    """
    deadline = options.start(algorithm, ALGORITHMS, seed, time_limit)
    start = None if initial is None else read_placement(problem, "initial", initial)
    model = Model(problem, start)
    return _result(model, algorithm, _run(model, algorithm, int(seed), deadline), start, deadline)


def _run(model: Model, algorithm: str, seed: int, deadline: Deadline) -> Found:
    if model.count == 0:
        most, least = (0, 0.0) if algorithm in ("auto", "exact") else (None, None)
        return Found(np.zeros(0, np.int64), most, least, optimal=True)
    if algorithm in _ONE_PHASE:
        return Found(_baselines.one_phase(model, algorithm, seed, deadline))
    if algorithm in _TWO_PHASES:
        return Found(_baselines.two_phases(model, algorithm, seed, deadline))
    if algorithm == "exact":
        from edgeplace.sessions._exact import exact

        return exact(model, seed, deadline)
    if model.count > SMALL and background.hurries("sessions"):
        deadline.shorten(_INTERPRETED_SECONDS)
    return auto(model, seed, deadline)


def _result(
    model: Model, algorithm: str, found: Found, initial: Ints | None, deadline: Deadline
) -> Result:
    problem = model.problem
    placement = np.full(len(problem.demand), -1, np.int64)
    placement[model.sessions] = found.node_of
    placed = np.flatnonzero(placement >= 0)
    used = problem.in_use.copy()
    used[placement[placed]] = True
    delay = math.fsum(problem.total_delay[placed, placement[placed]].tolist())
    moved = placed[:0] if initial is None else (initial >= 0) & (initial != placement)
    move_costs = problem.move_cost[moved].tolist()
    cost = delay + math.fsum(move_costs)
    most, least = found.placed_bound, found.lower_bound
    if least is not None:
        least = min(max(least + model.fixed, 0.0), cost)
        if found.optimal:
            most, least = len(placed), cost
    return Result(
        algorithm=algorithm,
        optimal=found.optimal,
        timed_out=deadline.hit,
        placement=placement,
        placed=len(placed),
        delay=delay,
        nodes_used=int(np.count_nonzero(used)),
        moved=len(move_costs),
        cost=cost,
        placed_bound=most,
        lower_bound=least,
    )
