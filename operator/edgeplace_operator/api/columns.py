"""The printer columns of each kind: what `kubectl get` shows."""

from typing import Any

Column = dict[str, Any]


def _column(name: str, path: str, kind: str = "string") -> Column:
    return {"name": name, "type": kind, "jsonPath": path}


def _wide(name: str, path: str, kind: str = "string") -> Column:
    return _column(name, path, kind) | {"priority": 1}


def _endpoint(holder: str, *, wide: bool = False) -> list[Column]:
    column = _wide if wide else _column
    return [
        column("Node", f"{holder}.node"),
        column("Address", f"{holder}.address"),
        column("Port", f"{holder}.ports[0].port", "integer"),
    ]


def _first_endpoint(replicas: str) -> list[Column]:
    """A column shows one value, so of several replicas only the first can be shown."""
    columns = _endpoint(f".status.{replicas}[0]", wide=True)
    return [column | {"name": f"First-{column['name']}"} for column in columns]


_AGE = _column("Age", ".metadata.creationTimestamp", "date")
_PHASE = _column("Phase", ".status.phase")
_READY_PODS = _column("Ready-Pods", ".status.readyReplicas", "integer")
_COST = _column("Cost", ".status.cost.total", "number")
_SOURCE = _wide("Source", ".status.latencySource")


def conditions(reason_from: str) -> tuple[Column, ...]:
    """The last columns of a workload. The reason and the message are those of one condition."""
    condition = '.status.conditions[?(@.type=="{}")]'.format
    return (
        _column("Ready", f"{condition('Ready')}.status"),
        _column("Reason", f"{condition(reason_from)}.reason"),
        _AGE,
        _wide("Message", f"{condition(reason_from)}.message"),
    )


EDGE_NETWORK = (_column("Stale-After-S", ".spec.staleAfterSeconds", "number"), _AGE)
LATENCY_REPORT = (
    _column("From", ".spec.from"),
    _column("Node", ".spec.node"),
    _column("Measured", ".spec.measuredAt", "date"),
    _AGE,
)
GAME_SESSION = (
    _PHASE,
    *_endpoint(".status"),
    _column("Mean-Ms", ".status.latency.meanMs", "number"),
    _column("Max-Ms", ".status.latency.maxMs", "number"),
    _column("Start", ".status.start"),
    _wide("Pool", ".spec.pool"),
    _wide("Site", ".status.site"),
    _wide("Source", ".status.latency.source"),
    *conditions("Ready"),
    _column("Cause", ".status.cause"),
)
SERVER_POOL = (
    _column("Idle", ".status.idle", "integer"),
    _column("Starting", ".status.starting", "integer"),
    _column("In-Use", ".status.inUse", "integer"),
    _column("Start-S", ".status.startSeconds", "number"),
    *conditions("Settled"),
)
RENDERER = (_READY_PODS, _COST, *_first_endpoint("replicas"), _SOURCE)
VR_FLEET = (
    _READY_PODS,
    _column("Users", ".status.users", "integer"),
    _column("Admitted", ".status.admitted", "integer"),
    _column("Mean-QoE", ".status.meanQoe", "number"),
    *_first_endpoint("servers"),
    _SOURCE,
)
VR_USER = (
    _column("Fleet", ".spec.fleet"),
    _PHASE,
    *_endpoint(".status"),
    _column("Quality", ".status.quality"),
    _column("Latency-Ms", ".status.latencyMs", "number"),
    _wide("Game", ".spec.game"),
    _wide("QoE", ".status.qoe", "number"),
    _SOURCE,
)
EDGE_SERVICE = (_READY_PODS, *_first_endpoint("replicas"), _SOURCE)
EDGE_APPLICATION = (_PHASE, _READY_PODS, _COST, *_first_endpoint("components"), _SOURCE)
