"""Scarcity prices beside the nearest node with room, on the same matches."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.online import planner, room
from benchmarks.papers.harness import Context
from benchmarks.traces import MATCH_SECONDS, WARM_UP_SECONDS, Cities, Demand, trace

_JUMP = 6 * MATCH_SECONDS


class Case(NamedTuple):
    running: int = 300
    load: float = 0.85
    demand: Demand = "even"
    bound: float = math.inf
    mixed: bool = False
    nodes: int = 1
    lengths: int = 11


CASES = {
    "300 running, 85% load": Case(),
    "1,000 running, 85%": Case(running=1000),
    "300, 70%": Case(load=0.7),
    "100, 70%": Case(running=100, load=0.7),
    "300, 70%, following the sun": Case(load=0.7, demand="sun", lengths=27),
    "300, 30%": Case(load=0.3),
    "300, 15%": Case(load=0.15),
    "300, 70%, the match length after a jump": Case(load=0.7, demand="jump", lengths=7),
    "300, 30%, the match length after a jump": Case(load=0.3, demand="jump", lengths=7),
    "300, 85%, bound of 80 ms": Case(bound=80),
    "300, 50%, bound of 80 ms": Case(load=0.5, bound=80),
    "300, 80%, mixed sizes, three nodes a site": Case(load=0.8, mixed=True, nodes=3),
    "300, 30%, mixed sizes, three nodes a site": Case(load=0.3, mixed=True, nodes=3),
}
HEADER = ("mean ms", "priced", "lower by %", "floor", "p95", "priced", "placed %", "priced")


def compare(cities: Cities, case: Case, seeds: Sequence[int], *, floor: bool = True) -> list[float]:
    """One row under `HEADER`, as the mean over the seeds."""
    period = (_JUMP if case.demand == "jump" else WARM_UP_SECONDS, math.inf)
    rows = []
    for seed in seeds:
        seconds = case.lengths * MATCH_SECONDS
        matches = trace(cities, seed, case.running, seconds, demand=case.demand, mixed=case.mixed)
        nodes = room.Nodes.equal(matches, case.running, case.load, case.nodes)
        priced = planner.play(matches, nodes, priced=True, bound=case.bound).site
        plays = [room.play(matches, nodes, bound=case.bound), priced]
        felt = [matches.felt(site, *period) for site in plays]
        rows.append(
            [
                *(rtt.mean() for rtt in felt),
                room.floor(matches, nodes, plays[1], period, case.bound) if floor else math.nan,
                *(np.percentile(rtt, 95) for rtt in felt),
                *(100 * (site[matches.arrival >= period[0]] >= 0).mean() for site in plays),
            ]
        )
    nearest, ours, *others = np.mean(rows, axis=0).tolist()
    return [nearest, ours, 100 * (1 - ours / nearest), *others]


def run(context: Context, cities: Cities, seeds: Sequence[int]) -> None:
    cases = {"40 running": Case(running=40, lengths=5)} if context.quick else CASES
    rows = [[name, *compare(cities, case, seeds)] for name, case in cases.items()]
    context.table("online-prices", ["case", *HEADER], rows)
