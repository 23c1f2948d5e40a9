"""Rounds of annealing at a fixed number left out: first to lower that, and then the delay."""

import math

import numpy as np

from edgeplace._shared.arrays import Ints
from edgeplace._shared.options import Deadline
from edgeplace.sessions import _greedy
from edgeplace.sessions._annealing import Schedule, anneal
from edgeplace.sessions._kernels import SMALL, stream
from edgeplace.sessions._merging import merged
from edgeplace.sessions._model import Found, Model
from edgeplace.sessions._packing import OUT, packed
from edgeplace.sessions._prices import (
    Prices,
    cost_prices,
    count_prices,
    fewest_left_out,
    typical_detour,
)
from edgeplace.sessions._rows import rows_of
from edgeplace.sessions._shortlists import shortlists

_FIRST_WORK, _ALL_WORK = 4_000, 150_000
"""For each session: in the first round, and in all rounds together."""
_MOST_FIRST_WORK, _MOST_WORK = 2e7, 4e7
_SMALL_SIZE = 3
"""A problem that may be interpreted gets the work of this many sessions."""
_GROWTH = 1.6
_PATIENCE = 3
_CLOSE_ENOUGH = 0.004
"""The search ends once the cost is proved to be within this share of the least."""
_PROGRESS = 0.001
"""A round that saves a smaller share of the cost counts as fruitless."""
_HOT, _WARM, _COLD, _BLUR, _STRICT = 0.3, 0.2, 0.035, 0.02, 300.0
"""Heats, the blur of shortlists and the first fine of a polish, each in typical rents."""


def search(model: Model, start: Ints, seed: int, deadline: Deadline) -> Found:
    """No worse than `start`, which must be feasible."""
    rounds = _Rounds(model, start, seed, deadline)
    most = model.count - rounds.place_more()
    least = rounds.lower_cost()
    left_out, cost, _ = model.score(rounds.best)
    proved = model.count - left_out == most and cost - least <= 1e-9 * abs(cost)
    return Found(rounds.best, most, least, proved)


class _Rounds:
    def __init__(self, model: Model, start: Ints, seed: int, deadline: Deadline) -> None:
        self.best = start
        self._model, self._deadline, self._random = model, deadline, stream(seed)
        self._smallest_first = np.argsort(model.bulk(), kind="stable")
        self._scale = typical_detour(model, start)
        self._prices: dict[int, Prices] = {}
        self._blind = False
        """Whether `best` comes from a round that ignored delay, and so needs a polish."""
        size = model.count if model.count > SMALL else _SMALL_SIZE
        self._first_work = min(_FIRST_WORK * size, _MOST_FIRST_WORK)
        self._budget, self._spent = min(_ALL_WORK * size, _MOST_WORK), 0.0

    def place_more(self) -> int:
        """Aims at the bound, and bisects if that fails. Returns the bound on those left out."""
        fewest = self._model.count - self._model.most_by_volume()
        if self._left_out() == fewest:
            return fewest
        counting = count_prices(self._model, self.best, self._random, self._deadline)
        target = failed = fewest = max(fewest, fewest_left_out(self._model, counting))
        work, near_misses = self._first_work, [math.inf]
        while self._left_out() > fewest and self._may_spend(0.6):
            # Delay can lead a walk away from the only packings that hold one more.
            blind = len(near_misses) % 2 == 0
            overload = self._round(counting if blind else self._priced(target), target, work)[1]
            if self._left_out() > target:
                failed = target
            if self._left_out() == target + 1:
                if math.isclose(overload, near_misses[-1]):
                    break  # The same overload twice is hardly bad luck.
                near_misses.append(overload)
                work *= _GROWTH
            failed = min(failed, self._left_out() - 1)
            target = (self._left_out() + failed) // 2
        return fewest

    def lower_cost(self) -> float:
        """Ends when a round confirms the best cost, or several gain nothing. Returns a bound."""
        model, work, fruitless, polish = self._model, self._first_work, 0, self._blind
        while True:
            before = model.score(self.best)
            least = self._least_cost(model.count - before.left_out, before.cost)
            whole = before.cost + model.fixed
            if before.cost - least <= (_CLOSE_ENOUGH if self._spent else 1e-9) * whole:
                return least
            if fruitless >= _PATIENCE or not self._may_spend(math.inf if self._blind else 1.0):
                return least
            prices = self._priced(before.left_out)
            found, overload = self._round(prices, before.left_out, work, polish)
            after = model.score(self.best)
            if after.left_out < before.left_out or after.cost < before.cost - _PROGRESS * whole:
                fruitless = 0
            elif overload or polish or found > after.cost + _PROGRESS * whole:
                fruitless += 1
            else:
                return least
            # A packing can be so tight that no walk finds another.
            polish = overload > 0
            work *= _GROWTH

    def _round(
        self, prices: Prices, left_out: int, work: float, polish: bool = False
    ) -> tuple[float, float]:
        """Walks from the priced placement or, to polish, from the best.

        Returns the cost that it came to, and the overload that it could not get rid of.
        """
        model, rows = self._model, rows_of(self._model, left_out)
        if self._deadline.passed():
            return math.inf, math.inf
        rents = (prices.price * rows.unit)[:-1]
        rent = float(rents @ rents / rents.sum()) if rents.any() else self._scale
        rent = rent if prices.weight else 1.0
        work = min(work, max(self._budget - self._spent, self._first_work))
        lists = shortlists(model, rows, prices, self.best, _BLUR * rent, self._random)
        schedule = Schedule(_HOT * rent, _COLD * rent, rent, work)
        start = prices.node_of
        if polish:
            start, schedule = (
                self.best,
                schedule._replace(hot=_WARM * rent, first_fine=_STRICT * rent),
            )
        found = anneal(lists, rows, prices.price, start, schedule, self._random, self._deadline)
        self._spent += found.work
        packing = packed(model, found.node_of, self._smallest_first)
        _greedy.fill(model, packing, self._smallest_first)
        before = self._left_out()
        self.best = merged(model, self.best, packing.node_of)
        if polish or self._left_out() < before:
            self._blind = not prices.weight
        return model.score(packing.node_of).cost, found.overload

    def _least_cost(self, placed: int, cost: float) -> float:
        """A bound from all prices so far, and from new ones if a round may still use them."""
        least = self._model.least_cost(placed)
        if cost > least and self._may_spend(1.0):
            self._priced(self._model.count - placed)
        return max([least, *(prices.least_cost(placed) for prices in self._prices.values())])

    def _priced(self, left_out: int) -> Prices:
        if left_out not in self._prices:
            self._prices[left_out] = cost_prices(
                self._model, left_out, self.best, self._scale, self._random, self._deadline
            )
        return self._prices[left_out]

    def _left_out(self) -> int:
        return int(np.count_nonzero(self.best == OUT))

    def _may_spend(self, share: float) -> bool:
        return self._spent < share * self._budget and not self._deadline.passed()
