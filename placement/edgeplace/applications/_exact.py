"""The mixed-integer program, with the linearization of Adams and Johnson."""

import numpy as np
from scipy import sparse

from edgeplace._shared import highs
from edgeplace._shared.arrays import Floats, Ints
from edgeplace._shared.options import Deadline
from edgeplace.applications._costs import Costs, transfer

_SCALE = 1e6
"""The objective is brought to this size, at which HiGHS's absolute tolerances do not matter."""
_MAX_VARIABLES = 300_000
"""These relaxations are so degenerate that HiGHS does not finish the first of a larger one."""


class Model:
    """A variable for each seat, and for each two seats of components that talk to each other."""

    def __init__(self, costs: Costs) -> None:
        self._costs = costs
        usable = np.isfinite(costs.seat)
        self._pairs = np.argwhere(np.triu(costs.traffic + costs.traffic.T))
        choices = usable.sum(axis=1)
        size = choices.sum() + choices[self._pairs].prod(axis=1).sum()
        highs.require_size(int(size), _MAX_VARIABLES)
        self._component, self._node = np.nonzero(usable)

    def solve(self, known: Ints | None, deadline: Deadline) -> tuple[Ints | None, bool]:
        """The best placement, which is `known` unless one is better, and whether that is proved."""
        costs, seats = self._costs, len(self._node)
        ceiling = costs.total(known)
        price, links = self._linearized()
        price = np.minimum(price, 2 * ceiling)  # One huge price must not drown all the others.
        price *= _SCALE / (price.max() or 1.0)
        rows = [links, *self._seat_rows(len(price))]
        while True:
            solution = highs.minimize(price, rows, deadline, integral=np.arange(len(price)) < seats)
            if solution.values is None:
                return known, solution.proved and known is None
            chosen = np.flatnonzero(solution.values[:seats] > 0.5)
            if costs.fits(self._node[chosen]):
                return costs.best(known, self._node[chosen]), solution.proved
            # Overbooked within HiGHS's tolerance: rule that placement out.
            cut = sparse.csr_array((np.ones(len(chosen)), (0 * chosen, chosen)), (1, len(price)))
            rows.append(highs.Rows(cut, most=len(chosen) - 1))

    def _linearized(self) -> tuple[Floats, highs.Rows]:
        """All prices, and the rows that make a seat equal the sum of its pairs with another's."""
        costs = self._costs
        prices = [costs.seat[self._component, self._node]]
        entries = [np.zeros((3, 0), dtype=np.int64)]
        height, width = 0, len(self._node)
        for first, second in self._pairs:
            seats = [np.flatnonzero(self._component == each) for each in (first, second)]
            here, there = self._node[seats[0]][:, None], self._node[seats[1]]
            price = transfer(costs.traffic[first, second], costs.rtt[here, there])
            price += transfer(costs.traffic[second, first], costs.rtt[there, here])
            crowded = (costs.need[first, here] + costs.need[second, here] > costs.room[here]).any(2)
            possible = np.isfinite(price) & ~((here == there) & (crowded | costs.exclusive))
            prices.append(price[possible])
            columns = width + np.arange(len(prices[-1]))
            for own, side in zip(seats, np.nonzero(possible), strict=True):
                entries.append(np.stack([np.ones_like(side), height + side, columns]))
                entries.append(np.stack([-np.ones_like(own), height + np.arange(len(own)), own]))
                height += len(own)
            width += len(columns)
        sign, row, column = np.concatenate(entries, axis=1)
        matrix = sparse.csr_array((sign, (row, column)), (height, width))
        return np.concatenate(prices), highs.Rows(matrix, 0.0, 0.0)

    def _seat_rows(self, width: int) -> list[highs.Rows]:
        costs, seat = self._costs, np.arange(len(self._node))

        def summed(values: Floats, by: Ints) -> sparse.csr_array:
            return sparse.csr_array((values, (by, seat)), (by.max() + 1, width))

        ones = np.ones(len(seat))
        rows = [highs.Rows(summed(ones, self._component), 1.0, 1.0)]
        if costs.exclusive:
            rows.append(highs.Rows(summed(ones, self._node), most=1.0))
        room = costs.room[self._node]
        shares = costs.need[self._component, self._node] / np.where(room > 0, room, 1.0)
        return rows + [highs.Rows(summed(share, self._node), most=1.0) for share in shares.T]
