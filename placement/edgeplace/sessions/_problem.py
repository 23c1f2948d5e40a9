"""The session problem and its results."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from edgeplace._shared.arrays import Flags, Floats, Ints, amounts, flags, integers
from edgeplace._shared.outcomes import Outcome, ProblemError
from edgeplace.sessions._bandwidth import Bandwidth, require_shape


@dataclass(frozen=True, init=False, eq=False)
class Problem:
    """S sessions, N nodes and K resources. One number fills an array whose shape is known.

    Args:
        total_delay: [S, N] the summed RTT of a session's players; `inf` is unreachable. It
            only ranks, so it may hold penalties and prices too.
        demand: [S, K] what each session needs.
        capacity: [N, K] what each node has left; `inf` is unlimited.
        worst_delay: [S, N] the RTT of a session's farthest player. `max_delay` needs it.
        max_delay: [S] the highest `worst_delay` that a session accepts.
        allowed: [S, N] where a session may run.
        in_use: [N] nodes that already run work, so that using them opens no node.
        move_cost: [S] the price, in delay, of taking a session from its node in `initial`.
        bandwidth: the links, where they limit anything.
        node_cost: [N] what a session costs on a node. It decides between equal delays.
    """

    total_delay: Floats
    demand: Floats
    capacity: Floats
    worst_delay: Floats | None
    max_delay: Floats
    allowed: Flags
    in_use: Flags
    move_cost: Floats
    bandwidth: Bandwidth | None
    node_cost: Floats

    def __init__(
        self,
        *,
        total_delay: ArrayLike,
        demand: ArrayLike,
        capacity: ArrayLike,
        worst_delay: ArrayLike | None = None,
        max_delay: ArrayLike = math.inf,
        allowed: ArrayLike = True,
        in_use: ArrayLike = False,
        move_cost: ArrayLike = 0.0,
        bandwidth: Bandwidth | None = None,
        node_cost: ArrayLike = 1.0,
    ) -> None:
        total_delay = amounts("total_delay", total_delay, (None, None), infinite=True)
        sessions, nodes = pairs = total_delay.shape
        demand = amounts("demand", demand, (sessions, None))
        max_delay = amounts("max_delay", max_delay, (sessions,), infinite=True)
        if worst_delay is not None:
            worst_delay = amounts("worst_delay", worst_delay, pairs, infinite=True)
        elif np.isfinite(max_delay).any():
            raise ProblemError("max_delay bounds worst_delay, which is missing")
        if bandwidth is not None:
            require_shape(bandwidth, sessions, nodes)
        vars(self).update(
            total_delay=total_delay,
            demand=demand,
            capacity=amounts("capacity", capacity, (nodes, demand.shape[1]), infinite=True),
            worst_delay=worst_delay,
            max_delay=max_delay,
            allowed=flags("allowed", np.ones(pairs, bool) if allowed is True else allowed, pairs),
            in_use=flags("in_use", in_use, (nodes,)),
            move_cost=amounts("move_cost", move_cost, (sessions,)),
            bandwidth=bandwidth,
            node_cost=amounts("node_cost", node_cost, (nodes,)),
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(Outcome):
    """`optimal` speaks of `placed` and `cost`; from `exact`, also of the later objectives."""

    placement: Ints
    """[S] the node of each session, or -1."""
    placed: int
    delay: float
    """The sum of `total_delay` over the placed sessions."""
    nodes_used: int
    """The nodes that hold one of these sessions or are `in_use`."""
    moved: int
    """The sessions that lost the node which they had in `initial`."""
    cost: float
    """`delay`, plus the `move_cost` of those."""
    placed_bound: int | None = None
    """No placement places more. From `auto` and `exact`."""
    lower_bound: float | None = None
    """No placement that places as many costs less. From `auto` and `exact`."""


def read_placement(problem: Problem, name: str, placement: ArrayLike) -> Ints:
    """Checks the form of a placement, not whether it is feasible."""
    sessions, nodes = problem.total_delay.shape
    return integers(name, placement, (sessions,), least=-1, below=nodes)
