"""The part of a Pod that placement depends on, with what the operator noted on its own."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import orjson

from edgeplace_operator.api import names
from edgeplace_operator.api.kinds import GROUP, SERVER_POOL
from edgeplace_operator.core.containers import (
    Ending,
    Problem,
    ServerState,
    server_container,
    server_state,
)
from edgeplace_operator.core.needs import Needs
from edgeplace_operator.core.resources import Body, long_running
from edgeplace_operator.core.rules import AntiAffinity, anti_affinities
from edgeplace_operator.core.times import parse_time

IDLE_GRACE_SECONDS = 1
"""An idle server has nothing to finish."""
_NOT_OURS = ServerState(started=False, problem=None, ending=None, lingers=False)
_PORT_REMOVED = Problem("a host port is missing", "admission has removed it from the pod")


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
    pool: Key | None = None
    """The pool whose template it has."""
    warm: bool = False
    """Whether it was ready when it was handed over."""

    @property
    def owned_by_pool(self) -> bool:
        """True of a pool's server until it is handed over."""
        return self.owner == self.pool


@dataclass(frozen=True, slots=True)
class SchedulingRequest:
    """What an ordinary pod that waits for the edgeplace scheduler asks for."""

    clients: str | None
    max_latency: str | None
    priority: int
    orphaned: bool = False
    """Whether it is a copy of a workload's pod without its owner, as from a backup."""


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
    """When it was last seen to be bound, to start, or to gain or lose its readiness."""
    was_ready: bool
    terminating: bool
    ours_to_bind: bool
    gated: bool
    pinned: bool
    problem: Problem | None
    """What keeps it from running, as its kubelet says."""
    ending: Ending | None
    """How its server ended. The first that was seen holds, whatever happens to the pod later."""
    lingers: bool
    """Whether a container runs on that the kubelet will not stop by itself."""
    unschedulable: str | None
    """The message of a scheduler that found no node."""
    started: bool
    """Whether its server has ever run. Read only of our own pods."""
    has_sandbox: bool
    """False while its volumes or its network are not set up."""
    nominated: str | None
    """The node that kube-scheduler is clearing for it."""
    managed: Managed | None
    request: SchedulingRequest | None
    simulated: bool = False
    """Exists only in a plan, where it stands for a pod that will be ready."""
    grace_seconds: int | None = None
    """How long its deletion may take, once the API server has begun that."""

    @property
    def name(self) -> str:
        return self.key.name

    @property
    def finished(self) -> bool:
        return self.phase in ("Succeeded", "Failed")

    @property
    def takes_room(self) -> bool:
        """A finalizer can keep a deleted pod that was never bound, and now never will be."""
        return not self.finished and (self.grace_seconds is None or self.node is not None)

    @property
    def binding_obstacle(self) -> str | None:
        """What keeps it from being bound, unless that is ours to do."""
        if self.node or not (self.gated or self.unschedulable is not None):
            return None
        what = "its scheduling gates" if self.gated else f"kube-scheduler: {self.unschedulable}"
        return f"pod {self.name} waits for {what}"

    @property
    def serving(self) -> bool:
        """Whether clients may be pointed at it."""
        return (self.ready or self.simulated) and not self.terminating

    @property
    def place(self) -> str | None:
        """Where it takes room: the node that it is bound to, created for or nominated to."""
        return self.node or (self.managed.node if self.managed else self.nominated)

    @property
    def failure(self) -> str | None:
        return str(self.problem) if self.problem else None

    @property
    def refused(self) -> bool:
        """Whether it ended without having run."""
        return bool(self.ending and self.ending.retry)


