"""`edgeplace.pools` beside the best-tuned buffers, on the same matches."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.buffers import equal_buffer, percentage_buffer
from benchmarks.online import stock
from benchmarks.papers.harness import Context
from benchmarks.traces import DAY_SECONDS, MATCH_SECONDS, WARM_UP_SECONDS, Cities, Trace, trace

_WARM = 99.0
_SURGE = 6 * MATCH_SECONDS


class Case(NamedTuple):
    running: int = 300
    load: float = 0.5
    tick: float = 0.0
    waits: bool = False
    priced: bool = False
    seconds: float = DAY_SECONDS


class Figures(NamedTuple):
    warm: float
    idle: float
    rtt: float


CASES = {
    "50% load": Case(),
    "50%, in ticks of two minutes": Case(tick=120),
    "15% load": Case(load=0.15),
    "50%, with prices": Case(priced=True),
    "50%, a match waits for a starting server": Case(waits=True),
}


def compare(cities: Cities, case: Case, seed: int) -> list[float | None]:
    """Each peer is tuned on the very trace that it is judged on, and runs without prices."""
    matches = trace(cities, seed, case.running, case.seconds, demand="sun", tick=case.tick)
    slots = np.full(len(cities.sites), round(case.running / case.load / len(cities.sites)))

    def played(rule: stock.Rule, priced: bool = False) -> Figures:
        return _figures(matches, stock.play(matches, slots, rule, waits=case.waits, priced=priced))

    def percentage(least: int) -> float:
        return _tuned(lambda n: played(lambda seen: percentage_buffer(seen.in_use, n, least)), 64)

    ours = played(stock.forecast_rule(max_idle=100), case.priced)
    cold = played(lambda seen: equal_buffer(seen.in_use, 0), case.priced)
    equal = _tuned(lambda n: played(lambda seen: equal_buffer(seen.in_use, n)), 16)
    peers = min(map(percentage, (1, 2, 3))), equal
    return [ours.warm, ours.idle, *(n if n < math.inf else None for n in peers), ours.rtt, cold.rtt]


def surge(cities: Cities, seed: int, running: int, max_idle: float) -> list[float]:
    """The warm share in each of the first six start times after demand rises fivefold."""
    matches = trace(cities, seed, running, _SURGE + MATCH_SECONDS / 2, demand="population", surge=5)
    slots = np.full(len(cities.sites), 10 * running // len(cities.sites))
    warm = stock.play(matches, slots, stock.forecast_rule(max_idle)).warm
    period = (matches.arrival - _SURGE) // stock.START_SECONDS
    return [100 * float(warm[period == each].mean()) for each in range(6)]


def run(context: Context, cities: Cities, seeds: Sequence[int]) -> None:
    cases = {"40 running": Case(40, seconds=4 * MATCH_SECONDS)} if context.quick else CASES
    header = ["case", "warm %", "idle %", "percentage buffer", "equal buffer", "mean ms", "cold"]
    rows = [[name, *compare(cities, case, seeds[0])] for name, case in cases.items()]
    context.table("online-pools", header, rows)
    running, limits = (40, [100.0]) if context.quick else (300, [100, math.inf])
    rows = [
        [limit, *np.mean([surge(cities, seed, running, limit) for seed in seeds], axis=0)]
        for limit in limits
    ]
    context.table("online-surge", ["max_idle", *(f"start {n + 1}" for n in range(6))], rows)


def _figures(matches: Trace, played: stock.Played) -> Figures:
    counted = (matches.arrival >= WARM_UP_SECONDS) & (played.site >= 0)
    warm = 100 * float(played.warm[counted].mean())
    return Figures(warm, 100 * played.idle, float(matches.felt(played.site).mean()))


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
