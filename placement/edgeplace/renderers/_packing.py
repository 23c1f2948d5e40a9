"""Annealed ruin and recreate over the assignment, where load limits bind.

A step takes some points off neighbouring replicas, perhaps closing one or offering a new one free
of charge, and puts them back one by one where each costs least. A replica is open while it has a
client.
"""

from typing import NamedTuple

import numpy as np

from edgeplace._shared.arrays import Floats, Ints
from edgeplace._shared.compiled import Stream, below, kernel, step, uniform
from edgeplace._shared.relaxation import Choices

_COST, _MISSED, _BEST_COST, _BEST_MISSED = range(4)
_WORK, _LIFTED, _BANNED, _SPONSORED = range(4)
_BLINK = 0.03
"""How often a point overlooks a node, for variety."""


class Packing(NamedTuple):
    """Points wait at one more node than there is, `nowhere`, which has no limit."""

    nodes_of: Choices
    serving: Floats
    opening: Floats
    size: Floats
    free: Floats
    assignment: Ints
    best: Ints
    clients: Ints
    """[node] how many points it has."""
    head: Ints
    """[node] the first of its points, or -1. `after` and `before` link the others."""
    after: Ints
    before: Ints
    lifted: Ints
    """The points that this step has taken off; `origin` says from where."""
    origin: Ints
    rank: Floats
    counters: Ints
    totals: Floats


def packing(
    nodes_of: Choices, serving: Floats, opening: Floats, size: Floats, room: Floats, start: Ints
) -> Packing:
    """The state at the feasible assignment `start`, in which -1 is unserved."""
    points, nodes = serving.shape
    assignment = np.where(start < 0, nodes, start)
    return Packing(
        nodes_of,
        serving=serving,
        opening=opening.copy(),
        size=size,
        free=np.append(room, np.inf),
        assignment=assignment,
        best=assignment.copy(),
        clients=np.zeros(nodes + 1, dtype=np.int64),
        head=np.full(nodes + 1, -1),
        after=np.zeros(points, dtype=np.int64),
        before=np.zeros(points, dtype=np.int64),
        lifted=np.zeros(points, dtype=np.int64),
        origin=np.zeros(points, dtype=np.int64),
        rank=np.zeros(points),
        counters=np.zeros(4, dtype=np.int64),
        totals=np.zeros(4),
    )


@kernel
def repack(state: Packing, random: Stream, budget: int, heat: float) -> None:
    """Takes steps until `budget` is spent, and updates `best`."""
    totals, counters = state.totals, state.counters
    if counters[_WORK] == 0:
        for point in range(len(state.size)):
            _put(state, point, state.assignment[point])
        totals[_BEST_MISSED], totals[_BEST_COST] = totals[_MISSED], totals[_COST]
    counters[_WORK] = 1
    while counters[_WORK] <= budget:
        missed, cost = totals[_MISSED], totals[_COST]
        _ruin(state, random)
        _recreate(state, random)
        if not _beats(state, missed, cost - heat * np.log(1.0 - uniform(random))):
            _undo(state)
            totals[_COST] = cost
        elif _beats(state, totals[_BEST_MISSED], totals[_BEST_COST] * (1 - 1e-10)):
            totals[_BEST_MISSED], totals[_BEST_COST] = totals[_MISSED], totals[_COST]
            for point in range(len(state.size)):
                state.best[point] = state.assignment[point]


@step
def _beats(state: Packing, missed: float, cost: float) -> bool:
    totals = state.totals
    return bool(totals[_MISSED] < missed or (totals[_MISSED] == missed and totals[_COST] <= cost))


