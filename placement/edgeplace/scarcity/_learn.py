"""Learns prices from recent arrivals.

Each site is priced alone, given what its matches would pay elsewhere. That depends
on the other sites' prices and on how full they happen to be, so the two steps take turns.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from edgeplace._shared.arrays import Floats, Ints, amounts
from edgeplace.scarcity._change import since_change
from edgeplace.scarcity._prices import Prices, Table, in_slots
from edgeplace.scarcity._queue import Bids, improved

_DEPTH = 96
"""Room for more matches than this is not scarce."""
_DRAWS = 1000
"""Fewer arrivals are each tried against several states of the sites."""
_FEWEST = 24
"""Fewer arrivals than this say too little to send a match on a detour."""
_STATES = 64
_MEMORY = 4
_FRESH_ROUNDS, _ROUNDS_AFTER_CHANGE = 48, 6
_STEP = 0.5
_SHARPNESS = 16
"""A resource that is 10% less used than a site's scarcest bears a fifth as much of the price."""
_PRIOR = 20
"""A site's own matches are joined by this many average ones, to tell which resource is scarcest."""
_REFUSAL = 2.0
"""A match that finds no site counts as this many times the highest cost."""


def memory(running: int) -> int:
    """How many of the latest arrivals `learn` should get."""
    return min(max(_MEMORY * running, 200), 2000)


def learn(
    *,
    cost: ArrayLike,
    demand: ArrayLike,
    capacity: ArrayLike,
    running: float,
    previous: Prices | None = None,
) -> Prices:
    """Prices K resources at S sites for matches like the A latest, oldest first.

    Args:
        cost: [A, S] what a match is ranked by at each site, full or not, without any price;
            `inf` where it may not run.
        demand: [A, K] what it needs.
        capacity: [S, K] what is free, plus what running matches hold; `inf` is unlimited.
        running: how many matches run or wait now.
        previous: the last result, if its sites and resources are the same. It saves most of the
            work. One of another shape is ignored.

    Raises:
        ProblemError: an argument is invalid.
    """
    costs = amounts("cost", cost, (None, None), infinite=True)
    needs = amounts("demand", demand, (len(costs), None))
    shape = (costs.shape[1], needs.shape[1])
    room = amounts("capacity", capacity, shape, infinite=True)
    load = float(amounts("running", running, ()))

    for resource, limits in enumerate(room.T):
        if needs[:, resource].max(initial=0) > limits.min(initial=np.inf):
            costs = np.where(needs[:, resource, None] > limits, np.inf, costs)
    placeable = np.isfinite(costs).any(axis=1)
    load *= placeable.sum() / max(len(costs), 1)
    costs, needs = costs[placeable], needs[placeable]
    alike = since_change(costs.argmin(axis=1)) if len(costs) else 0
    changed = alike < len(costs)
    costs, needs = costs[len(costs) - alike :], needs[len(costs) - alike :]

    weight = (
        _weights(costs, needs, room) if load and placeable.sum() >= _FEWEST else np.zeros(shape)
    )
    slots = np.clip(in_slots(room, weight) + 0.5, 1, 1e9).astype(np.int64)
    depth = min(int(slots.max(initial=0)), _DEPTH) + 1
    curve, chance = np.zeros((len(slots), depth)), np.zeros((len(slots), depth + 1))
    chance[np.arange(len(slots)), np.minimum(slots, depth)] = 1
    if weight.any():
        rounds = _FRESH_ROUNDS
        if previous is not None and previous.worth.shape == shape and previous._table.weight.any():
            rounds = _ROUNDS_AFTER_CHANGE if changed else 1
            kept = min(depth, previous._table.curve.shape[1])
            curve[:, :kept] = previous._table.curve[:, :kept]
            chance[:] = 0
            chance[:, : kept + 1] = previous._table.chance[:, : kept + 1]
        market = _Market(costs, needs @ weight.T, load)
        for _ in range(rounds):
            better, often = improved(curve, slots, market.bids(curve, chance))
            curve += _STEP * (np.minimum(better, market.refusal) - curve)
            chance += _STEP * (often - chance)
    curve[:, -1] = 0
    worth = (chance[:, 1:] * curve).sum(axis=1) + chance[:, 0] * curve[:, 0]
    return Prices(
        worth=worth[:, None] * weight,
        stale_after=max(min(alike, int(load)) // 4, _FEWEST),
        _table=Table(weight, curve, chance),
    )


def _weights(cost: Floats, demand: Floats, room: Floats) -> Floats:
    """[S, K] the slots that one unit takes: a site counts the resources that run out first."""
    allowed = np.isfinite(cost)
    asked = _PRIOR * (allowed.T @ demand) / np.maximum(allowed.sum(axis=0), 1)[:, None]
    np.add.at(asked, cost.argmin(axis=1), demand)
    use = np.divide(asked, room, out=np.zeros(room.shape), where=room > 0)
    share = (use / np.maximum(use.max(axis=1, keepdims=True, initial=0), 1e-300)) ** _SHARPNESS
    share /= np.maximum(share.sum(axis=1, keepdims=True), 1)
    typical = demand.sum(axis=0) / np.maximum(np.count_nonzero(demand, axis=0), 1)
    weight: Floats = share / np.where(typical > 0, typical, 1)
    return weight


class _Market:
    """The arrivals, each of which meets the sites in a state of its own, drawn by chance."""

    def __init__(self, cost: Floats, size: Floats, running: float) -> None:
        copies = math.ceil(_DRAWS / len(cost))
        self.refusal = _REFUSAL * float(cost.max(where=np.isfinite(cost), initial=0))
        self._cost = np.tile(cost, (copies, 1))
        self._size = np.tile(size, (copies, 1))
        self._rate = running / len(self._cost)
        self._drawn = np.random.default_rng(0).integers(_STATES, size=self._cost.shape)
        self._drawn += np.arange(cost.shape[1]) * _STATES

    def bids(self, curve: Floats, chance: Floats) -> Bids:
        # A full site costs more than to be refused.
        price = np.column_stack([np.full(len(curve), 1e100), curve])
        total = np.take_along_axis(price, _quantiles(chance), axis=1).take(self._drawn)
        total *= self._size
        total += self._cost
        each, best = np.arange(len(total)), total.argmin(axis=1)
        first = np.minimum(total[each, best], self.refusal)
        total[each, best] = np.inf
        second = np.minimum(total.min(axis=1), self.refusal)
        gain = np.subtract(first[:, None], self._cost, out=total)
        gain[each, best] = second - self._cost[each, best]
        pairs = np.flatnonzero((gain > 0) & (self._size > 1e-6))
        size = self._size.take(pairs)
        return Bids(pairs % len(curve), gain.take(pairs) / size, size * self._rate)


def _quantiles(chance: Floats) -> Ints:
    """[S, `_STATES`] equally likely numbers of free slots, from the fewest up."""
    ends = np.rint(chance.cumsum(axis=1) * _STATES).astype(np.int64)
    ends[:, -1] = _STATES
    states = np.tile(np.arange(chance.shape[1]), len(chance))
    return states.repeat(np.diff(ends, prepend=0).ravel()).reshape(-1, _STATES)
