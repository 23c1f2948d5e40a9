"""Iterated local search over the set of replicas, where no load limit binds.

Each point knows its two cheapest replicas, so that one pass over a closed node's possible clients
prices opening it, and swapping it for any replica (Whitaker's fast interchange). Only nodes near a
change are looked at again, so a kick costs the same in a large problem as in a small one.
"""

from typing import NamedTuple

import numpy as np

from edgeplace._shared.arrays import Flags, Floats, Ints
from edgeplace._shared.compiled import Stream, below, kernel, step, uniform
from edgeplace._shared.relaxation import Choices

_WORK, _QUEUED = range(2)
_COST, _BEST = range(2)


class Interchange(NamedTuple):
    """Arrays over nodes have one more entry, for the `nowhere` that serves unserved points."""

    nodes_of: Choices
    points_of: Choices
    opening: Floats
    alone: Floats
    """What a point pays for a replica of its own: the price of leaving it unserved."""
    is_open: Flags
    accepted: Flags
    best: Flags
    first: Ints
    first_cost: Floats
    second_cost: Floats
    closing_loss: Floats
    """What a replica's clients would pay more without it."""
    rescued: Floats
    """The part of `closing_loss` that the node under review would save."""
    rivals: Ints
    locked: Flags
    queue: Ints
    queued: Flags
    counters: Ints
    totals: Floats


def interchange(
    nodes_of: Choices, points_of: Choices, opening: Floats, alone: Floats
) -> Interchange:
    points, nodes = len(alone), len(opening) + 1
    return Interchange(
        nodes_of,
        points_of,
        opening=np.append(opening, 0.0),
        alone=alone,
        is_open=np.zeros(nodes, dtype=np.bool_),
        accepted=np.zeros(nodes, dtype=np.bool_),
        best=np.zeros(nodes, dtype=np.bool_),
        first=np.zeros(points, dtype=np.int64),
        first_cost=np.zeros(points),
        second_cost=np.zeros(points),
        closing_loss=np.zeros(nodes),
        rescued=np.zeros(nodes),
        rivals=np.zeros(nodes, dtype=np.int64),
        locked=np.zeros(nodes, dtype=np.bool_),
        queue=np.zeros(nodes, dtype=np.int64),
        queued=np.zeros(nodes, dtype=np.bool_),
        counters=np.zeros(2, dtype=np.int64),
        totals=np.array([0.0, np.inf]),
    )


@kernel
def improve(state: Interchange, random: Stream, kicks: int, budget: int, heat: float) -> int:
    """Descends from `is_open`, and then kicks it. Updates `best`, and returns the kicks made."""
    nodes = len(state.opening) - 1
    state.counters[_WORK] = 0
    _recount(state)
    for kick in range(kicks + 1):
        before = state.totals[_COST]
        if kick > 0:
            _kick(state, random)
            _descend(state, random)
            for node in range(nodes):
                if state.locked[node]:
                    state.locked[node] = False
                    _enqueue(state, node)
        _descend(state, random)
        if kick > 0 and state.totals[_COST] > before * (1 + 1e-12) + heat * uniform(random):
            _undo(state)
        record = state.totals[_COST] < state.totals[_BEST] * (1 - 1e-12)
        if record:
            state.totals[_BEST] = state.totals[_COST]
        for node in range(nodes):
            state.accepted[node] = state.is_open[node]
            if record:
                state.best[node] = state.is_open[node]
        state.counters[_WORK] += nodes
        if state.counters[_WORK] > budget:
            return kick
    return kicks


@step
def _recount(state: Interchange) -> None:
    state.totals[_COST] = 0.0
    for node in range(len(state.opening) - 1):
        state.closing_loss[node] = 0.0
        state.totals[_COST] += state.opening[node] * state.is_open[node]
        _enqueue(state, node)
    for point in range(len(state.alone)):
        _rank_replicas(state, point)
        _book(state, point, 1.0)


@step
def _kick(state: Interchange, random: Stream) -> None:
    """Flips a few nodes around one point, and holds them through the next descent."""
    nodes_of = state.nodes_of
    point = below(random, len(state.alone))
    for _ in range(1 + below(random, 3)):
        count = nodes_of.start[point + 1] - nodes_of.start[point]
        if count == 0:
            return
        node = nodes_of.column[nodes_of.start[point] + int(count * uniform(random) ** 2)]
        if uniform(random) < 0.5 and state.is_open[state.first[point]]:
            node = state.first[point]
        if not state.locked[node]:
            state.locked[node] = True
            _flip(state, node, np.True_)
        first = state.points_of.start[node]
        point = state.points_of.column[
            first + below(random, state.points_of.start[node + 1] - first)
        ]


