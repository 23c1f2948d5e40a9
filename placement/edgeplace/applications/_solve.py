"""Chooses the algorithm and states its result. scipy and numba load only when one needs them."""

import numpy as np
from numpy.typing import ArrayLike

from edgeplace._shared import options
from edgeplace._shared.arrays import Ints
from edgeplace._shared.options import Deadline
from edgeplace.applications import _enumeration
from edgeplace.applications._costs import Costs, costs_of, relocation, transfer
from edgeplace.applications._mcapp import match, mcapp_im
from edgeplace.applications._problem import Problem, Result, read_placement

ALGORITHMS = ("auto", "exact", "mcapp-im", "match")
_ENUMERATED = {"auto": 1_000_000, "exact": 10_000_000}
"""Up to this many placements, all are tried."""


def solve(
    problem: Problem,
    algorithm: str = "auto",
    *,
    seed: int = 0,
    time_limit: float | None = None,
    initial: ArrayLike | None = None,
) -> Result:
    """Chooses a node for every component, or for none.

    Args:
        algorithm: one of `ALGORITHMS`.
        seed: the same problem and seed give the same result, unless the time limit cuts in.
        time_limit: a cap in seconds. Without one, `exact` gets 60.
        initial: a placement to start from, beside `problem.current`. `auto` and `exact` keep it
            unless they find a better one; the paper's algorithms ignore it.

    Raises:
        ProblemError: an argument is invalid.
        TooLargeError: `exact` cannot hold the problem.
    """
    deadline = options.start(algorithm, ALGORITHMS, seed, time_limit)
    starts = [problem.current]
    if initial is not None:
        starts.insert(0, read_placement(problem, "initial", initial))
    placement, optimal = _run(costs_of(problem), algorithm, int(seed), starts, deadline)
    if placement is None:
        placement = np.full(len(problem.load), -1)
    return priced(problem, placement, problem.current, algorithm, optimal, deadline.hit)


def evaluate(problem: Problem, placement: ArrayLike) -> Result:
    """The costs of the components that `placement` places, whether or not it is feasible."""
    placement = read_placement(problem, "placement", placement)
    return priced(problem, placement, problem.current, "evaluate")


def priced(
    problem: Problem,
    placement: Ints,
    origin: Ints,
    algorithm: str,
    optimal: bool = False,
    timed_out: bool = False,
) -> Result:
    placed = np.flatnonzero(placement >= 0)
    nodes, price = placement[placed], problem.transfer_cost
    volume, rtt = problem.traffic[placed][:, placed], problem.node_rtt[nodes][:, nodes]
    compute = float(problem.load[placed] @ problem.node_cost[nodes])
    user = float(transfer(problem.user_traffic[placed], problem.user_rtt[nodes], price).sum())
    traffic = float(transfer(volume, rtt, price).sum())
    moving = float(relocation(problem, origin)[placed, nodes].sum())
    return Result(
        algorithm=algorithm,
        optimal=optimal,
        timed_out=timed_out,
        placement=placement.astype(np.int64),
        compute=compute,
        user=user,
        traffic=traffic,
        relocation=moving,
        cost=compute + user + traffic + moving,
    )


def _run(
    costs: Costs, algorithm: str, seed: int, starts: list[Ints], deadline: Deadline
) -> tuple[Ints | None, bool]:
    """A placement if one was found, and whether the answer is proved."""
    if not len(costs.seat) or costs.hopeless():
        return None, True
    if algorithm == "match":
        return costs.best(match(costs)), False
    if algorithm == "mcapp-im":
        return costs.best(mcapp_im(costs, deadline)), False
    choices = _enumeration.choices_of(costs)
    if _enumeration.count(choices) <= _ENUMERATED[algorithm]:
        return costs.best(*starts, _enumeration.cheapest(costs, choices)), True
    if not costs.traffic.any() and not costs.room.size:
        return costs.best(*starts, match(costs)), True

    from edgeplace.applications._search import search

    if algorithm == "auto":
        return search(costs, starts, seed, deadline), False

    from edgeplace.applications._exact import Model

    model = Model(costs)
    return model.solve(search(costs, starts, seed, deadline), deadline)
