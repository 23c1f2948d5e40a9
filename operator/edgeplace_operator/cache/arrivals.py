"""The latest work that asked for a node: what prices and the sizes of pools are learned from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edgeplace_operator.cache.latency import LatencyMap
from edgeplace_operator.core.capacity import Floats
from edgeplace_operator.core.needs import Needs
from edgeplace_operator.core.pods import Key

_MOST_ARRIVALS = 2000
_MOST_NUMBERS = 400_000
"""An arrival keeps its clients alive, and these may list many latencies."""
_REFRESHED_AT_ONCE = 100
"""Probes report all the time, so rows follow the network a few at a time, the stalest first."""


class _Row(NamedTuple):
    map_serial: int
    sites: tuple[str, ...]
    cost: NDArray[np.float32]


@dataclass(eq=False, slots=True)
class Arrival:
    """One session or ordinary pod."""

    uid: str
    at: float
    needs: Needs
    cost: Callable[[LatencyMap], Floats]
    """What it ranks each node by; `inf` beyond its bound."""
    heads: float
    """Its clients' number or total weight. Its cost divided by this is a mean round trip."""
    numbers: int
    """How many numbers describe its clients."""
    pool: Key | None = None
    detour: float = 0.0
    row: _Row | None = None


class ArrivalLog:
    """Keeps the latest arrivals, each once."""

    def __init__(self) -> None:
        self.count = 0
        """Of all that were ever added."""
        self._by_uid: dict[str, Arrival] = {}
        self._numbers = 0

    def __len__(self) -> int:
        return len(self._by_uid)

    def add(self, arrival: Arrival) -> None:
        if arrival.uid in self._by_uid:
            return
        self._by_uid[arrival.uid] = arrival
        self._numbers += arrival.numbers
        self.count += 1
        if len(self._by_uid) > 1.25 * _MOST_ARRIVALS or self._numbers > 1.25 * _MOST_NUMBERS:
            # A new leader meets its sessions in any order.
            for oldest in by_time(self.copy()):
                if len(self._by_uid) <= _MOST_ARRIVALS and self._numbers <= _MOST_NUMBERS:
                    break
                self._numbers -= self._by_uid.pop(oldest.uid).numbers

    def copy(self) -> list[Arrival]:
        return list(self._by_uid.values())


def by_time(arrivals: list[Arrival]) -> list[Arrival]:
    return sorted(arrivals, key=lambda arrival: arrival.at)


def site_costs(arrivals: Sequence[Arrival], latency_map: LatencyMap) -> Floats:
    """A row for each arrival: its least cost at each of `table.sites`. Any thread may call it."""
    table = latency_map.table
    serials = np.array([row.map_serial if (row := each.row) else np.inf for each in arrivals])
    stalest = set(np.argsort(serials, kind="stable")[:_REFRESHED_AT_ONCE].tolist())
    costs = np.empty((len(arrivals), len(table.sites)))
    for position, arrival in enumerate(arrivals):
        row = arrival.row
        if row is None or (
            row.map_serial != latency_map.serial
            and (position in stalest or row.sites != table.sites)
        ):
            cost = table.least_by_site(arrival.cost(latency_map)).astype(np.float32)
            row = arrival.row = _Row(latency_map.serial, table.sites, cost)
        costs[position] = row.cost
    return costs
