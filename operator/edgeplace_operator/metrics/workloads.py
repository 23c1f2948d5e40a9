"""Gauges of the workloads, summed by kind."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from prometheus_client import Metric

from edgeplace_operator.cluster.pods import Key
from edgeplace_operator.cluster.times import parse_time
from edgeplace_operator.metrics.bounds import over_their_bound
from edgeplace_operator.metrics.census import KINDS, Census, gauge, gauge_by
from edgeplace_operator.planning import statuses
from edgeplace_operator.planning.sessions import ENDED
from edgeplace_operator.planning.settings import LASTING, PROBLEMS
from edgeplace_operator.planning.workloads import Workload

_Kinds = dict[str, list[Workload]]


def workload_gauges(census: Census) -> Iterator[Metric]:
    kinds: _Kinds = defaultdict(list)
    for key, workload in census.workloads.items():
        kinds[key.kind].append(workload)
    phases = _phases(kinds["GameSession"], "Placed", "Running", *ENDED)
    yield gauge("game_sessions", "GameSessions.", "phase", phases)
    yield from _waiting(census)
    yield from _replicas(kinds)
    yield from _vr(kinds)
    if census.geography:
        over = Counter(key.kind for key in over_their_bound(census.workloads, census.geography))
        about = "Placed workloads with a client beyond its latency bound."
        yield gauge("over_bound_workloads", about, "kind", {kind: over[kind] for kind in PROBLEMS})


def _phases(workloads: Iterable[Workload], *phases: str) -> dict[str, int]:
    counts = Counter(workload.status.get("phase", "Pending") for workload in workloads)
    return {phase: counts[phase] for phase in ("Pending", *phases)}


def _waiting(census: Census) -> Iterator[Metric]:
    counts = Counter({(kind, statuses.UNSCHEDULABLE): 0 for kind in KINDS})
    longest = dict.fromkeys(KINDS, 0.0)
    for key, reason in census.waiting.items():
        counts[key.kind, reason] += 1
        waited = census.now - (_waiting_since(census, key) or census.now)
        longest[key.kind] = max(longest[key.kind], waited)
    about = "Workloads that are not placed, or only in part."
    yield gauge_by("waiting_workloads", about, ["kind", "reason"], counts.items())
    yield gauge("longest_wait_seconds", "The longest wait among them.", "kind", longest)


def _waiting_since(census: Census, key: Key) -> float | None:
    if workload := census.workloads.get(key):
        return parse_time(statuses.condition(workload.status, "Placed").get("lastTransitionTime"))
    return census.pods[key].created if key in census.pods else None


def _replicas(kinds: _Kinds) -> Iterator[Metric]:
    replicas = {(kind, state): 0 for kind in LASTING for state in ("ready", "unready")}
    moves = dict.fromkeys(LASTING, 0)
    for kind in LASTING:
        for workload in kinds[kind]:
            moves[kind] += len(workload.status.get("moves") or ())
            for entry in statuses.entries(workload.status):
                replicas[kind, "ready" if entry.get("ready") else "unready"] += 1
    yield gauge_by("replicas", "Pods of long-lived workloads.", ["kind", "state"], replicas.items())
    yield gauge("moves_in_progress", "Moves that have not ended.", "kind", moves)
    groups = (group for w in kinds["EdgeService"] for group in w.status.get("unserved") or ())
    unserved = {
        "Renderer": sum(len(w.status.get("unserved") or ()) for w in kinds["Renderer"]),
        "EdgeService": sum(group.get("count", 0) for group in groups),
    }
    yield gauge("unserved_clients", "Demand points and users with no replica.", "kind", unserved)


def _vr(kinds: _Kinds) -> Iterator[Metric]:
    yield gauge("vr_users", "VRUsers.", "phase", _phases(kinds["VRUser"], "Edge", "Cloud"))
    # Each fleet has a scale of its own, so scores are added as shares of its best.
    best = {fleet.key: fleet.spec.qoe.max for fleet in kinds["VRFleet"] if fleet.spec}
    shares = [
        user.status.get("qoe", 0) / best[fleet]
        for user in kinds["VRUser"]
        if (fleet := user.fleet) and fleet in best
    ]
    mean = [((), sum(shares) / len(shares))] if shares else []
    yield gauge_by("vr_qoe_ratio", "Mean QoE of all VR users, as a share of the best.", [], mean)
