"""Delay against wait: solving together what arrives in a window, with and without prices."""

import heapq
from collections.abc import Sequence

import numpy as np

from benchmarks.online import room
from benchmarks.papers.harness import Context
from benchmarks.traces import MATCH_SECONDS, Cities, Trace, trace
from edgeplace import sessions
from edgeplace._shared.arrays import Ints

_WINDOWS = (0, 15, 60, 200, 400)


def play(matches: Trace, nodes: room.Nodes, *, priced: bool) -> Ints:
    """Matches that arrive at the same instant are solved together. A site is one node."""
    learner = room.Learner(matches.total, matches.size, nodes.capacity)
    free, site = nodes.capacity.copy(), np.full(len(matches), -1)
    ends: list[tuple[float, int]] = []
    firsts = np.unique(matches.arrival, return_index=True)[1]
    for batch in np.split(np.arange(len(matches)), firsts[1:]):
        now, size, cost = matches.arrival[batch[0]], matches.size[batch], matches.total[batch]
        while ends and ends[0][0] <= now:
            ended = heapq.heappop(ends)[1]
            free[site[ended]] += matches.size[ended]
        if priced:
            cost = cost + size @ learner.prices(batch[0], len(ends) + len(batch)).at(free).T
        problem = sessions.Problem(total_delay=cost, demand=size, capacity=free)
        site[batch] = sessions.solve(problem).placement
        assert not sessions.check(problem, site[batch])
        for match in batch[site[batch] >= 0].tolist():
            free[site[match]] -= matches.size[match]
            heapq.heappush(ends, (now + matches.length[match], match))
    return site


def run(context: Context, cities: Cities, seeds: Sequence[int]) -> None:
    running, lengths, windows = (20, 4, (0, 200)) if context.quick else (300, 11, _WINDOWS)
    rows = []
    for window in windows:
        matches = trace(cities, seeds[0], running, lengths * MATCH_SECONDS, tick=window)
        nodes = room.Nodes.equal(matches, running, 0.85)
        means = (matches.felt(play(matches, nodes, priced=on)).mean() for on in (False, True))
        rows.append([window, window / 2, *means])
    context.table("online-window", ["window s", "mean wait s", "mean ms", "priced"], rows)
    with context.figure("online-window") as (panel,):
        _, wait, plain, priced = np.transpose(rows)
        panel.plot(wait, plain, "o-", label="window alone")
        panel.plot(wait, priced, "o-", label="with prices")
        panel.set(
            xlabel="mean wait (s); a match lasts 1,800", ylabel="mean RTT (ms)", ylim=(0, None)
        )
        panel.legend(frameon=False)
