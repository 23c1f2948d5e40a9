"""A copy of the state for one scrape. Gauges are counted anew from it, so no series lingers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

from prometheus_client.core import GaugeMetricFamily

from edgeplace_operator.cluster.capacity import Capacity
from edgeplace_operator.cluster.pods import Key, Pod
from edgeplace_operator.planning.geography import Geography
from edgeplace_operator.planning.settings import PROBLEMS
from edgeplace_operator.planning.state import State
from edgeplace_operator.planning.workloads import Workload

KINDS = (*PROBLEMS, "Pod")


@dataclass(frozen=True)
class Census:
    now: float
    workloads: dict[Key, Workload]
    pods: dict[Key, Pod]
    waiting: dict[Key, str]
    capacity: Capacity
    geography: Geography | None
    """None for a moment after a node has come to a new site."""
    report_expiries: list[float | None]
    """None for a report that never goes stale."""

    @classmethod
    def of(cls, state: State, now: float) -> Self:
        """Only shallow copies, since the event loop waits for it."""
        lifetime = state.survey.declared.stale_after_seconds
        measured = (reading.measured_at for reading in state.survey.readings.values())
        return cls(
            now=now,
            workloads=state.workloads.copy(),
            pods=state.book.pods.copy(),
            waiting=state.waiting.copy(),
            capacity=state.ledger.capacity().copy(),
            geography=state.geography(),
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
