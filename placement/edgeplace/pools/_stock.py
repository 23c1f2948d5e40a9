"""Adds servers where each saves the most cold starts.

A server that is handed over is replaced at once, so a site's stock is short by the matches of the
last start time. A match starts cold when these have used up the stock of all sites that it accepts.
"""

import numpy as np
from scipy.special import betainc

from edgeplace._shared.arrays import Flags, Floats, Ints
from edgeplace.pools._forecast import Forecast

_DETOUR_WORTH = 0.7
"""What a warm start at another site counts for, against one at the match's best."""
_PASSES = 2


class Demand:
    """The arrivals, in G groups that accept the same sites in the same order.

    Arrays over sites have one more entry, which the padding of -1 reads and which holds nothing.
    """

    def __init__(self, best: Ints, choices: Ints, forecast: Forecast, start: float) -> None:
        rows = np.ascontiguousarray(choices.T, dtype=np.int32)
        keys = rows.view(f"V{rows.itemsize * len(choices)}").ravel()
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        self._sites = len(forecast.rate)
        self.choices = choices[:, first] % (self._sites + 1)
        """[C, G]"""
        rate = np.bincount(group, forecast.rate[best] / np.bincount(best)[best])
        self.share: Floats = rate / rate.sum() * (choices[0, first] >= 0)
        """[G] of all matches. Those that no site has room for need no stock."""
        self._load = rate * start * forecast.crowding
        self._doubt = np.append(forecast.doubt, 0)
        self._spread = forecast.spread
        self._worth = np.where(np.arange(len(self.choices)) == 0, 1, _DETOUR_WORTH)[:, None]

    def taken(self, stock: Ints) -> Floats:
        """How many servers each site hands over during a start, also to its neighbours' matches."""
        offered = self._sum(self._load * (self._worth == 1))
        for _ in range(2):
            empty = _at_least(stock, offered, self._doubt + self._spread)[self.choices]
            reached = np.ones(self.choices.shape)
            np.cumprod(empty[:-1], axis=0, out=reached[1:])
            offered = self._sum(self._load * reached)
        served = reached * (1 - empty)
        served[0] += reached[-1] * empty[-1]
        return self._sum(self._load * served)

    def cold(self, stock: Ints) -> Floats:
        """[G] the chance of a cold start."""
        return _at_least(stock[self.choices].sum(axis=0), *self._pooled(stock))

    def by_first(self, chance: Floats | float) -> Floats:
        """[S] the share of all matches that try a site first, times a chance for each group."""
        sums = np.bincount(self.choices[0], self.share * chance, self._sites + 1)
        return sums[:-1].astype(np.float64, copy=False)

    def fill(self, stock: Ints, most: Ints, limit: int, allowance: float) -> Ints:
        """Raises the stock until the share of cold starts is within the allowance, or to `limit`.

        Matches whose sites are all at their `most` are left out: no other stock can help them.
        """
        stock = stock.copy()
        for _ in range(_PASSES):
            before = stock.sum()
            self._add(stock, most, limit, allowance)
            if stock.sum() == before:
                break
        return stock

    def _add(self, stock: Ints, most: Ints, limit: int, allowance: float) -> None:
        load, spread = self._pooled(stock)
        held = stock[self.choices].sum(axis=0)
        cold = _at_least(held, load, spread)
        after = _at_least(held + 1, load, spread)
        while (left := limit - int(stock.sum())) > 0:
            room = stock < most
            excess = (self.share * cold) @ room[self.choices].any(axis=0) - allowance
            if excess <= 0:
                return
            # Far below the load, one server hardly changes the chance, yet it is sure to be used.
            saved = self.share * np.where(held + 1 < load, (load + 1) ** -0.5, cold - after)
            gain = self._sum(saved * self._worth) * room
            best = np.flatnonzero(self._leaders(gain))
            if not len(best):
                return
            best = best[np.argsort(-gain[best], kind="stable")]
            best = best[: min(left, int(np.searchsorted(gain[best].cumsum(), excess)) + 1)]
            stock[best] += 1
            raised = np.flatnonzero(stock[self.choices].sum(axis=0) > held)
            held[raised] += 1
            cold[raised] = after[raised]
            after[raised] = _at_least(held[raised] + 1, load[raised], spread[raised])

    def _leaders(self, gain: Floats) -> Flags:
        """Sites near the best gain that share no match with a better one, to be raised together."""
        leading: Flags = gain > 0.6 * gain.max()
        rank = np.argsort(np.argsort(-gain, kind="stable"))[self.choices]
        leading[self.choices[rank > rank.min(axis=0)]] = False
        return leading

    def _pooled(self, stock: Ints) -> tuple[Floats, Floats]:
        """[G] the load on all sites of a group together, and its squared relative deviation."""
        taken = self.taken(stock)
        load = np.maximum(taken[self.choices].sum(axis=0), 1e-12)
        return load, (taken**2 * self._doubt)[self.choices].sum(axis=0) / load**2 + self._spread

    def _sum(self, values: Floats) -> Floats:
        sums = np.bincount(self.choices.ravel(), values.ravel(), self._sites + 1)
        sums[-1] = 0
        return sums.astype(np.float64, copy=False)


def _at_least(count: Ints, mean: Floats, spread: Floats) -> Floats:
    """The tail of a Poisson count whose mean is itself uncertain: a negative binomial."""
    spread = np.maximum(spread, 1e-6)
    tail = betainc(np.maximum(count, 1), 1 / spread, mean * spread / (1 + mean * spread))
    return np.where(count > 0, tail, 1.0)
