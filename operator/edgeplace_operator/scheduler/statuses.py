"""The parts that all statuses share."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from edgeplace.network import Source
from edgeplace_operator.api.errors import printable
from edgeplace_operator.cache.snapshot import Snapshot
from edgeplace_operator.core.actions import Event, Outcome
from edgeplace_operator.core.pods import Pod
from edgeplace_operator.core.resources import Body
from edgeplace_operator.core.times import format_time
from edgeplace_operator.core.workloads import Workload

UNSCHEDULABLE = "Unschedulable"
POD_REFUSED = "PodRefused"
WRITE_REFUSED = "WriteRefused"
INVALID_SPEC = "InvalidSpec"
DELETING = "Deleting"
INTERNAL_ERROR = "InternalError"

_LONGEST_MESSAGE = 1000


class Condition(NamedTuple):
    holds: bool
    reason: str
    message: str = ""


def status_of(workload: Workload, now: float, fields: Body, **conditions: Condition) -> Body:
    """A whole status. Fields that are None are left out; conditions of others are kept."""
    before = {entry.get("type"): entry for entry in workload.status.get("conditions") or ()}
    entries = []
    for name, (holds, reason, message) in conditions.items():
        state, old = str(holds), before.pop(name, {})
        since = old.get("lastTransitionTime") if old.get("status") == state else None
        entries.append(
            {
                "type": name,
                "status": state,
                "reason": reason,
                "message": printable(message, _LONGEST_MESSAGE),
                "lastTransitionTime": since or format_time(now),
                "observedGeneration": workload.generation,
            }
        )
    shared = {"conditions": [*entries, *before.values()], "observedGeneration": workload.generation}
    return present(fields) | shared


def report(
    outcome: Outcome, workload: Workload, now: float, fields: Body, **conditions: Condition
) -> None:
    """Sets the status. A new reason for not being placed gets an Event too."""
    outcome.statuses[workload.key] = status_of(workload, now, fields, **conditions)
    placed = conditions["Placed"]
    if not placed.holds:
        outcome.waiting = placed.reason
        if condition(workload.status, "Placed").get("reason") != placed.reason:
            outcome.events.append(Event(placed.reason, placed.message, warning=True, once=True))


def condition(status: Body, name: str) -> Body:
    return next(
        (entry for entry in status.get("conditions") or () if entry.get("type") == name), {}
    )


def carried_over(workload: Workload) -> Body:
    """The fields of the present status, for a new one."""
    shared = ("conditions", "observedGeneration")
    return {name: value for name, value in workload.status.items() if name not in shared}


def endpoint(snapshot: Snapshot, pod: Pod, *, reachable: bool) -> Body:
    """Where a pod is and, if clients may go there, how."""
    node = snapshot.table.get(pod.place)
    fields: Body = {"node": pod.place, "site": node and node.site, "podName": pod.name}
    if node and reachable:
        fields |= {"address": node.address, "ports": pod.managed.ports if pod.managed else []}
    return present(fields)


def entries(status: Body) -> Iterator[Body]:
    """Every part of a status that names a pod's node."""
    yield from [status] if status.get("node") else []
    for field in ("replicas", "servers", "components"):
        yield from (entry for entry in status.get(field) or () if entry.get("node"))


def present(fields: Body) -> Body:
    return {name: value for name, value in fields.items() if value is not None}


def rounded(value: float, digits: int = 3) -> float | None:
    """None for what JSON cannot hold."""
    return round(float(value), digits) if abs(value) < 1e300 else None


def weakest(sources: Iterable[int]) -> str | None:
    source = max(sources, default=Source.UNKNOWN)
    return None if source == Source.UNKNOWN else Source(source).name.capitalize()
