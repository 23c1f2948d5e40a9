"""Anneals the assignment to a fixed set of replicas, whose load limits are soft.

A move sends a point to another replica and, if that is full, one of its points onwards. Overload
is fined at a rate that rises while a replica is overloaded and falls while it is not, so the search
crosses between tight packings that no feasible move connects.
"""

from typing import NamedTuple

import numpy as np

from edgeplace._shared.arrays import Floats, Ints
from edgeplace._shared.compiled import Stream, below, kernel, step, uniform

_CHOICES = 8
"""A point tries only this many replicas."""
_COST, _BEST = range(2)
_HOT, _COLD = 0.2, 0.04
"""The first and last temperature, as a share of the typical loss at a second choice."""


class _Shuffle(NamedTuple):
    serving: Floats
    """[points, replicas]"""
    size: Floats
    free: Floats
    """Negative where a replica is overloaded."""
    fine: Floats
    choices: Ints
    """[points, any] each point's most promising replicas, best first."""
    assignment: Ints
    best: Ints
    clients: Ints
    """[replicas, points] each replica's points, of which the first `client_count` are valid."""
    client_count: Ints
    slot: Ints
    """Where each point is in `clients`."""
    totals: Floats


def shuffle(
    serving: Floats, size: Floats, room: Floats, price: Floats, sweeps: int, random: Stream
) -> Ints | None:
    """The best feasible assignment found, if any.

    `price` is the worth of a unit of room at each replica. Every point must have a choice.
    """
    points, replicas = serving.shape
    priced = serving + size[:, None] * price
    choices = np.argsort(priced, axis=1, kind="stable")[:, :_CHOICES]
    ranked = np.take_along_axis(priced, choices[:, :2], axis=1)
    regret = ranked[:, -1] - ranked[:, 0]
    regret = regret[np.isfinite(regret) & (regret > 0)]
    heat = float(np.median(regret)) if len(regret) else 1.0
    state = _Shuffle(
        serving=np.array(serving, order="C"),
        size=size,
        free=room.copy(),
        fine=price + 0.3 * heat / max(size.mean(), 1.0),
        choices=choices.copy(),
        assignment=choices[:, 0].copy(),
        best=choices[:, 0].copy(),
        clients=np.empty((replicas, points), dtype=np.int64),
        client_count=np.zeros(replicas, dtype=np.int64),
        slot=np.zeros(points, dtype=np.int64),
        totals=np.array([0.0, np.inf]),
    )
    _anneal(state, random, sweeps, heat)
    return state.best if state.totals[_BEST] < np.inf else None


@kernel
def _anneal(state: _Shuffle, random: Stream, sweeps: int, heat: float) -> None:
    for point in range(len(state.size)):
        _put(state, point, state.assignment[point])
    _record(state)
    hot = heat * _HOT * (1 + 4 * uniform(random) ** 2)
    for sweep in range(sweeps):
        progress = sweep / sweeps
        temperature = hot * (heat * _COLD / hot) ** progress
        for point in range(len(state.size)):
            if _try_move(state, random, point, temperature):
                _record(state)
        _adapt_fines(state, progress, max(0.1, 30 / sweeps))


@step
def _adapt_fines(state: _Shuffle, progress: float, rise: float) -> None:
    """Aims for about one overloaded replica at a time, and for none in the end."""
    fall = rise * min(0.5, 1.5 / len(state.free)) * (progress < 0.9)
    for replica in range(len(state.free)):
        if state.free[replica] < 0:
            state.fine[replica] = min(state.fine[replica] * (1 + rise), 1e100)
        else:
            state.fine[replica] = max(state.fine[replica] / (1 + fall), 1e-100)


@step
def _try_move(state: _Shuffle, random: Stream, point: int, temperature: float) -> bool:
    source, target = state.assignment[point], _other_choice(state, random, point)
    size = state.size[point]
    change = state.serving[point, target] - state.serving[point, source]
    if source == target or change == np.inf:
        return False
    ejected, onward, leaving = -1, source, 0.0
    if state.free[target] < size and state.client_count[target] > 0 and uniform(random) < 0.85:
        ejected = state.clients[target, below(random, state.client_count[target])]
        leaving = state.size[ejected]
        if uniform(random) < 0.5:
            onward = _other_choice(state, random, ejected)
        if onward == target:
            return False
        change += state.serving[ejected, onward] - state.serving[ejected, target]
    change += _fine_for(state, target, size - leaving)
    if onward == source:
        change += _fine_for(state, source, leaving - size)
    else:
        change += _fine_for(state, source, -size) + _fine_for(state, onward, leaving)
    if change > 10 * temperature or change > -temperature * np.log(1.0 - uniform(random)):
        return False
    _take(state, point)
    _put(state, point, target)
    if ejected >= 0:
        _take(state, ejected)
        _put(state, ejected, onward)
    return True


@step
def _other_choice(state: _Shuffle, random: Stream, point: int) -> int:
    """One of the point's choices, more likely a good one; the best if it drew the present one."""
    count = state.choices.shape[1]
    rank = min(1 + int((count - 1) * uniform(random) ** 3), count - 1)
    replica = state.choices[point, rank]
    return int(state.choices[point, 0] if replica == state.assignment[point] else replica)


@step
def _fine_for(state: _Shuffle, replica: int, added: float) -> float:
    free = state.free[replica]
    return float(state.fine[replica] * (max(added - free, 0.0) - max(-free, 0.0)))


@step
def _record(state: _Shuffle) -> None:
    if state.totals[_COST] >= state.totals[_BEST] * (1 - 1e-10):
        return
    for replica in range(len(state.free)):
        if state.free[replica] < 0:
            return
    state.totals[_BEST] = state.totals[_COST]
    for point in range(len(state.size)):
        state.best[point] = state.assignment[point]


@step
def _put(state: _Shuffle, point: int, replica: int) -> None:
    state.assignment[point], state.slot[point] = replica, state.client_count[replica]
    state.clients[replica, state.slot[point]] = point
    state.client_count[replica] += 1
    state.free[replica] -= state.size[point]
    state.totals[_COST] += state.serving[point, replica]


@step
def _take(state: _Shuffle, point: int) -> None:
    replica = state.assignment[point]
    state.client_count[replica] -= 1
    last = state.clients[replica, state.client_count[replica]]
    state.clients[replica, state.slot[point]], state.slot[last] = last, state.slot[point]
    state.free[replica] += state.size[point]
    state.totals[_COST] -= state.serving[point, replica]
