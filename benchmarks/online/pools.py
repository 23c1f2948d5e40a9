"""A ServerPool with its defaults beside the best-tuned buffers, on the same matches."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.buffers import equal_buffer, percentage_buffer
from benchmarks.online import planner, stock
from benchmarks.online.room import Nodes, floor
from benchmarks.papers.harness import Context
from benchmarks.traces import DAY_SECONDS, MATCH_SECONDS, WARM_UP_SECONDS, Cities, Trace, trace

_WARM = 99.0
_SURGE = 3 * MATCH_SECONDS


class Case(NamedTuple):
    running: int = 300
    load: float = 0.5
    tick: float = 0.0
    priced: bool = True
    seconds: float = DAY_SECONDS


class Figures(NamedTuple):
    warm: float
    idle: float
    rtt: float
    p95: float


CASES = {
    "50% load": Case(),
    "50%, in ticks of two minutes": Case(tick=120),
    "15% load": Case(load=0.15),
    "50%, without prices": Case(priced=False),
}


def compare(cities: Cities, case: Case, seed: int) -> list[float | None]:
    """Each peer is tuned on the very trace that it is judged on, and runs without prices."""
    matches = trace(cities, seed, case.running, case.seconds, demand="sun", tick=case.tick)
    slots = np.full(len(cities.sites), round(case.running / case.load / len(cities.sites)))

    nodes = Nodes(np.arange(len(slots)), slots[:, None] * matches.size[0])

    def played(rule: stock.Rule) -> Figures:
        return _figures(matches, stock.play(matches, slots, rule))

    def percentage(least: int) -> float:
        return _tuned(lambda n: played(lambda used: percentage_buffer(used, n, least)), 64)

    pooled = planner.play(matches, nodes, priced=case.priced, pool={})
    ours = _figures(matches, pooled)
    cold = _figures(matches, planner.play(matches, nodes, priced=case.priced))
    equal = _tuned(lambda n: played(lambda used: equal_buffer(used, n)), 16)
    peers = min(map(percentage, (1, 2, 3))), equal
    rtts = ours.rtt, cold.rtt, floor(matches, nodes, pooled.site), ours.p95, cold.p95
    return [ours.warm, ours.idle, *(n if n < math.inf else None for n in peers), *rtts]


def surge(cities: Cities, seed: int, running: int, max_idle: int) -> list[float]:
    """The warm share in each of the first six start times after demand rises fivefold."""
    matches = trace(
        cities,
        seed,
        running,
        _SURGE + MATCH_SECONDS / 2,
        demand="population",
        surge=5,
        change_at=_SURGE,
    )
    slots = np.full(len(cities.sites), 10 * running // len(cities.sites))
    nodes = Nodes(np.arange(len(slots)), slots[:, None] * matches.size[0])
    warm = planner.play(matches, nodes, priced=True, pool={"maxIdle": max_idle}).warm
    period = (matches.arrival - _SURGE) // stock.START_SECONDS
    return [100 * float(warm[period == each].mean()) for each in range(6)]


def run(context: Context, cities: Cities, seeds: Sequence[int]) -> None:
    cases = {"20 running": Case(20, seconds=4 * MATCH_SECONDS)} if context.quick else CASES
    header = ["case", "warm %", "idle %", "percentage buffer", "equal buffer", "mean ms", "cold"]
    header += ["floor", "p95", "cold"]
    rows = [[name, *compare(cities, case, seeds[0])] for name, case in cases.items()]
    context.table("online-pools", header, rows)
    running, limits = (10, [100]) if context.quick else (300, [100, 1000])
    rows = [[limit, *surge(cities, seeds[0], running, limit)] for limit in limits]
    context.table("online-surge", ["maxIdle", *(f"start {n + 1}" for n in range(6))], rows)


def _figures(matches: Trace, played: stock.Played) -> Figures:
    counted = (matches.arrival >= WARM_UP_SECONDS) & (played.site >= 0)
    warm = 100 * float(played.warm[counted].mean())
    felt = matches.felt(played.site)
    return Figures(warm, 100 * played.idle, float(felt.mean()), float(np.percentile(felt, 95)))


def _tuned(played: Callable[[int], Figures], high: int) -> float:
    """The idle share at the least setting that is warm enough, or `inf` if `high` is not."""
    low, best = 0, played(high)
    while best.warm >= _WARM and high - low > 1:
        middle = (low + high) // 2
        if (figures := played(middle)).warm >= _WARM:
            high, best = middle, figures
        else:
            low = middle
    return best.idle if best.warm >= _WARM else math.inf
