"""Chooses the algorithm and states its result. scipy and numba load only when one needs them."""

import numpy as np
from numpy.typing import ArrayLike

from edgeplace._shared import options
from edgeplace._shared.arrays import amounts, integers
from edgeplace._shared.interpreted import small_search
from edgeplace._shared.options import Deadline
from edgeplace.services._enumeration import fewest_replicas
from edgeplace.services._layout import Found, Layout, latency, within_bound
from edgeplace.services._problem import MAX_COUNT, Placement, Problem, Result, read_placement
from edgeplace.services._routing import route

ALGORITHMS = ("auto", "exact", "gossip", "nearest")
_SMALL = 200
"""Up to this many pairs of a group and a node, the kernels may be interpreted."""


def solve(
    problem: Problem,
    algorithm: str = "auto",
    *,
    seed: int = 0,
    time_limit: float | None = None,
    initial: Placement | None = None,
) -> Result:
    """Chooses the replicas of all services, and the users of each.

    Args:
        algorithm: one of `ALGORITHMS`.
        seed: the same problem and seed give the same result, unless the time limit cuts in.
        time_limit: a cap in seconds. Without one, `exact` gets 60.
        initial: a placement to start from, which is repaired if it is no longer feasible. `auto`
            and `exact` keep it unless they find a better one; `nearest` ignores it.

    Raises:
        ProblemError: an argument is invalid.
        TooLargeError: `exact` cannot hold the problem.
    """
    deadline = options.start(algorithm, ALGORITHMS, seed, time_limit)
    if initial is not None:
        initial = read_placement(problem, "initial", initial)
    with small_search(problem.rtt.size <= _SMALL):
        found = _run(Layout(problem), algorithm, int(seed), initial, deadline)
    return _result(problem, algorithm, found, deadline)


def assign(
    problem: Problem, seats: ArrayLike, initial: Placement | ArrayLike | None = None
) -> Result:
    """Routes users over fixed replicas: provably the most users, and then the least RTT.

    `seats` [V, N] is the most users of each replica, and 0 where there is none. It takes the place
    of `capacity`, `allowed`, `max_users` and `keep`. `initial`, a placement or only its users, wins
    ties.
    """
    wanted = amounts("seats", seats, problem.allowed.shape, infinite=True)
    limit = np.minimum(wanted, problem.count.sum()).astype(np.int64)
    if isinstance(initial, Placement):
        initial = initial.users
    users = np.zeros(problem.rtt.shape, dtype=np.int64)
    before = (
        users if initial is None else integers("initial", initial, users.shape, below=MAX_COUNT)
    )
    usable, deadline = within_bound(problem), Deadline(None)
    for service in np.flatnonzero(limit.any(axis=1)):
        groups, nodes = np.flatnonzero(problem.service == service), np.flatnonzero(limit[service])
        block = np.ix_(groups, nodes)
        rtt = np.where(usable[block], problem.rtt[block], np.inf)
        with small_search(rtt.size <= _SMALL):
            routed = route(
                rtt, problem.count[groups], limit[service, nodes], before[block], deadline
            )
        assert routed is not None  # There is no deadline.
        users[block] = routed
    return _result(problem, "assign", Found(Placement(wanted > 0, users), optimal=True), deadline)


def _run(
    layout: Layout, algorithm: str, seed: int, initial: Placement | None, deadline: Deadline
) -> Found:
    problem = layout.problem
    if not layout.demand.any():
        idle = Placement(problem.keep.copy(), np.zeros(problem.rtt.shape, dtype=np.int64))
        return Found(idle, int(idle.open.sum()) if algorithm in ("auto", "exact") else None, True)

    if algorithm == "auto":
        return _auto(layout, seed, initial, deadline)

    from edgeplace.services import _fleet
    from edgeplace.services._gossip import gossip

    if algorithm == "gossip":
        return gossip(layout, initial, seed, deadline)
    fleet = _fleet.load(layout, None if algorithm == "nearest" else initial)
    _fleet.go_to_nearest(layout, fleet)
    if algorithm == "nearest":
        return Found(_fleet.unload(layout, fleet))

    from edgeplace.services._exact import exact

    return exact(layout, _fleet.unload(layout, fleet), deadline)


def _auto(layout: Layout, seed: int, initial: Placement | None, deadline: Deadline) -> Found:
    before = initial or Placement(layout.problem.current, np.zeros(layout.usable.shape, np.int64))
    if found := fewest_replicas(layout, before):
        return found

    from edgeplace.services._gossip import gossip
    from edgeplace.services._search import search

    rival = gossip(layout, initial, seed, deadline).placement
    start = before if initial or before.open.any() else None
    found = search(layout, start, rival, seed, deadline)
    return found._replace(placement=layout.unmoved(found.placement, before.open))


def _result(problem: Problem, algorithm: str, found: Found, deadline: Deadline) -> Result:
    is_open, users = found.placement
    replicas = int(is_open.sum())
    return Result(
        algorithm=algorithm,
        optimal=found.optimal,
        timed_out=deadline.hit,
        placement=found.placement,
        served=int(users.sum()),
        replicas=replicas,
        latency=latency(problem, users),
        relocation=problem.relocation_cost * int((is_open & ~problem.current).sum()),
        lower_bound=found.lower_bound,
        history=found.history,
    )
