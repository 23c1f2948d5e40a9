"""A copy of the cache for one scrape. Gauges are counted anew from it, so no series lingers."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Self

from prometheus_client.core import GaugeMetricFamily

from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.cache.latency import LatencyMap
from edgeplace_operator.cache.prices import SitePrices
from edgeplace_operator.core.capacity import Capacity
from edgeplace_operator.core.pods import Key, Pod
from edgeplace_operator.core.workloads import Workload
from edgeplace_operator.workloads.registry import REGISTRY

Guard = Callable[[Key], AbstractContextManager[None]]
"""Takes whatever is raised while one object is counted."""


def placed_kinds() -> list[str]:
    """The values of the label `kind`: all that has pods of its own, and ordinary pods."""
    return [*(name for name, kind in REGISTRY.items() if not kind.traits.parent), "Pod"]


def replicated_kinds() -> list[str]:
    return [name for name, kind in REGISTRY.items() if kind.model]


@dataclass(frozen=True)
class MetricsSnapshot:
    now: float
    workloads: dict[Key, Workload]
    pods: dict[Key, Pod]
    waiting: dict[Key, str]
    capacity: Capacity
    latency_map: LatencyMap | None
    """None for a moment after a node has come to a new site."""
    prices: SitePrices | None
    report_expiries: list[float | None]
    """None for a report that never goes stale."""

    @classmethod
    def of(cls, cache: Cache, now: float) -> Self:
        """Only shallow copies, since the event loop waits for it."""
        lifetime = cache.network_cache.declared.stale_after_seconds
        measured = (reading.measured_at for reading in cache.network_cache.readings.values())
        return cls(
            now=now,
            workloads=cache.workloads.copy(),
            pods=cache.pods.copy(),
            waiting=cache.waiting.copy(),
            capacity=cache.ledger.capacity().copy(),
            latency_map=cache.latency_map(),
            prices=cache.demand.prices,
            report_expiries=[None if at is None else at + lifetime for at in measured],
        )


def gauge(name: str, about: str, label: str, values: Mapping[str, float]) -> GaugeMetricFamily:
    return gauge_by(name, about, [label], (((key,), value) for key, value in values.items()))


def gauge_by(
    name: str, about: str, labels: list[str], rows: Iterable[tuple[tuple[str, ...], float]]
) -> GaugeMetricFamily:
    family = GaugeMetricFamily(f"edgeplace_{name}", about, labels=labels)
    for key, value in rows:
        family.add_metric(key, value)
    return family
