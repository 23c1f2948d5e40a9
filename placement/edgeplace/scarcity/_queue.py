"""A site as a loss system, which admits the matches that gain over its price.

The price of a slot is what later matches are expected to lose because it is taken. Time counts in
mean match lengths, so with n slots taken, n come free in a unit of time. Arrays have a row for each
of Q systems, and a column for each number of free slots.
"""

import numpy as np

from edgeplace._shared.arrays import Floats, Ints

_TRICKLE = 1e-9
"""A rate in place of none, which keeps the logarithms finite."""


class Bids:
    """What matches would gain from a slot, and how many slots a unit of time they ask for."""

    def __init__(self, queue: Ints, gain: Floats, rate: Floats) -> None:
        self._span = float(gain.max(initial=0)) + 1
        keys = queue * (2 * self._span) + gain
        order = np.argsort(keys)
        self._keys = keys[order]
        self._rate = np.r_[0, rate[order].cumsum()]
        self._gain = np.r_[0, (rate * gain)[order].cumsum()]

    def above(self, price: Floats) -> tuple[Floats, Floats]:
        """The rate of the bids above each price, and of their gain."""
        base = np.arange(len(price))[:, None] * (2 * self._span)
        first = np.searchsorted(self._keys, base + np.minimum(price, self._span))
        end = np.searchsorted(self._keys, base + self._span)
        return self._rate[end] - self._rate[first], self._gain[end] - self._gain[first]


def improved(curve: Floats, slots: Ints, bids: Bids) -> tuple[Floats, Floats]:
    """One step of policy iteration from the prices [Q, F] with 1 to F slots free.

    Returns the better prices, and [Q, F + 1] how often 0 to F are free under the old ones.
    """
    queues, depth = curve.shape
    busy = np.maximum(slots - np.arange(depth + 1)[:, None], 0.0)
    busy[-1] = 0
    real = busy[:-1] > 0
    rate, reward = np.zeros((2, depth + 1, queues))
    rate[1:], reward[1:] = (values.T for values in bids.above(curve))
    rate[1:] += _TRICKLE

    odds = np.zeros(busy.shape)
    np.cumsum(np.log(np.maximum(busy[:-1], _TRICKLE) / rate[1:]), axis=0, out=odds[1:])
    odds[1:][~real] = -np.inf
    chance = np.exp(odds - odds.max(axis=0))
    chance /= chance.sum(axis=0)
    excess = reward - (chance * reward).sum(axis=0)

    # Each recurrence is stable only on its own side of the likeliest state.
    fuller, emptier = np.zeros((2, depth + 2, queues))
    with np.errstate(all="ignore"):
        for free in range(depth):
            fuller[free + 1] = (rate[free] * fuller[free] - excess[free]) / busy[free]
        for free in range(depth, 0, -1):
            ahead = (excess[free] + busy[free] * emptier[free + 1]) / rate[free]
            emptier[free] = np.where(real[free - 1], ahead, 0)
    side = np.arange(1, depth + 1)[:, None] <= odds.argmax(axis=0)
    price = np.where(real, np.where(side, fuller[1:-1], emptier[1:-1]), 0)
    return np.minimum.accumulate(np.maximum(price, 0)).T, chance.T
