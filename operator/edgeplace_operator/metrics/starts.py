"""Counts the matches that start warm and cold. A pool's series come and go with it."""

from collections import Counter
from collections.abc import Iterable

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily

from edgeplace_operator.core.pods import Key
from edgeplace_operator.workloads.kind import pool_label

STARTS = ("Warm", "Cold")


class Starts:
    """Only the cache's thread may use it."""

    def __init__(self) -> None:
        self._counts: Counter[tuple[Key | None, str]] = Counter()

    def count(self, pool: Key | None, start: str) -> None:
        self._counts[pool, start] += 1

    def family(self, pools: Iterable[Key]) -> Metric:
        """With these pools, at 0 if need be. Others are forgotten."""
        kept = [*((pool, start) for pool in pools for start in STARTS), (None, "Cold")]
        self._counts = Counter({key: self._counts[key] for key in kept})
        about = "Servers that matches were given."
        family = CounterMetricFamily("edgeplace_session_starts", about, labels=["pool", "start"])
        for (pool, start), count in self._counts.items():
            family.add_metric([pool_label(pool) if pool else "", start], count)
        return family
