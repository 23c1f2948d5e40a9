"""The problem as every algorithm sees it: what is possible, in whole units, and what is better."""

import math
from itertools import chain
from typing import NamedTuple

import numpy as np

from edgeplace._shared.arrays import Flags, Floats, Ints
from edgeplace._shared.units import whole_units
from edgeplace.sessions._bandwidth import Bandwidth
from edgeplace.sessions._problem import Problem

ROUNDING = 1e-13
"""Costs that differ by less than this share are equal."""


class Found(NamedTuple):
    node_of: Ints
    placed_bound: int | None = None
    lower_bound: float | None = None
    optimal: bool = False


class Score(NamedTuple):
    left_out: int
    cost: float
    opened: int

    def beats(self, other: "Score") -> bool:
        if self.left_out != other.left_out:
            return self.left_out < other.left_out
        if not math.isclose(self.cost, other.cost, rel_tol=ROUNDING):
            return self.cost < other.cost
        return self.opened < other.opened


class Routes(NamedTuple):
    """Bandwidth, on those links that could run out. Lists lie end to end, with their starts."""

    need: Floats
    room: Floats
    source_start: Ints
    sources: Ints
    route_start: Ints
    """Indexed by access point x N + node."""
    links: Ints


class Model:
    """Holds only the sessions that fit some node, and the resources that could run out.

    `cost` has a last column of zeros, so that node -1, for a session that is left out, needs no
    special case. It is `inf` where a session cannot run. A session's move cost is taken off at its
    initial node, so that `cost + fixed` counts it wherever else the session ends up.
    """

    def __init__(self, problem: Problem, initial: Ints | None) -> None:
        size, self.room = _scarce(problem.demand, problem.capacity)
        usable = _usable(problem, size, self.room)
        self.problem, self.nodes = problem, len(self.room)
        self.sessions = np.flatnonzero(usable.any(axis=1))
        self.count = len(self.sessions)
        rows = slice(None) if self.count == len(size) else self.sessions
        self.size = size[rows]
        self.cost = np.full((self.count, self.nodes + 1), np.inf)
        np.copyto(self.cost[:, :-1], problem.total_delay[rows], where=usable[rows])
        self.cost[:, -1] = self.fixed = 0.0
        self.initial = None
        if initial is not None:
            self.initial = initial[rows]
            self.fixed = math.fsum(problem.move_cost[initial >= 0])
            held = np.flatnonzero(self.initial >= 0)
            self.cost[held, self.initial[held]] -= problem.move_cost[rows][held]
        self.least = self.cost[:, :-1].min(axis=1, initial=np.inf)
        self.routes = _routes(problem.bandwidth, self.sessions)

    def score(self, node_of: Ints) -> Score:
        used = np.zeros(self.nodes + 1, bool)
        used[node_of] = True
        return Score(
            int(np.count_nonzero(node_of < 0)),
            math.fsum(self.costs(node_of).tolist()),
            int(np.count_nonzero(used[:-1] > self.problem.in_use)),
        )

    def costs(self, node_of: Ints) -> Floats:
        return self.cost[np.arange(self.count), node_of]

    def best(self, first: Ints, *others: Ints) -> Ints:
        """The earlier of equals."""
        for other in others:
            if self.score(other).beats(self.score(first)):
                first = other
        return first

    def bulk(self) -> Floats:
        """[S] one size for each session: the sum of its shares of the cluster's resources."""
        bulk: Floats = self.size @ (1 / np.maximum(self.room.sum(axis=0), 1))
        if len(self.routes.room):
            bulk += self.routes.need / max(self.routes.room.sum(), 1)
        return bulk

    def least_cost(self, placed: int) -> float:
        """What that many would cost if no two were in each other's way."""
        return math.fsum(np.sort(self.least)[:placed].tolist())

    def most_by_volume(self) -> int:
        """How many sessions would fit if all the nodes that any can use were one."""
        room = self.room[np.isfinite(self.cost[:, :-1]).any(axis=0)].sum(axis=0)
        return int((np.sort(self.size, axis=0).cumsum(axis=0) <= room).all(axis=1).sum())

    def links(self, session: int, node: int) -> list[int]:
        routes, found = self.routes, set()
        for at in range(routes.source_start[session], routes.source_start[session + 1]):
            route = routes.sources[at] * self.nodes + node
            start, end = routes.route_start[route : route + 2]
            found.update(routes.links[start:end].tolist())
        return sorted(found)


def _scarce(demand: Floats, capacity: Floats) -> tuple[Floats, Floats]:
    """Demand and capacity in whole units. No capacity is above the demand of all sessions."""
    total = demand.sum(axis=0)
    scarce = np.flatnonzero((capacity < 2 * total).any(axis=0))
    size, room = np.empty((len(demand), len(scarce))), np.empty((len(capacity), len(scarce)))
    for column, resource in enumerate(scarce):
        size[:, column], room[:, column] = _in_units(demand[:, resource], capacity[:, resource])
    return size, room


def _in_units(needs: Floats, limits: Floats) -> tuple[Floats, Floats]:
    possible = needs <= 2 * limits.max(initial=0.0)
    whole, limits = whole_units(np.where(possible, needs, 0), limits, float(needs[possible].sum()))
    total = whole.sum()
    return np.where(possible, whole, 2 * total + 1), np.minimum(limits, total)


def _usable(problem: Problem, size: Floats, room: Floats) -> Flags:
    usable = problem.allowed & np.isfinite(problem.total_delay)
    if problem.worst_delay is not None:
        bound = np.minimum(problem.max_delay, np.finfo(np.float64).max)
        usable &= problem.worst_delay <= bound[:, None]
    for needs, limits in zip(size.T, room.T, strict=True):
        if needs.max() > limits.min():
            usable &= needs[:, None] <= limits
    if (bandwidth := problem.bandwidth) is not None:
        need, left = _in_units(bandwidth.demand, bandwidth.capacity)
        limit_of = left.tolist().__getitem__
        narrowest = np.array(
            [[min(map(limit_of, way), default=np.inf) for way in row] for row in bandwidth.routes]
        )
        for session, sources in enumerate(bandwidth.sources):
            if sources:
                usable[session] &= narrowest[list(sources)].min(axis=0) >= need[session]
    return usable


def _routes(bandwidth: Bandwidth | None, sessions: Ints) -> Routes:
    need, room = np.zeros(len(sessions)), np.zeros(0)
    sources: list[list[int]] = [[]] * len(sessions)
    routes: list[list[int]] = []
    if bandwidth is not None:
        need, room = _in_units(bandwidth.demand, bandwidth.capacity)
        need = need[sessions]
        scarce = np.flatnonzero(room < need.sum())
        room, renamed = room[scarce], {link: at for at, link in enumerate(scarce.tolist())}
        if renamed:
            sources = [sorted(set(bandwidth.sources[session])) for session in sessions]
            routes = [
                [renamed[link] for link in route if link in renamed]
                for route in chain.from_iterable(bandwidth.routes)
            ]
    return Routes(need, room, *_end_to_end(sources), *_end_to_end(routes))


def _end_to_end(lists: list[list[int]]) -> tuple[Ints, Ints]:
    starts = np.array([0, *map(len, lists)], np.int64).cumsum()
    return starts, np.fromiter(chain.from_iterable(lists), np.int64)
