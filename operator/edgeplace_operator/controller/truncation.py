"""A status shares 1.5 MiB with its spec. Where it does not fit, less of it is written."""

from enum import IntEnum

from edgeplace_operator.core import clock
from edgeplace_operator.core.times import format_time
from edgeplace_operator.kube.client import Body
from edgeplace_operator.scheduler import statuses

TOO_LARGE = "StatusTooLarge"
ADVICE = "the resource is too large for the cluster to store with its whole status: split it"

_COMPLETE = "Complete"
_OF_CLIENTS = ("players", "serves", "unserved")


class Truncation(IntEnum):
    NOTHING = 0
    CLIENTS = 1
    DETAILS = 2
    EVERYTHING = 3


def truncated(status: Body, cut: Truncation) -> Body:
    """The condition `Complete` is there, and false, only while something is left out."""
    before = statuses.condition(status, _COMPLETE)
    if not (cut or before):
        return status
    conditions = [entry for entry in status.get("conditions", ()) if entry is not before]
    if not cut:
        return status | {"conditions": conditions}
    if cut == Truncation.CLIENTS:
        kept, lacking = _without_clients(status), "the lists of clients are left out"
        if "replicas" in kept:
            kept["replicas"] = [_without_clients(replica) for replica in kept["replicas"]]
    else:
        kept = {name: status[name] for name in ("phase", "observedGeneration") if name in status}
        conditions, lacking = [], "the rest is left out"
    incomplete = {
        "type": _COMPLETE,
        "status": "False",
        "reason": TOO_LARGE,
        "message": f"{ADVICE}; {lacking}",
        "lastTransitionTime": before.get("lastTransitionTime") or format_time(clock.now()),
        "observedGeneration": status.get("observedGeneration"),
    }
    return kept | {"conditions": [*conditions, incomplete]}


def _without_clients(fields: Body) -> Body:
    return {name: value for name, value in fields.items() if name not in _OF_CLIENTS}
