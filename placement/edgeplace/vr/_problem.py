"""The VR problem, its placements and its results."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from edgeplace._shared.arrays import Flags, Floats, Ints, amounts, flags, integers
from edgeplace._shared.outcomes import Outcome, ProblemError


@dataclass(frozen=True)
class Qoe:
    """The score `max / (1 + exp(steepness x (V / inconsistency_unit / level - midpoint)))`.

    V is the user's view inconsistency in milliseconds, and here the level counts from 1.
    """

    max: float = 5.0
    steepness: float = 3.0
    midpoint: float = 1.0
    inconsistency_unit: float = 10.0

    def __post_init__(self) -> None:
        for name in ("max", "steepness", "inconsistency_unit"):
            vars(self)[name] = float(amounts(f"qoe.{name}", getattr(self, name), ()))
        if self.inconsistency_unit == 0:
            raise ProblemError("qoe.inconsistency_unit is 0; it must be more than 0")
        if not isinstance(self.midpoint, Real) or not math.isfinite(self.midpoint):
            raise ProblemError(f"qoe.midpoint is {self.midpoint!r}; it must be a finite number")


_PUBLISHED_QOE = Qoe()


@dataclass(frozen=True, init=False, eq=False)
class Problem:
    """U users, N nodes that can each host one server, and L levels. One number fills an array.

    Args:
        rtt: [U, N] milliseconds from user to node; `inf` is unreachable.
        node_rtt: [N, N] milliseconds between nodes. The servers of a game must reach each other.
        game: [U] the number of each user's game.
        capacity: [N] what a server on each node offers.
        max_servers: how many servers may be open.
        level_cost: [L] the capacity that a user takes at each level, from the lowest.
        min_level: [U] the lowest level that a user accepts, counted from 0.
        max_latency: [U] the highest RTT that a user accepts.
        allowed: [N] the nodes that may have users.
        qoe: the curve that scores a user.
        keep: [N] servers that count against `max_servers` even without users.
        protected: [U] users who go to the cloud only if no seat can be found for them.
        move_cost: the QoE that it costs to give a user another server than `initial` does.
    """

    rtt: Floats
    node_rtt: Floats
    game: Ints
    capacity: Floats
    max_servers: int
    level_cost: Floats
    min_level: Ints
    max_latency: Floats
    allowed: Flags
    qoe: Qoe
    keep: Flags
    protected: Flags
    move_cost: float

    def __init__(
        self,
        *,
        rtt: ArrayLike,
        node_rtt: ArrayLike,
        game: ArrayLike,
        capacity: ArrayLike,
        max_servers: int,
        level_cost: ArrayLike,
        min_level: ArrayLike = 0,
        max_latency: ArrayLike = math.inf,
        allowed: ArrayLike = True,
        qoe: Qoe = _PUBLISHED_QOE,
        keep: ArrayLike = False,
        protected: ArrayLike = False,
        move_cost: float = 0.0,
    ) -> None:
        rtt = amounts("rtt", rtt, (None, None), infinite=True)
        users, nodes = rtt.shape
        level_cost = amounts("level_cost", level_cost, (None,))
        if not len(level_cost):
            raise ProblemError("level_cost is empty; it must have at least one level")
        if not isinstance(qoe, Qoe):
            raise ProblemError(f"qoe is {qoe!r}; it must be a Qoe")
        vars(self).update(
            rtt=rtt,
            node_rtt=amounts("node_rtt", node_rtt, (nodes, nodes), infinite=True),
            game=integers("game", game, (users,)),
            capacity=amounts("capacity", capacity, (nodes,), infinite=True),
            max_servers=int(integers("max_servers", max_servers, ())),
            level_cost=level_cost,
            min_level=integers("min_level", min_level, (users,), below=len(level_cost)),
            max_latency=amounts("max_latency", max_latency, (users,), infinite=True),
            allowed=flags("allowed", allowed, (nodes,)),
            qoe=qoe,
            keep=flags("keep", keep, (nodes,)),
            protected=flags("protected", protected, (users,)),
            move_cost=float(amounts("move_cost", move_cost, ())),
        )


class Placement(NamedTuple):
    server: Ints
    """[U] each user's node, or -1 for the cloud."""
    level: Ints
    """[U] each user's level, counted from 0, or -1 in the cloud."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(Outcome):
    placement: Placement
    qoe: Floats
    """[U] 0 in the cloud."""
    inconsistency: Floats
    """[U] milliseconds: the longest one-way path to a user of the same game, less the shortest.
    0 in the cloud."""
    mean_qoe: float
    """Over all users, without any `move_cost`."""
    admitted: int
    fairness_loss: float
    """The mean inconsistency of the admitted users."""


def all_in_cloud(problem: Problem) -> Placement:
    return Placement(np.full(len(problem.game), -1), np.full(len(problem.game), -1))


def read_placement(
    problem: Problem, name: str, placement: tuple[ArrayLike, ArrayLike]
) -> Placement:
    """Checks the form of a placement, not whether it is feasible."""
    (users, nodes), levels = problem.rtt.shape, len(problem.level_cost)
    if not isinstance(placement, tuple | list) or len(placement) != 2:
        raise ProblemError(f"{name} must be a Placement: a pair of server and level")
    return Placement(
        integers(f"{name}.server", placement[0], (users,), least=-1, below=nodes),
        integers(f"{name}.level", placement[1], (users,), least=-1, below=levels),
    )
