"""The part of a Pod that placement depends on, with what the operator noted on its own."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import orjson

from edgeplace_operator.api import names
from edgeplace_operator.api.kinds import GROUP
from edgeplace_operator.core.needs import Needs
from edgeplace_operator.core.resources import Body
from edgeplace_operator.core.rules import AntiAffinity, anti_affinities
from edgeplace_operator.core.times import parse_time

_ADMISSION_REASONS = (
    "OutOf",
    "NodePorts",
    "NodeAffinity",
    "NodeName",
    "TaintToleration",
    "PodOSNotSupported",
    "UnexpectedAdmissionError",
    "TopologyAffinityError",
)


class Key(NamedTuple):
    kind: str
    namespace: str
    name: str

    def __str__(self) -> str:
        return f"{self.kind} {self.namespace}/{self.name}"


class MoveAnnotation(NamedTuple):
    """On each new pod of a move, from its creation, so that the move survives a restart."""

    reason: str
    replaces: tuple[str, ...]
    """The UIDs of the pods that go once all `size` new ones are ready."""
    size: int


class Reservation(NamedTuple):
    """Bandwidth on the links between the pod's site and its players' sites."""

    mbps: float
    sites: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Managed:
    """What a pod is to the workload that it was created for."""

    owner: Key
    owner_uid: str
    node: str
    part: str
    revision: str
    seats: int
    ports: list[Body]
    bandwidth: Reservation | None
    move: MoveAnnotation | None
    draining: str | None
    """Why it is leaving, once clients have been pointed elsewhere."""


@dataclass(frozen=True, slots=True)
class SchedulingRequest:
    """What an ordinary pod that waits for the edgeplace scheduler asks for."""

    clients: str | None
    max_latency: str | None
    priority: int


@dataclass(slots=True)
class Pod:
    """Never changed once made. It is not frozen, as that makes building one three times slower."""

    key: Key
    uid: str
    version: str
    created: float
    node: str | None
    needs: Needs
    labels: dict[str, str]
    anti_affinities: tuple[AntiAffinity, ...]
    phase: str
    ready: bool
    ready_changed: float
    terminating: bool
    ours_to_bind: bool
    pinned: bool
    failure: str | None
    """Why it failed or does not start, as its kubelet says."""
    refused: bool
    """Whether the kubelet turned it away without starting it."""
    unschedulable: str | None
    """The message of a scheduler that found no node."""
    started: bool
    """Whether a container of it has ever run."""
    managed: Managed | None
    request: SchedulingRequest | None
    simulated: bool = False
    """Exists only in a plan, where it stands for a pod that will be ready."""

    @property
    def name(self) -> str:
        return self.key.name

    @property
    def finished(self) -> bool:
        return self.phase in ("Succeeded", "Failed")

    @property
    def serving(self) -> bool:
        """Whether clients may be pointed at it."""
        return (self.ready or self.simulated) and not self.terminating

    @property
    def place(self) -> str | None:
        """The node where it takes room: the one it is bound to, or was created for."""
        return self.node or (self.managed.node if self.managed else None)


def parse_pod(body: Body) -> Pod:
    metadata, spec, status = body["metadata"], body.get("spec") or {}, body.get("status") or {}
    key = Key("Pod", metadata.get("namespace", "default"), metadata["name"])
    annotations = metadata.get("annotations") or {}
    conditions = {entry.get("type"): entry for entry in status.get("conditions") or ()}
    ready, scheduled = conditions.get("Ready", {}), conditions.get("PodScheduled", {})
    created = parse_time(metadata.get("creationTimestamp")) or 0.0
    phase = status.get("phase") or "Pending"
    node = spec.get("nodeName") or None
    terminating = bool(metadata.get("deletionTimestamp"))
    managed = _managed(key.namespace, metadata, annotations)
    ours_to_bind = spec.get("schedulerName") == names.SCHEDULER and not spec.get("schedulingGates")
    waits = ours_to_bind and not (node or managed or terminating) and phase == "Pending"
    return Pod(
        key=key,
        uid=metadata.get("uid") or key.name,
        version=metadata.get("resourceVersion", ""),
        created=created,
        node=node,
        needs=Needs.of(spec, status),
        labels={} if node else metadata.get("labels") or {},
        anti_affinities=anti_affinities(spec, key.namespace),
        phase=phase,
        ready=ready.get("status") == "True" and phase == "Running" and not terminating,
        ready_changed=parse_time(ready.get("lastTransitionTime")) or created,
        terminating=terminating,
        ours_to_bind=ours_to_bind,
        pinned=is_pinned(annotations),
        failure=_failure(status),
        refused=phase == "Failed" and (status.get("reason") or "").startswith(_ADMISSION_REASONS),
        unschedulable=(
            scheduled.get("message", "") if scheduled.get("reason") == "Unschedulable" else None
        ),
        started=phase in ("Running", "Succeeded") or _has_run(status),
        managed=managed,
        request=_request(spec, annotations) if waits else None,
    )


def is_pinned(annotations: dict[str, str]) -> bool:
    return str(annotations.get(names.DO_NOT_MOVE, "false")).lower() != "false"


def _request(spec: Body, annotations: dict[str, str]) -> SchedulingRequest:
    priority = int(spec.get("priority") or 0)
    return SchedulingRequest(
        annotations.get(names.CLIENTS), annotations.get(names.MAX_LATENCY), priority
    )


def _has_run(status: Body) -> bool:
    states = (container.get("state") or {} for container in status.get("containerStatuses") or ())
    return any(
        "running" in state or state.get("terminated", {}).get("startedAt") for state in states
    )


def _failure(status: Body) -> str | None:
    states = [status]
    for container in status.get("containerStatuses") or ():
        states += (container.get("state") or {}).values()
    for state in states:
        if state and state.get("reason") not in (None, "Completed", "ContainerCreating"):
            return ": ".join(filter(None, (state["reason"], state.get("message"))))
    return None


def controller_of(namespace: str, metadata: Body) -> tuple[Key, str] | None:
    """The key and UID of the workload that controls an object."""
    for owner in metadata.get("ownerReferences") or ():
        if owner.get("controller") and owner.get("apiVersion", "").startswith(GROUP + "/"):
            return Key(owner["kind"], namespace, owner["name"]), owner.get("uid", "")
    return None


def _managed(namespace: str, metadata: Body, annotations: dict[str, str]) -> Managed | None:
    controller = controller_of(namespace, metadata)
    if controller is None:
        return None
    seats = str(annotations.get(names.SEATS, ""))
    return Managed(
        owner=controller[0],
        owner_uid=controller[1],
        node=annotations.get(names.NODE, ""),
        part=annotations.get(names.PART, ""),
        revision=annotations.get(names.REVISION, ""),
        seats=int(seats) if seats.isdecimal() and len(seats) < 16 else 0,
        ports=_ports(_json(annotations.get(names.PORTS))),
        bandwidth=_reservation(_json(annotations.get(names.BANDWIDTH))),
        move=_move(_json(annotations.get(names.MOVE))),
        draining=annotations.get(names.DRAINING),
    )


# Anyone who can edit a pod can edit these notes. A spoilt one is ignored; the pod still counts.


def _json(text: str | None) -> Any:
    try:
        return orjson.loads(text) if text else None
    except orjson.JSONDecodeError:
        return None


def _ports(note: Any) -> list[Body]:
    ports = []
    for entry in note if isinstance(note, list) else ():
        match entry:
            case {"name": str(name), "port": int(port), "protocol": "UDP" | "TCP" as protocol} if (
                0 < port < 2**16
            ):
                ports.append({"name": name, "port": port, "protocol": protocol})
    return ports


def _reservation(note: Any) -> Reservation | None:
    match note:
        case {"mbps": int(mbps) | float(mbps), "sites": list(sites)} if mbps > 0:
            return Reservation(float(mbps), tuple(map(str, sites)))
    return None


def _move(note: Any) -> MoveAnnotation | None:
    match note:
        case {"reason": str(reason), "replaces": list(replaces), "size": int(size)}:
            return MoveAnnotation(reason, tuple(map(str, replaces)), size)
    return None
