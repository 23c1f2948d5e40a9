"""GameSession in the registry: how it is planned, shown and counted."""

from collections.abc import Iterator, Mapping, Sequence

from edgeplace_operator.api import kinds
from edgeplace_operator.core.pods import Key
from edgeplace_operator.core.traits import Traits
from edgeplace_operator.core.workloads import ENDED, Workload
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.workloads.explain import single_pod
from edgeplace_operator.workloads.kind import (
    Gauge,
    LatencyBound,
    Rule,
    Shortage,
    WorkloadKind,
    listed_origins,
    phase_gauge,
)
from edgeplace_operator.workloads.sessions.reconciler import SessionReconciler
from edgeplace_operator.workloads.summary import (
    Client,
    Entry,
    Standing,
    SummaryInput,
)


def _summarize(entry: Entry, given: SummaryInput) -> None:
    spec, status = given.spec, given.status
    phase = status.get("phase")
    source = status.get("latency", {}).get("source", "").lower()
    entry.note = ", ".join(filter(None, [spec.pool and status.get("start"), source]))
    # A plan takes every pod to start, so only the input knows of one that does not.
    for known in (status, given.given_status):
        ready = statuses.condition(known, "Ready")
        if not entry.trouble and (known.get("cause") or known.get("phase") == "Failed"):
            entry.trouble = f"{ready.get('reason')}: {ready.get('message')}"
    if phase in ENDED:
        entry.hosts, entry.note = [], phase.lower()
        if given.given_status.get("phase") == phase or phase == "Succeeded":
            entry.standing, entry.message = Standing.ENDED, ""
            return
        entry.standing = Standing.REJECTED if phase == "Rejected" else Standing.LOST
        entry.note, entry.message = "", statuses.condition(status, "Ready").get("message", "")
        if status.get("node") in given.lost_nodes:
            entry.message = f"a running match ends with its node, {status['node']}"
    node = entry.hosts[0].node if entry.hosts else None
    rtts = {p.get("name"): p.get("latencyMs") for p in status.get("players") or () if node}
    bound, worst = spec.max_latency_ms, status.get("latency", {}).get("maxMs", 0)
    for step in spec.latency_relaxation if bound is not None else ():
        bound = bound if worst <= bound else max(bound, step.max_latency_ms)
    entry.clients = [Client(p.name, p, bound, node, rtts.get(p.name)) for p in spec.players]


def _bounds(session: Workload, _: Mapping[Key, Workload]) -> Iterator[LatencyBound]:
    spec, status = session.spec, session.status
    if status.get("phase") in ("Placed", "Running") and spec.max_latency_ms is not None:
        relaxed = (step.max_latency_ms for step in spec.latency_relaxation)
        bound = max([spec.max_latency_ms, *relaxed]) - spec.processing_ms
        for player in spec.players:
            yield LatencyBound(session.key, status.get("node", ""), player, bound)


def _gauges(sessions: Sequence[Workload], _: Mapping[Key, Workload]) -> Iterator[Gauge]:
    yield phase_gauge("game_sessions", "GameSessions.", sessions, "Placed", "Running", *ENDED)


GAME_SESSION = WorkloadKind(
    kinds.GAME_SESSION,
    Traits(
        runs_to_completion=True,
        phased=True,
        pool=lambda spec: spec.pool and (kinds.SERVER_POOL.name, spec.pool),
    ),
    single_pod=SessionReconciler,
    problem="sessions",
    explain=lambda snapshot, request, *_: single_pod.session(snapshot, request),
    shortage=Shortage(("match", "matches"), whole=True),
    summarize=_summarize,
    origins=lambda spec: listed_origins("spec.players", spec.players),
    bounds=_bounds,
    gauges=_gauges,
    rules=(Rule(kinds.GROUP, kinds.GAME_SESSION.plural, ("delete",)),),
)
