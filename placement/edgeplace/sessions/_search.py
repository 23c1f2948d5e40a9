"""Rounds of annealing at a fixed number left out: first to lower that, and then the delay."""

import math
from typing import NamedTuple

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

_GROWTH = 1.6
"""Each round works this much longer than the one before."""
_PATIENCE = 3
_REHEAT = 3.0
"""A fruitless round makes the next this much hotter, up to twice in a row."""
_PROVED = 1e-9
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
    proved = model.count - left_out == most and cost - least <= _PROVED * abs(cost)
    return Found(rounds.best, most, least, proved)


class _Effort(NamedTuple):
    """In options looked at, of which a core does 50 to 100 million in a second."""

    first: float
    least: float
    """To end any sooner takes a proof that the cost is close enough."""
    most: float


def _effort(sessions: int) -> _Effort:
    if sessions <= SMALL:  # These may be interpreted, a hundred times more slowly.
        return _Effort(12e3, 150e3, 450e3)
    return _Effort(min(4e3 * sessions, 2e7), 2e6, min(150e3 * sessions, 4e7))


class _Rounds:
    def __init__(self, model: Model, start: Ints, seed: int, deadline: Deadline) -> None:
        self.best = start
        self._model, self._deadline, self._random = model, deadline, stream(seed)
        self._smallest_first = np.argsort(model.bulk(), kind="stable")
        self._scale = typical_detour(model, start)
        self._prices: dict[int, Prices] = {}
        self._blind = False
        """Whether `best` comes from a round that ignored delay, and so needs a polish."""
        self._effort, self._spent = _effort(model.count), 0.0

    def place_more(self) -> int:
        """Aims at the bound, and bisects if that fails. Returns the bound on those left out."""
        fewest = self._model.count - self._model.most_by_volume()
        if self._left_out() == fewest:
            return fewest
        counting = count_prices(self._model, self.best, self._random, self._deadline)
        target = failed = fewest = max(fewest, fewest_left_out(self._model, counting))
        work, near_misses = self._effort.first, [math.inf]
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
        model, work, fruitless, polish = self._model, self._effort.first, 0, self._blind
        confirmed = False
        while True:
            left_out, cost, _ = model.score(self.best)
            least, whole = self._least_cost(model.count - left_out, cost), cost + model.fixed
            close = cost - least <= (_CLOSE_ENOUGH if self._spent else _PROVED) * whole
            settled = (confirmed or fruitless >= _PATIENCE) and self._spent >= self._effort.least
            if close or settled or not self._may_spend(math.inf if self._blind else 1.0):
                return least
            reheat = _REHEAT ** (fruitless % 3)
            found, overload = self._round(self._priced(left_out), left_out, work, polish, reheat)
            after, noise = model.score(self.best), _PROGRESS * whole
            gained = after.left_out < left_out or after.cost < cost - noise
            fruitless = 0 if gained else fruitless + 1
            confirmed = not (gained or overload or polish) and found <= after.cost + noise
            # A packing can be so tight that no fresh walk finds another.
            polish, work = overload > 0, work * _GROWTH

    def _round(
        self, prices: Prices, left_out: int, work: float, polish: bool = False, reheat: float = 1.0
    ) -> tuple[float, float]:
        """Walks from the priced placement or, to polish, from the best.

        Returns the cost that it came to, and the overload that it could not get rid of.
        """
        if self._deadline.passed():
            return math.inf, math.inf
        model, rows = self._model, rows_of(self._model, left_out)
        rents = (prices.price * rows.unit)[:-1]
        rent = float(rents @ rents / rents.sum()) if rents.any() else self._scale
        rent = reheat * (rent if prices.weight else 1.0)
        lists = shortlists(model, rows, prices, self.best, _BLUR * rent, self._random)
        work = min(work, max(self._effort.most - self._spent, self._effort.first))
        start, hot, fine = (self.best, _WARM, _STRICT) if polish else (prices.node_of, _HOT, 1.0)
        schedule = Schedule(hot * rent, _COLD * rent, fine * rent, work)
        found = anneal(lists, rows, prices.price, start, schedule, self._random, self._deadline)
        self._spent += found.work

        packing, before = packed(model, found.node_of, self._smallest_first), self._left_out()
        _greedy.fill(model, packing, self._smallest_first)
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
        """Whether another round fits into this share of all work."""
        affordable = self._spent + self._effort.first <= share * self._effort.most
        return affordable and not self._deadline.passed()
