"""Gauges of the workloads, summed by kind."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from prometheus_client import Metric

from edgeplace_operator.core.pods import Key
from edgeplace_operator.core.times import parse_time
from edgeplace_operator.core.workloads import Workload
from edgeplace_operator.metrics.bounds import over_their_bound
from edgeplace_operator.metrics.snapshot import (
    Guard,
    MetricsSnapshot,
    gauge,
    gauge_by,
    placed_kinds,
    replicated_kinds,
)
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.workloads.kind import Gauge
from edgeplace_operator.workloads.registry import REGISTRY

_Kinds = dict[str, list[Workload]]


def workload_gauges(snapshot: MetricsSnapshot, guard: Guard) -> Iterator[Metric]:
    kinds: _Kinds = defaultdict(list)
    for key, workload in snapshot.workloads.items():
        kinds[key.kind].append(workload)
    yield from _of_kinds(kinds, snapshot.workloads, guard)
    yield from _waiting(snapshot)
    yield from _replicas(kinds)
    if snapshot.latency_map:
        keys = over_their_bound(snapshot.workloads, snapshot.latency_map, guard)
        over = Counter(key.kind for key in keys)
        about = "Placed workloads with a client beyond its latency bound."
        counts = {name: over[name] for name, kind in REGISTRY.items() if kind.problem}
        yield gauge("over_bound_workloads", about, "kind", counts)


def _of_kinds(kinds: _Kinds, workloads: dict[Key, Workload], guard: Guard) -> Iterator[Metric]:
    """The gauges that each kind defines. A workload that makes them raise is left out."""
    merged: dict[str, Gauge] = {}
    for name, kind in REGISTRY.items():
        try:
            gauges = list(kind.gauges(kinds[name], workloads))
        except Exception:
            countable = []
            for workload in kinds[name]:
                with guard(workload.key):
                    list(kind.gauges([workload], workloads))
                    countable.append(workload)
            gauges = list(kind.gauges(countable, workloads))
        for own in gauges:
            others = merged[own.name].values if own.name in merged else {}
            merged[own.name] = own._replace(values={**others, **own.values})
    for name, about, labels, values in merged.values():
        yield gauge_by(name, about, list(labels), values.items())


def _waiting(snapshot: MetricsSnapshot) -> Iterator[Metric]:
    counts = Counter({(kind, statuses.UNSCHEDULABLE): 0 for kind in placed_kinds()})
    longest = dict.fromkeys(placed_kinds(), 0.0)
    for key, reason in snapshot.waiting.items():
        counts[key.kind, reason] += 1
        waited = snapshot.now - (_waiting_since(snapshot, key) or snapshot.now)
        longest[key.kind] = max(longest[key.kind], waited)
    about = "Workloads that are not placed, or only in part."
    yield gauge_by("waiting_workloads", about, ["kind", "reason"], counts.items())
    yield gauge("longest_wait_seconds", "The longest wait among them.", "kind", longest)


def _waiting_since(snapshot: MetricsSnapshot, key: Key) -> float | None:
    if workload := snapshot.workloads.get(key):
        return parse_time(statuses.condition(workload.status, "Placed").get("lastTransitionTime"))
    return snapshot.pods[key].created if key in snapshot.pods else None


def _replicas(kinds: _Kinds) -> Iterator[Metric]:
    replicas = {(kind, state): 0 for kind in replicated_kinds() for state in ("ready", "unready")}
    moves = dict.fromkeys(replicated_kinds(), 0)
    for kind in replicated_kinds():
        for workload in kinds[kind]:
            moves[kind] += len(workload.status.get("moves") or ())
            for entry in statuses.entries(workload.status):
                replicas[kind, "ready" if entry.get("ready") else "unready"] += 1
    yield gauge_by("replicas", "Pods of long-lived workloads.", ["kind", "state"], replicas.items())
    yield gauge("moves_in_progress", "Moves that have not ended.", "kind", moves)
