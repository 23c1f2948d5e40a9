"""What the control loop tells its metrics, and what a scrape reads."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import product
from typing import NamedTuple

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily

from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.cache.snapshot import Solve
from edgeplace_operator.core import clock
from edgeplace_operator.core.actions import Create, Outcome
from edgeplace_operator.core.pods import Key, Pod
from edgeplace_operator.core.resources import Body
from edgeplace_operator.core.settings import PROBLEMS
from edgeplace_operator.core.workloads import Workload
from edgeplace_operator.metrics import instruments
from edgeplace_operator.metrics.sites import site_gauges
from edgeplace_operator.metrics.snapshot import (
    Guard,
    MetricsSnapshot,
    placed_kinds,
    replicated_kinds,
)
from edgeplace_operator.metrics.starts import STARTS, Starts
from edgeplace_operator.metrics.workloads import workload_gauges
from edgeplace_operator.scheduler.cycle import Cycle
from edgeplace_operator.workloads.registry import REGISTRY

_OUTCOMES = ("bound", "handed_over", "pod_refused", "bind_error", "given_up", "timed_out")
_MOVE_REASONS = ("Mend", "Drain", "Template", "MakeRoom", "Gain")
_PRECISE_FOR = 10.0


class Metrics:
    """The operator's Prometheus metrics."""

    def __init__(self, cache: Cache, leads: Callable[[], bool]) -> None:
        self._cache = cache
        self._leads = leads
        self._failures: list[tuple[Key, Exception]] = []
        self._arrivals = _Arrivals()
        self._starts = Starts()
        self._single_pod_kinds = {"Pod", *(name for name, k in REGISTRY.items() if k.single_pod)}
        # Prometheus misses the first step of a counter that it has not seen at 0.
        for labels in product(placed_kinds(), _OUTCOMES):
            instruments.PLACEMENTS.labels(*labels)
        for labels in product(replicated_kinds(), _MOVE_REASONS):
            instruments.MOVES.labels(*labels)
        for kind in self._single_pod_kinds:
            instruments.PLACEMENT_DURATION.labels(kind)
        for start in STARTS:
            instruments.READY_DURATION.labels(start)
        for problem in PROBLEMS:
            instruments.SOLVE_DURATION.labels(problem)

    def scrape(self) -> "_Scrape":
        """Call it on the cache's thread. Any thread may then collect."""
        while self._failures:
            self._cache.fail(*self._failures.pop(), clock.now())
        snapshot = MetricsSnapshot.of(self._cache, clock.now()) if self._leads() else None
        return _Scrape(snapshot, self._starts.family(self._cache.demand.pools), self._guard)

    @contextmanager
    def _guard(self, key: Key) -> Iterator[None]:
        """Keeps an error from a collecting thread for the next scrape to pass to the cache."""
        try:
            yield
        except Exception as error:
            self._failures.append((key, error))

    def request(self, method: str, status: int) -> None:
        instruments.API_REQUESTS.labels(method, status).inc()

    def noticed(self, kind: str, body: Body) -> None:
        if kind in self._single_pod_kinds:
            self._arrivals.note(body["metadata"]["uid"])

    def planned(self, cycle: Cycle, outcomes: Iterable[Outcome]) -> None:
        """The outcomes hold only the statuses that are news."""
        for solve in cycle.snapshot.solves:
            instruments.SOLVE_DURATION.labels(solve.name).observe(solve.seconds)
            if (gap := _gap(solve)) is not None:
                instruments.SOLVE_GAP.labels(solve.name).observe(gap)
        before = {request.key: request.workload for request in cycle.requests}
        for outcome in outcomes:
            key = outcome.key
            _count_plan(outcome)
            if (
                key in outcome.statuses
                and (session := before[key])
                and session.traits.runs_to_completion
            ):
                try:
                    _count_change(key.kind, session.status, outcome.statuses[key])
                    self._count_start(session, outcome.statuses[key])
                except Exception as error:
                    self._cache.fail(key, error, cycle.snapshot.now)

    def _count_start(self, session: Workload, after: Body) -> None:
        before, start = session.status, after.get("start")
        if start and "start" not in before:
            self._starts.count(session.pool, start)
        if start and session.created and "readyTime" in after and "readyTime" not in before:
            waited = clock.now() - self._arrivals.time_of(session.uid, session.created)
            instruments.READY_DURATION.labels(start).observe(max(waited, 0))

    def bound(self, key: Key, pod: Pod) -> None:
        _count(key.kind, "bound")
        request = self._cache.workloads.get(key) if pod.managed else pod
        if key.kind in self._single_pod_kinds and request and request.created:
            waited = clock.now() - self._arrivals.time_of(request.uid, request.created)
            instruments.PLACEMENT_DURATION.labels(key.kind).observe(max(waited, 0))

    def pod_refused(self, key: Key) -> None:
        _count(key.kind, "pod_refused")

    def bind_failed(self, key: Key) -> None:
        _count(key.kind, "bind_error")


