"""A problem as the solvers see it, and the arithmetic of view inconsistency and QoE.

A user's inconsistency depends only on its game and its server. For that, all that matters of
another server is the game's nearest and farthest user on it.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from edgeplace._shared.arrays import Flags, Floats, Ints
from edgeplace.vr._problem import Placement, Problem

CUT_OFF = 1e150
"""Stands for an infinite delay, so that no sum of delays is NaN."""
_DECIMAL_NOISE = 1e-12
"""Lets 0.1 and 0.2 fit into 0.3."""
_CLEAR_GAIN = 1e-12
"""A smaller share of the total QoE is rounding."""
_BLOCK = 32_768


def blocks(rows: int, columns: int) -> list[slice]:
    """Cuts a matrix into runs of rows that stay in the processor's cache."""
    length = max(_BLOCK // max(columns, 1), 1)
    return [slice(first, first + length) for first in range(0, rows, length)]


class Merit(NamedTuple):
    """What placements are ranked by, in this order."""

    protected: int
    score: float
    """The sum of QoE, less the cost of moves."""
    admitted: int
    unused_servers: int

    def beats(self, other: "Merit") -> bool:
        if math.isclose(self.score, other.score, rel_tol=_CLEAR_GAIN):
            return self._replace(score=other.score) > other
        return self > other


class Fleet:
    """Delays are one-way. Games are numbered from 0. `home` is what `move_cost` counts from."""

    def __init__(self, problem: Problem, home: Ints | None = None) -> None:
        self.problem = problem
        self.users, self.nodes = problem.rtt.shape
        self.cost = problem.level_cost
        names, self.game = np.unique(problem.game, return_inverse=True)
        self.games = len(names)
        self.between = np.minimum(problem.node_rtt / 2, CUT_OFF)
        self.apart = (self.between == CUT_OFF) | (self.between == CUT_OFF).T
        self.hosts = problem.allowed & ~self.apart.diagonal()
        self.room = problem.capacity * (1 + _DECIMAL_NOISE)
        self.budget = max(problem.max_servers, int(problem.keep.sum()))
        self.home = np.full(self.users, -1) if home is None else home
        self.move_cost = 0.0 if home is None else problem.move_cost
        # Levels that cost no less than a higher one are skipped. One past the last level is -1.
        self.cheapest_from = np.full(len(self.cost) + 1, -1)
        for level in reversed(range(len(self.cost))):
            above = self.cheapest_from[level + 1]
            dearer = above >= 0 and self.cost[level] >= self.cost[above]
            self.cheapest_from[level] = above if dearer else level
        self.lowest = self.cheapest_from[problem.min_level]

    @cached_property
    def towards(self) -> Floats:
        """[N, N] `between`, with a row for each destination."""
        return np.ascontiguousarray(self.between.T)

    def usable(self, users: Any, servers: Any) -> Flags:
        """Whether these users could be on these servers, if alone. The indices broadcast."""
        rtt = self.problem.rtt[users, servers]
        near = (rtt <= self.problem.max_latency[users]) & (rtt < math.inf)
        fits = self.cost[self.lowest[users]] <= self.room[servers]
        return np.asarray(near & fits & self.hosts[servers])

    def every_usable(self) -> Flags:
        return self.usable(np.arange(self.users)[:, None], np.arange(self.nodes))

    def delay(self, users: Any, servers: Any) -> Floats:
        return np.asarray(np.minimum(self.problem.rtt[users, servers] / 2, CUT_OFF))

    def qoe(self, inconsistency: Any, level: Any) -> Floats:
        curve = self.problem.qoe
        strain = inconsistency / curve.inconsistency_unit / (level + 1)
        with np.errstate(over="ignore"):
            return np.asarray(curve.max / (1 + np.exp(curve.steepness * (strain - curve.midpoint))))

    def extremes(self, server: Ints) -> tuple[Floats, Floats]:
        """[G, N] the delay of each game's nearest and farthest user on each server."""
        seated = np.flatnonzero(server >= 0)
        cell = self.game[seated] * self.nodes + server[seated]
        delay = self.delay(seated, server[seated])
        nearest = np.full((self.games, self.nodes), math.inf)
        farthest = -nearest
        np.minimum.at(nearest.ravel(), cell, delay)
        np.maximum.at(farthest.ravel(), cell, delay)
        return nearest, farthest

    def inconsistency(self, server: Ints) -> Floats:
        """[U] 0 in the cloud, and `CUT_OFF` where some path does not exist."""
        nearest, farthest = self.extremes(server)
        games, servers = np.nonzero(farthest >= 0)
        longest, shortest = np.empty((2, len(games)))
        for rows in blocks(len(games), self.nodes):
            onward = self.between[servers[rows]]
            longest[rows] = (onward + farthest[games[rows]]).max(axis=1, initial=0.0)
            shortest[rows] = (onward + nearest[games[rows]]).min(axis=1, initial=CUT_OFF)
        spread = np.zeros((self.games, self.nodes + 1))
        spread[games, servers] = np.where(longest >= CUT_OFF, CUT_OFF, longest - shortest)
        return spread[self.game, server]

    def scores(self, placement: Placement, inconsistency: Floats) -> Floats:
        qoe = self.qoe(inconsistency, np.maximum(placement.level, 0))
        return np.where(placement.server >= 0, qoe, 0.0)

    def used(self, placement: Placement) -> Floats:
        seated = placement.server >= 0
        costs = self.cost[placement.level[seated]]
        return np.bincount(placement.server[seated], costs, self.nodes).astype(np.float64)

    def guests(self, server: Ints) -> Ints:
        return np.bincount(server[server >= 0], minlength=self.nodes)

    def merit(self, placement: Placement) -> Merit:
        server = placement.server
        qoe = self.scores(placement, self.inconsistency(server)).sum()
        return Merit(
            int(self.problem.protected[server >= 0].sum()),
            float(qoe - self.move_cost * np.count_nonzero(server != self.home)),
            int(np.count_nonzero(server >= 0)),
            int(np.count_nonzero((self.guests(server) == 0) & ~self.problem.keep)),
        )

    def best(self, first: Placement, *others: Placement) -> Placement:
        """The earlier wins a tie."""
        best, highest = first, self.merit(first)
        for other in others:
            if (merit := self.merit(other)).beats(highest):
                best, highest = other, merit
        return best
