"""Scenarios 2 to 7 of the MAP-MIND paper, with its uniform delay bounds."""

import heapq
from itertools import product
from typing import Any

import numpy as np

from benchmarks.papers.harness import Context
from benchmarks.papers.sessions_instances import geometric_rtt, paper_instance
from edgeplace.sessions import Problem, Result, check, solve

_NAMES = ("random", "ffd", "qdh", "map-mind-star", "map-mind", "auto")
_LOADS = (0.1, 0.5, 0.8, 0.85, 0.9, 0.95, 0.97, 0.99)
_SCENARIOS: dict[str, tuple[str, tuple[float, ...], dict[str, Any]]] = {
    "2a": ("nodes", (16, 32, 48), {}),
    "2b": ("scale", (1, 4, 16), {}),
    "3": ("degree", (3, 4, 5), {}),
    "4": ("load", _LOADS, {}),
    "5": ("load", _LOADS, {"mixed": True}),
    "6": ("load", _LOADS, {"memory": 6.4}),
}
_WINDOWS = (0, 11.25, 25, 50, 100, 200, 400)
_ONLINE = ("qdh", "map-mind-star", "map-mind", "auto")
_GAP_SECONDS = 11.25
_REQUESTS = 5_000
"""The paper has 100,000."""


def offline(context: Context) -> None:
    """Scenarios 2 to 6, with one and two players, in three instances for each point."""
    scenarios = {"2a": ("nodes", (4,), {})} if context.quick else _SCENARIOS
    rows = []
    for (scenario, (field, values, fixed)), players in product(scenarios.items(), (1, 2)):
        for value in values:
            options: dict[str, Any] = {field: value, **fixed}
            problems = [paper_instance(seed, players, **options) for seed in range(3)]
            asked, cells = sum(len(problem.demand) for problem in problems), []
            for name in _NAMES:
                results = [_verified(problem, name) for problem in problems]
                placed = sum(result.placed for result in results)
                delay = sum(result.delay for result in results) / placed / players
                cells.append(_cell(1 - placed / asked, delay))
            rows.append([scenario, players, f"{field} {value}", *cells])
    context.table("sessions-scenarios", ["scenario", "players", "setting", *_NAMES], rows)


def online(context: Context) -> None:
    """Scenario 7: what arrives in a window is placed together, and what does not fit is dropped."""
    requests, windows = (30, (0, 50)) if context.quick else (_REQUESTS, _WINDOWS)
    random = np.random.default_rng(7)
    rtt = geometric_rtt(random, 32)
    players = random.choice((1, 2, 4, 10, 50), requests)
    delays = [rtt[random.integers(32, size=count)] for count in players]
    worst = np.array([each.max(axis=0) for each in delays])
    every = Problem(
        total_delay=[each.sum(axis=0) for each in delays],
        worst_delay=worst,
        max_delay=random.uniform(worst.min(axis=1), rtt.max()),
        demand=random.random((requests, 3)),
        capacity=np.tile((5, 32, 512), (32, 1)),
    )
    arrival = random.exponential(_GAP_SECONDS, requests).cumsum()
    length = random.uniform(60, 3600, requests)
    rows = []
    for window in windows:
        start, cells = np.ceil(arrival / window) * window if window else arrival, []
        for name in _ONLINE:
            node = _played(every, start, length, name)
            placed = np.flatnonzero(node >= 0)
            delay = every.total_delay[placed, node[placed]].sum() / players[placed].sum()
            cells.append(_cell(1 - len(placed) / requests, delay))
        rows.append([window, *cells])
    context.table("sessions-window", ["window s", *_ONLINE], rows)


def _played(every: Problem, start: np.ndarray, length: np.ndarray, algorithm: str) -> np.ndarray:
    assert every.worst_delay is not None
    free, node = every.capacity.copy(), np.full(len(start), -1)
    ends: list[tuple[float, int]] = []
    for batch in np.split(np.arange(len(start)), np.unique(start, return_index=True)[1][1:]):
        while ends and ends[0][0] <= start[batch[0]]:
            ended = heapq.heappop(ends)[1]
            free[node[ended]] += every.demand[ended]
        problem = Problem(
            total_delay=every.total_delay[batch],
            worst_delay=every.worst_delay[batch],
            max_delay=every.max_delay[batch],
            demand=every.demand[batch],
            capacity=np.maximum(free, 0),
        )
        node[batch] = _verified(problem, algorithm).placement
        for session in batch[node[batch] >= 0].tolist():
            free[node[session]] -= every.demand[session]
            heapq.heappush(ends, (start[session] + length[session], session))
    return node


def _verified(problem: Problem, algorithm: str) -> Result:
    result = solve(problem, algorithm)
    assert not check(problem, result.placement)
    return result


def _cell(dropped: float, delay: float) -> str:
    return f"{dropped:.1%} / {delay:.3f}"