@step
def _undo(state: Interchange) -> None:
    for node in range(len(state.opening) - 1):
        if state.is_open[node] != state.accepted[node]:
            _flip(state, node, np.False_)


@step
def _descend(state: Interchange, random: Stream) -> None:
    """Opens, closes and swaps queued nodes until none lowers the cost."""
    counters = state.counters
    for _ in range(200 * len(state.opening)):  # The limit only guards against rounding cycles.
        if counters[_QUEUED] == 0:
            return
        at = below(random, counters[_QUEUED])
        node = state.queue[at]
        counters[_QUEUED] -= 1
        state.queue[at] = state.queue[counters[_QUEUED]]
        state.queued[node] = False
        if state.locked[node]:
            continue
        saving, rival = state.opening[node] - state.closing_loss[node], -1
        if not state.is_open[node]:
            saving, rival = _best_swap(state, node)
        if saving > 1e-11 * abs(state.totals[_COST]):
            _flip(state, node, np.True_)
            if rival >= 0:
                _flip(state, rival, np.True_)


@step
def _best_swap(state: Interchange, node: int) -> tuple[float, int]:
    """What opening `node` saves at most, and the replica to close for that, or -1."""
    points_of = state.points_of
    saving, rivals = -state.opening[node], 0
    for at in range(points_of.start[node], points_of.start[node + 1]):
        point, cost = points_of.column[at], points_of.cost[at]
        if cost < state.second_cost[point]:
            saving += max(state.first_cost[point] - cost, 0.0)
            rescued = state.second_cost[point] - max(cost, state.first_cost[point])
            if rescued > 0:
                if state.rescued[state.first[point]] == 0:
                    state.rivals[rivals] = state.first[point]
                    rivals += 1
                state.rescued[state.first[point]] += rescued
    state.counters[_WORK] += 8 + points_of.start[node + 1] - points_of.start[node]
    best, bonus = -1, 0.0
    for at in range(rivals):
        rival = state.rivals[at]
        closing = state.opening[rival] - state.closing_loss[rival] + state.rescued[rival]
        state.rescued[rival] = 0.0
        if closing > bonus and state.is_open[rival] and not state.locked[rival]:
            best, bonus = rival, closing
    return saving + bonus, best


@step
def _flip(state: Interchange, node: int, review: np.bool_) -> None:
    """Opens or closes `node`. With `review`, queues the nodes whose worth that changes."""
    points_of, nodes_of = state.points_of, state.nodes_of
    state.is_open[node] = not state.is_open[node]
    state.totals[_COST] += state.opening[node] if state.is_open[node] else -state.opening[node]
    for at in range(points_of.start[node], points_of.start[node + 1]):
        point, radius = points_of.column[at], state.second_cost[points_of.column[at]]
        if points_of.cost[at] > radius:
            continue
        _book(state, point, -1.0)
        _rank_replicas(state, point)
        _book(state, point, 1.0)
        if review:
            radius = max(radius, state.second_cost[point])
            for near in range(nodes_of.start[point], nodes_of.start[point + 1]):
                if nodes_of.cost[near] > radius:
                    break
                _enqueue(state, nodes_of.column[near])
    state.counters[_WORK] += points_of.start[node + 1] - points_of.start[node]


@step
def _rank_replicas(state: Interchange, point: int) -> None:
    nodes_of, nowhere = state.nodes_of, len(state.opening) - 1
    state.first[point] = nowhere
    state.first_cost[point] = state.second_cost[point] = state.alone[point]
    at = nodes_of.start[point]
    while at < nodes_of.start[point + 1]:
        if state.is_open[nodes_of.column[at]]:
            if state.first[point] != nowhere:
                state.second_cost[point] = nodes_of.cost[at]
                break
            state.first[point], state.first_cost[point] = nodes_of.column[at], nodes_of.cost[at]
        at += 1
    state.counters[_WORK] += 8 + at - nodes_of.start[point]


@step
def _book(state: Interchange, point: int, sign: float) -> None:
    state.totals[_COST] += sign * state.first_cost[point]
    loss = state.second_cost[point] - state.first_cost[point]
    state.closing_loss[state.first[point]] += sign * loss


@step
def _enqueue(state: Interchange, node: int) -> None:
    if not state.queued[node]:
        state.queued[node] = True
        state.queue[state.counters[_QUEUED]] = node
        state.counters[_QUEUED] += 1