class _Scrape(NamedTuple):
    snapshot: MetricsSnapshot | None
    """None on a standby, or a sum over the replicas would count the cluster twice."""
    starts: Metric
    guard: Guard

    def collect(self) -> Iterator[Metric]:
        yield from instruments.REGISTRY.collect()
        yield self.starts
        yield GaugeMetricFamily("edgeplace_leader", "1 while it leads.", self.snapshot is not None)
        if self.snapshot:
            yield from workload_gauges(self.snapshot, self.guard)
            yield from site_gauges(self.snapshot)


class _Arrivals:
    """When objects were first seen: a creation time is in whole seconds, a placement is not."""

    def __init__(self) -> None:
        self._recent: dict[str, float] = {}
        self._older: dict[str, float] = {}
        self._turned_at = -math.inf

    def note(self, uid: str) -> None:
        now = clock.now()
        if abs(now - self._turned_at) > _PRECISE_FOR:
            self._recent, self._older, self._turned_at = {}, self._recent, now
        self._recent.setdefault(uid, now)

    def time_of(self, uid: str, created: float) -> float:
        """What was seen late, as by a watch that lags, still counts from its creation."""
        return min(self._older.get(uid) or self._recent.get(uid, math.inf), created + 1)


def _count(kind: str, outcome: str) -> None:
    instruments.PLACEMENTS.labels(kind, outcome).inc()


def _count_plan(outcome: Outcome) -> None:
    kind = outcome.key.kind
    if outcome.moved:
        instruments.MOVES.labels(kind, outcome.moved).inc()
    for action in outcome.actions:
        if isinstance(action, Create) and action.start.delegated:
            _count(kind, "handed_over")
    for event in outcome.events:
        # An Event with `once` speaks of the workload's end, not of one more pod.
        if (
            event.reason in ("NodeRefused", "PodGivenUp", "StartTimeout", "Misplaced")
            and not event.once
        ):
            _count(kind, "given_up")


def _count_change(kind: str, before: Body, after: Body) -> None:
    if after.get("phase") == "Rejected" != before.get("phase"):
        _count(kind, "timed_out")
    if "players" not in before:
        for player in after.get("players") or ():
            if "latencyMs" in player:
                instruments.PLAYER_RTT.observe(player["latencyMs"] / 1000)


def _gap(solve: Solve) -> float | None:
    """In the first objective that is not proved best. None if the solver proves nothing."""
    result = solve.result
    if result.optimal:
        return 0
    if (getattr(result, "placed_bound", None) or 0) > getattr(result, "placed", 0):
        return float(1 - result.placed / result.placed_bound)
    if getattr(result, "lower_bound", None) is None:
        return None
    value = result.replicas if solve.name == "services" else result.cost
    return max(0.0, float(1 - result.lower_bound / value)) if value > 0 else 0
