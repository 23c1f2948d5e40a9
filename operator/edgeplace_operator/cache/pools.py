"""What has been seen of each pool, beyond the servers that it owns now."""

from collections import Counter, deque
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

from edgeplace_operator.cache.arrivals import Arrival, ArrivalLog
from edgeplace_operator.core.pods import Key, Pod

_STARTS = 21


class PoolUse(NamedTuple):
    """A pool's record, as a plan gets it."""

    arrivals: list[Arrival]
    arrived: int
    """Counts all arrivals, also those that are no longer kept."""
    in_use: dict[str, int]
    start_seconds: float | None
    warm: int
    cold: int


@dataclass
class PoolRecord:
    """It can exist before its pool does, and for as long as a match has one of its servers."""

    arrivals: ArrivalLog = field(default_factory=ArrivalLog)
    in_use: Counter[str] = field(default_factory=Counter)
    """Servers with a match, by node."""
    waiting: dict[Key, None] = field(default_factory=dict)
    """Sessions that name it and have no pod."""
    starts: deque[float] = field(default_factory=lambda: deque(maxlen=_STARTS))
    """The seconds that its latest servers took to become ready."""

    warm: int = 0
    cold: int = 0
    """How many matches were given a server each way."""

    def count(self, pod: Pod, step: int) -> None:
        """Counts a pod in or out."""
        if pod.managed and not pod.managed.owned_by_pool and not pod.finished:
            node = pod.place or ""
            self.in_use[node] += step
            if not self.in_use[node]:
                del self.in_use[node]

    def use(self) -> PoolUse:
        start = median(self.starts) if self.starts else None
        arrivals = self.arrivals.copy(), self.arrivals.count
        return PoolUse(*arrivals, dict(self.in_use), start, self.warm, self.cold)
