"""Chooses the algorithm and states its result. numba loads only for a large search."""

import math

import numpy as np

from edgeplace._shared import options
from edgeplace._shared.arrays import Floats
from edgeplace._shared.options import Deadline
from edgeplace.vr import _exact, _published
from edgeplace.vr._admission import raise_levels, seat_waiting
from edgeplace.vr._fleet import CUT_OFF, Fleet
from edgeplace.vr._problem import Placement, Problem, Result, all_in_cloud, read_placement
from edgeplace.vr._repair import repaired

ALGORITHMS = ("auto", "exact", "fqea-h", "dgmin", "qoeua", "mcf", "nearest", "random")
_ENUMERATED = 300
"""Up to this many ways to seat the users, `auto` tries all."""
_VERIFIED = 20_000
"""Up to this many, it searches, and then scores up to `_AUTO_WORK` that could be better."""
_AUTO_WORK = 400
_GREEDY = {
    "fqea-h": _published.fqea_h,
    "dgmin": _published.dgmin,
    "qoeua": _published.qoeua,
    "mcf": _published.mcf,
    "nearest": _published.nearest,
}


def solve(
    problem: Problem,
    algorithm: str = "auto",
    *,
    seed: int = 0,
    time_limit: float | None = None,
    initial: Placement | None = None,
) -> Result:
    """Chooses each user's server and level.

    Args:
        algorithm: one of `ALGORITHMS`.
        seed: the same problem and seed give the same result, unless the time limit cuts in.
        time_limit: a cap in seconds. Without one, `exact` gets 60.
        initial: the placement that `move_cost` counts from, which is repaired if it is no longer
            feasible. `auto` and `exact` keep it unless they find a better one. The others return
            to it only if it seats more protected users than they do.

    Raises:
        ProblemError: an argument is invalid.
        TooLargeError: `exact` cannot hold the problem.
    """
    deadline = options.start(algorithm, ALGORITHMS, seed, time_limit)
    if initial is not None:
        initial = read_placement(problem, "initial", initial)
    fleet = Fleet(problem, None if initial is None else initial.server)
    if algorithm in ("auto", "exact"):
        placement, complete = _optimized(fleet, algorithm, int(seed), initial, deadline)
    else:
        placement, complete = _greedy(fleet, algorithm, int(seed), initial, deadline), False
    inconsistency = fleet.inconsistency(placement.server)
    return _result(fleet, placement, inconsistency, algorithm, complete, deadline.hit)


def admit(problem: Problem, placement: Placement, *, raise_quality: bool = True) -> Result:
    """Brings a placement up to date, and moves nobody whose seat is still valid.

    Users without a valid seat get one where there is room, the protected ones first. A server is
    opened only for a user whom no open one can take. Where none can be opened either, a protected
    user may lower the levels of others. With `raise_quality`, what is left free goes to higher
    levels. A second call changes nothing.
    """
    fleet = Fleet(problem)
    admitted = _admitted(fleet, read_placement(problem, "placement", placement), raise_quality)
    return _result(fleet, *admitted, "admit")


def evaluate(problem: Problem, placement: Placement) -> Result:
    """The scores of a placement, whether or not it is feasible."""
    fleet, placement = Fleet(problem), read_placement(problem, "placement", placement)
    return _result(fleet, placement, fleet.inconsistency(placement.server), "evaluate")


def _admitted(fleet: Fleet, placement: Placement, raise_quality: bool) -> tuple[Placement, Floats]:
    seating = repaired(fleet, placement)
    seat_waiting(seating)
    inconsistency = fleet.inconsistency(seating.server)
    if raise_quality:
        raise_levels(seating, inconsistency)
    return seating.placement, inconsistency


def _greedy(
    fleet: Fleet, algorithm: str, seed: int, initial: Placement | None, deadline: Deadline
) -> Placement:
    if algorithm == "random":
        placement = _published.at_random(fleet, seed, deadline)
    else:
        placement = _GREEDY[algorithm](fleet, deadline)
    if initial is not None and (placement.server[fleet.problem.protected] < 0).any():
        kept = _admitted(fleet, initial, True)[0]
        if fleet.merit(kept).protected > fleet.merit(placement).protected:
            return kept
    return placement


def _optimized(
    fleet: Fleet, algorithm: str, seed: int, initial: Placement | None, deadline: Deadline
) -> tuple[Placement, bool]:
    """The best placement found, and whether it is proved to be the best."""
    if algorithm == "exact":
        _exact.require_size(fleet)
    if not fleet.budget:
        return all_in_cloud(fleet.problem), True
    known = published = _published.fqea_h(fleet, deadline)
    if initial is not None:
        kept = repaired(fleet, initial).placement
        known = fleet.best(kept, _admitted(fleet, kept, True)[0], known)
    seatings = _exact.seatings(fleet)
    if seatings > _ENUMERATED:
        from edgeplace.vr._search import search

        known = search(fleet, published, known, seed, deadline)
    if algorithm == "auto" and seatings > _VERIFIED:
        return known, False
    work = _AUTO_WORK if algorithm == "auto" else math.inf
    return _exact.Enumeration(fleet, known, deadline, work).run()


def _result(
    fleet: Fleet,
    placement: Placement,
    inconsistency: Floats,
    algorithm: str,
    optimal: bool = False,
    timed_out: bool = False,
) -> Result:
    qoe = fleet.scores(placement, inconsistency)
    inconsistency = np.where(inconsistency == CUT_OFF, np.inf, inconsistency)
    admitted = int(np.count_nonzero(placement.server >= 0))
    return Result(
        algorithm=algorithm,
        optimal=optimal,
        timed_out=timed_out,
        placement=Placement(placement.server.astype(np.int64), placement.level.astype(np.int64)),
        qoe=qoe,
        inconsistency=inconsistency,
        mean_qoe=float(qoe.sum() / max(fleet.users, 1)),
        admitted=admitted,
        fairness_loss=float(inconsistency.sum() / max(admitted, 1)),
    )