def parse_pod(body: Body) -> Pod:
    """Reads a pod as it is now. `seen_after` adds what is known of its past."""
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
    needs, server = Needs.of(spec, status), _NOT_OURS
    if managed:
        server = server_state(body, server_container(spec, managed.ports))
        if not _has_its_ports(managed, needs):
            managed, server = _with_admitted_ports(managed, server, spec, annotations)
    is_ready = (
        ready.get("status") == "True" and phase == "Running" and not (terminating or server.ending)
    )
    is_ready = is_ready and server.problem is not _PORT_REMOVED
    return Pod(
        key=key,
        uid=metadata.get("uid") or key.name,
        version=metadata.get("resourceVersion", ""),
        created=created,
        node=node,
        needs=needs,
        labels={} if node else metadata.get("labels") or {},
        anti_affinities=anti_affinities(spec, key.namespace),
        phase=phase,
        ready=is_ready,
        was_ready=is_ready,
        ready_changed=parse_time(ready.get("lastTransitionTime")) or created,
        terminating=terminating,
        ours_to_bind=ours_to_bind,
        gated=bool(spec.get("schedulingGates")),
        pinned=is_pinned(annotations),
        problem=server.problem,
        ending=server.ending,
        lingers=server.lingers,
        unschedulable=(
            scheduled.get("message", "") if scheduled.get("reason") == "Unschedulable" else None
        ),
        started=server.started,
        has_sandbox=conditions.get("PodReadyToStartContainers", {}).get("status") != "False",
        nominated=None if ours_to_bind or terminating else status.get("nominatedNodeName") or None,
        managed=managed,
        request=_request(spec, metadata, annotations) if waits else None,
        grace_seconds=int(metadata.get("deletionGracePeriodSeconds") or 0) if terminating else None,
    )


def seen_after(before: Pod | None, pod: Pod, now: float | None) -> Pod:
    """Adds to a pod that was just parsed what its earlier state tells.

    With `now`, that time replaces the kubelet's, whose clock may be anywhere.
    """
    if before and before.uid == pod.uid:
        pod.started |= before.started
        pod.was_ready |= before.was_ready
        pod.ending = before.ending or pod.ending
        if pod.ending and pod.started and pod.ending.retry:
            pod.ending = pod.ending._replace(retry=False)
        same = (before.node, before.started, before.ready) == (pod.node, pod.started, pod.ready)
        # A match that is given a starting server has the whole start timeout.
        if same and (pod.ready or _is_pools(before) == _is_pools(pod)):
            now = before.ready_changed
    if now is not None:
        pod.ready_changed = now
    return pod


def _is_pools(pod: Pod) -> bool:
    return bool(pod.managed and pod.managed.owned_by_pool)


def _has_its_ports(managed: Managed, needs: Needs) -> bool:
    held = {port[:2] for port in needs.host_ports}
    return all((port["port"], port["protocol"]) in held for port in managed.ports)


def _with_admitted_ports(
    managed: Managed, server: ServerState, spec: Body, annotations: dict[str, str]
) -> tuple[Managed, ServerState]:
    """Follows host ports that admission has changed. Without one of them, the pod is of no use."""
    actual = {
        (str(port.get("containerPort")), port.get("protocol") or "TCP"): port.get("hostPort")
        for container in long_running(spec)
        for port in container.get("ports") or ()
    }
    notes = (note for note in _json(annotations.get(names.PORTS)) if isinstance(note, dict))
    inner = {str(note.get("name")): str(note.get("containerPort")) for note in notes}
    ports = [p | {"port": actual.get((inner[p["name"]], p["protocol"]))} for p in managed.ports]
    if all(port["port"] for port in ports):
        return replace(managed, ports=ports), server
    return replace(managed, ports=[]), server._replace(problem=_PORT_REMOVED)


def is_pinned(annotations: dict[str, str]) -> bool:
    return str(annotations.get(names.DO_NOT_MOVE, "false")).lower() != "false"


def _request(spec: Body, metadata: Body, annotations: dict[str, str]) -> SchedulingRequest:
    ours = names.REVISION in annotations and names.KIND in (metadata.get("labels") or {})
    return SchedulingRequest(
        clients=annotations.get(names.CLIENTS),
        max_latency=annotations.get(names.MAX_LATENCY),
        priority=int(spec.get("priority") or 0),
        orphaned=ours and not metadata.get("ownerReferences"),
    )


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
        pool=Key(SERVER_POOL.name, namespace, pool)
        if (pool := annotations.get(names.POOL))
        else None,
        warm=annotations.get(names.START) == "Warm",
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