@step
def _ruin(state: Packing, random: Stream) -> None:
    counters, nodes_of, nowhere = state.counters, state.nodes_of, len(state.opening)
    counters[_LIFTED], counters[_BANNED], counters[_SPONSORED] = 0, -1, -1
    centre = below(random, len(state.size))
    if state.clients[nowhere] > 0 and uniform(random) < 0.5:
        centre = state.head[nowhere]
        for _ in range(below(random, min(state.clients[nowhere], 50))):
            centre = state.after[centre]
    own, kind = state.assignment[centre], uniform(random)
    if own == nowhere:
        _lift(state, centre)
    _lift_some(state, random, nowhere, 3.0)
    if kind < 0.2 and own != nowhere and state.opening[own] > 0:
        counters[_BANNED] = own
        _lift_some(state, random, own, np.inf)
    sponsoring = 0.07 < kind < 0.27
    replicas, each = 2 + below(random, 4), 1.0 + 5.0 * uniform(random)
    if kind < 0.27 and uniform(random) < 0.5:
        each = 30.0
    for at in range(nodes_of.start[centre], nodes_of.start[centre + 1]):
        node = nodes_of.column[at]
        counters[_WORK] += 1
        if state.clients[node] > 0:
            if replicas > 0 and uniform(random) < 0.85:
                _lift_some(state, random, node, each)
                replicas -= 1
        elif sponsoring and node != counters[_BANNED] and uniform(random) < 0.25:
            counters[_SPONSORED], sponsoring = node, False
        if replicas == 0 and not sponsoring:
            break


@step
def _lift_some(state: Packing, random: Stream, node: int, about: float) -> None:
    chance, point = about / max(state.clients[node], 1), state.head[node]
    state.counters[_WORK] += state.clients[node]
    while point >= 0:
        following = state.after[point]
        if uniform(random) < chance:
            _lift(state, point)
        point = following


@step
def _lift(state: Packing, point: int) -> None:
    state.lifted[state.counters[_LIFTED]] = point
    state.counters[_LIFTED] += 1
    state.origin[point] = state.assignment[point]
    _take(state, point)


@step
def _recreate(state: Packing, random: Stream) -> None:
    """Puts the lifted points back: roughly the largest first, or in any order."""
    lifted, rank, by_size = state.lifted, state.rank, uniform(random) < 0.5
    for at in range(state.counters[_LIFTED]):
        point = lifted[at]
        rank[point] = state.size[point] * (2 + uniform(random)) if by_size else uniform(random)
        slot = at
        while slot > 0 and rank[lifted[slot - 1]] < rank[point]:
            lifted[slot] = lifted[slot - 1]
            slot -= 1
        lifted[slot] = point
        state.counters[_WORK] += 30 + at - slot
    for at in range(state.counters[_LIFTED]):
        _put(state, lifted[at], _cheapest(state, random, lifted[at]))


@step
def _cheapest(state: Packing, random: Stream, point: int) -> int:
    nodes_of, counters, nowhere = state.nodes_of, state.counters, len(state.opening)
    best, least, overlooked = nowhere, np.inf, nowhere
    for at in range(nodes_of.start[point], nodes_of.start[point + 1]):
        node, cost = nodes_of.column[at], nodes_of.cost[at]
        if cost >= least:
            break
        counters[_WORK] += 1
        if state.clients[node] == 0 and node != counters[_SPONSORED]:
            cost += state.opening[node]
        if cost < least and state.free[node] >= state.size[point]:
            if node == counters[_BANNED] or uniform(random) < _BLINK:
                overlooked = node
            else:
                best, least = node, cost
    return overlooked if best == nowhere else best


@step
def _undo(state: Packing) -> None:
    for at in range(state.counters[_LIFTED]):
        point = state.lifted[at]
        if state.assignment[point] != state.origin[point]:
            _take(state, point)
            _put(state, point, state.origin[point])


@step
def _put(state: Packing, point: int, node: int) -> None:
    state.assignment[point] = node
    state.before[point], state.after[point] = -1, state.head[node]
    if state.head[node] >= 0:
        state.before[state.head[node]] = point
    state.head[node] = point
    _book(state, point, 1.0)


@step
def _take(state: Packing, point: int) -> None:
    before, after = state.before[point], state.after[point]
    if before >= 0:
        state.after[before] = after
    else:
        state.head[state.assignment[point]] = after
    if after >= 0:
        state.before[after] = before
    _book(state, point, -1.0)


@step
def _book(state: Packing, point: int, sign: float) -> None:
    node = state.assignment[point]
    was_open = state.clients[node] > 0
    state.clients[node] += int(sign)
    state.free[node] -= sign * state.size[point]
    if node == len(state.opening):
        state.totals[_MISSED] += sign * state.size[point]
        return
    state.totals[_COST] += sign * state.serving[point, node]
    if was_open != (state.clients[node] > 0):
        state.totals[_COST] += sign * state.opening[node]
