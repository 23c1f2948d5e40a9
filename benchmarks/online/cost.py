"""The CPU time of each call that a caller makes as matches arrive."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from benchmarks.papers.harness import Context, timed
from benchmarks.traces import Cities, trace
from edgeplace import pools, scarcity


def run(context: Context, cities: Cities, seeds: Sequence[int]) -> None:
    sizes = [(8, 40)] if context.quick else [(30, 300), (200, 1000), (200, 10_000)]
    header = [
        "sites",
        "running",
        "first learn ms",
        "learn ms",
        "at ms",
        "for a match ms",
        "size ms",
    ]
    context.table(
        "online-cost", header, [[*size, *_row(cities, seeds[0], *size)] for size in sizes]
    )


def _row(cities: Cities, seed: int, sites: int, running: int) -> list[float]:
    spread = Cities(cities.rtt, cities.longitude, cities.population, np.arange(sites))
    matches, count = trace(spread, seed, running, 5 * 1800, mixed=True), scarcity.memory(running)
    cost, demand = matches.total[:count], matches.size[:count]
    capacity = np.tile(demand.mean(axis=0) * running / sites / 0.85, (sites, 1))
    learn = partial(scarcity.learn, cost=cost, demand=demand, capacity=capacity, running=running)
    prices, first = timed(learn)
    again = _milliseconds(partial(learn, previous=prices), 5)
    at = _milliseconds(lambda: prices.at(capacity) @ demand[0], 1000)
    age = matches.arrival[len(cost) - 1] - matches.arrival[: len(cost)]
    size = partial(pools.size, age=age, rtt=cost / matches.heads[:count, None], start_seconds=90)
    sized = _milliseconds(partial(size, previous=size().level, elapsed=1), 5)
    return [1000 * first, again, at, at + again / prices.stale_after, sized]


def _milliseconds(call: Callable[[], object], times: int) -> float:
    return 1000 * timed(lambda: [call() for _ in range(times)])[1] / times
