"""What was learned: the price of each resource at each site, for any amount that is free."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from edgeplace._shared.arrays import Floats, amounts


class Table(NamedTuple):
    weight: Floats
    """[S, K] the slots that one unit takes. A slot holds a typical match."""
    curve: Floats
    """[S, F] the price of a slot, with 1, 2, ... F of them free."""
    chance: Floats
    """[S, F + 1] how often 0, 1, ... F of them are free."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Prices:
    """For S sites and K resources, in the unit of `cost` for one unit of a resource."""

    worth: Floats
    """[S, K] the price on average over time. It is highest where more room would help most."""
    stale_after: int
    """Learn again after this many arrivals, or when the capacity has changed."""
    _table: Table

    def at(self, free: ArrayLike) -> Floats:
        """[S, K] the prices while `free` [S, K] is left.

        A match that needs `demand` [K] pays `prices.at(free) @ demand` at each site.
        """
        weight, curve, _ = self._table
        left = in_slots(amounts("free", free, self.worth.shape, infinite=True), weight)
        place = np.minimum(np.maximum(left - 0.5, 0), curve.shape[1] - 1).astype(np.int64)
        price: Floats = curve[np.arange(len(place)), place][:, None] * weight
        return price


def in_slots(room: Floats, weight: Floats) -> Floats:
    """[S] from [S, K]. An unlimited resource has no weight."""
    slots: Floats = np.einsum("sk,sk->s", np.minimum(room, 1e100), weight)
    return slots
