"""Compiles the search kernels into numba's cache ahead of the first real solve.

    python -m edgeplace._shared.warm_up [PROBLEM...]

Each problem solves made-up instances that are just too large and too tight for its shortcuts.
"""

import sys
from collections.abc import Callable

import numpy as np

from edgeplace import applications, renderers, services, sessions, vr
from edgeplace._shared.arrays import Floats
from edgeplace._shared.outcomes import ProblemError


def warm_up(*problems: str) -> None:
    """Compiles, or loads from the cache, the kernels of these problems. By default, of all five."""
    for problem in problems:
        if problem not in _EXERCISES:
            raise ProblemError(f"problem is {problem!r}; it must be one of {', '.join(_EXERCISES)}")
    for problem in problems or _EXERCISES:
        _EXERCISES[problem]()


def _map(clients: int, nodes: int) -> tuple[Floats, Floats]:
    """The RTTs from clients to nodes, and between nodes."""
    places = np.random.default_rng(0).random((clients + nodes, 2))
    rtt = 50 * np.linalg.norm(places[:, None] - places[clients:], axis=2)
    return rtt[:clients], rtt[clients:]


def _sizes(count: int) -> Floats:
    return np.random.default_rng(1).uniform(1, 9, count)


def _sessions() -> None:
    rtt, size = _map(40, 6)[0], _sizes(40)[:, None]
    problem = sessions.Problem(total_delay=rtt, demand=size, capacity=size.sum() / 7)
    for algorithm in sessions.ALGORITHMS:
        if algorithm != "exact":
            sessions.solve(problem, algorithm, initial=0)


def _renderers() -> None:
    rtt, load = _map(60, 20)[0], _sizes(60)
    for max_load in (np.inf, load.sum() / 5.8):
        problem = renderers.Problem(rtt=rtt, load=load, host_cost=300, max_load=max_load)
        renderers.solve(problem)
        renderers.assign(problem, np.arange(20) < 6)


def _vr() -> None:
    rtt, between = _map(32, 8)
    game, costs = np.arange(32) % 2, [5, 7, 9]
    vr.solve(
        vr.Problem(
            rtt=rtt, node_rtt=between, game=game, capacity=40, max_servers=4, level_cost=costs
        )
    )


def _services() -> None:
    problem = services.Problem(
        rtt=_map(30, 8)[0],
        count=_sizes(30).round(),
        service=np.arange(30) % 2,
        base=[[4], [6]],
        per_user=1,
        capacity=30,
        max_latency=25,
    )
    for algorithm in ("auto", "gossip", "nearest"):
        services.solve(problem, algorithm)
    services.assign(problem, 10)


def _applications() -> None:
    to_user, between = _map(1, 14)
    problem = applications.Problem(
        node_rtt=between,
        user_rtt=to_user[0],
        load=_sizes(7),
        traffic=_sizes(49).reshape(7, 7),
        colocation=False,
    )
    applications.solve(problem)


_EXERCISES: dict[str, Callable[[], None]] = {
    "sessions": _sessions,
    "renderers": _renderers,
    "vr": _vr,
    "services": _services,
    "applications": _applications,
}

if __name__ == "__main__":
    try:
        warm_up(*sys.argv[1:])
    except ProblemError as error:
        sys.exit(str(error))
