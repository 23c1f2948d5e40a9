"""The conditions and fields that the statuses of all long-lived workloads share."""

from collections.abc import Iterable

import numpy as np

from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.core.actions import Outcome, QueueingHint
from edgeplace_operator.core.pods import Pod
from edgeplace_operator.core.resources import Body
from edgeplace_operator.replicas.model import Model, Routing, Slot, Slots, View
from edgeplace_operator.replicas.pods import IDLE, ReplicaPods, managed_info
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.scheduler.dry_runs import retry_dry_run
from edgeplace_operator.scheduler.filters import latency_rejections, node_rejections
from edgeplace_operator.scheduler.statuses import Condition
from edgeplace_operator.scheduler.waiting import why_waiting


def report(
    model: Model,
    replicas: ReplicaPods,
    view: View,
    outcome: Outcome,
    settled: Condition,
    last_move: str | None,
) -> None:
    outlook, moves = model.route(view.future, view.layout), _moves(replicas)
    fields = model.describe(view, outcome) | {
        "readyReplicas": sum(pod.ready for pod in view.pods.values()),
        "moves": moves or None,
        "lastMoveTime": last_move,
    }
    if settled.reason in ("NoRoom", "StartFailed") and view.future:
        _hint(model, min(view.future), outcome)
    statuses.report(
        outcome,
        model.request.owner,
        model.snapshot.now,
        fields,
        Placed=_placed(model, view, outlook, outcome),
        Ready=_ready(model, view, outlook),
        Settled=_settled(model, replicas, view, bool(moves or outcome.moved), settled),
    )


def withdraw_dead_endpoints(
    snapshot: Snapshot, request: ReconcileRequest, fields: Body, outcome: Outcome
) -> Body:
    """For a workload that cannot be planned, whose status is otherwise left as it is."""
    alive = {pod.name for pod in request.pods if pod.serving and snapshot.live_node(pod)}
    waiting = Condition(False, "ServerLost", "its server is gone, and the fleet cannot be planned")
    for user in request.users:
        if user.status.get("node") and user.status.get("podName") not in alive:
            outcome.statuses[user.key] = statuses.status_of(
                user, snapshot.now, {"phase": "Pending"}, Placed=waiting, Ready=waiting
            )

    def checked(entry: Body) -> Body:
        withdrawn = {"address": None, "ports": None, "ready": False}
        return entry if entry.get("podName") in alive else statuses.present(entry | withdrawn)

    lists = fields.keys() & {"replicas", "servers", "components"}
    return fields | {name: [checked(entry) for entry in fields[name] or ()] for name in lists}


def _placed(model: Model, view: View, outlook: Routing, outcome: Outcome) -> Condition:
    state, snapshot = model.request.state, model.snapshot
    if not outlook.short:
        count = len(view.future)
        return Condition(True, "Placed", f"{count} pod{'s' * (count != 1)}")
    if state.refused:
        return Condition(False, statuses.POD_REFUSED, state.refused.message)
    words, clients, slot, otherwise = model.shortfall(outlook)
    rejections = latency_rejections(snapshot.latency_map, clients)
    if not model.whole:
        rejections["with a full replica"] = model.flags(view.future)
    rejections |= node_rejections(snapshot, model.needs(slot)) | model.rejections(slot.part)
    why = why_waiting(snapshot, model.needs(slot), clients, rejections, otherwise)
    message = f"{words}; for {clients.name(0)}: {why}"
    if last := state.last_avoided():
        message += f"; last failure: {last.message}"
    message += retry_dry_run(snapshot, model.request, outcome)
    _hint(model, slot, outcome)
    return Condition(False, statuses.UNSCHEDULABLE, message)


def _hint(model: Model, slot: Slot, outcome: Outcome) -> None:
    """Any room that comes free is worth a look, which is cheap if it brings no new options."""
    outcome.hint = QueueingHint(np.zeros(len(model.table)), model.template(slot.part).needs)


def _ready(model: Model, view: View, outlook: Routing) -> Condition:
    ready = frozenset(slot for slot, pod in view.pods.items() if pod.ready)
    if outlook.short and (model.whole or not view.future):
        return Condition(False, "NotPlaced", "it is not placed")
    if view.future <= ready or (ready and _suffice(model, view, ready)):
        return Condition(True, "PodsReady", "clients can connect")
    counted = f"{len(view.future & ready)} of {len(view.future)} pods are ready"
    return Condition(False, "PodsNotReady", _with_cause(counted, model, view.pods.values()))


def _with_cause(message: str, model: Model, pods: Iterable[Pod]) -> str:
    """Adds what holds up the first of these pods that is held up."""
    unready = (pod for pod in pods if not pod.ready)
    causes = (model.request.problem_of(pod) or pod.binding_obstacle for pod in unready)
    cause = next(filter(None, causes), None)
    return f"{message}; {cause}" if cause else message


def _suffice(model: Model, view: View, ready: Slots) -> bool:
    """Whether the ready pods serve every client that all of them would."""
    return model.route(ready).served >= model.route(view.future, view.layout).served


def _settled(
    model: Model, replicas: ReplicaPods, view: View, moving: bool, otherwise: Condition
) -> Condition:
    for pod in replicas.blocked:
        refusal = model.request.state.blocked[pod.uid].message
        return Condition(False, "DisruptionBudget", f"pod {pod.name}: {refusal}")
    if denied := model.request.state.denied:
        return Condition(False, statuses.WRITE_REFUSED, denied.message)
    if otherwise.reason == statuses.POD_REFUSED:
        return otherwise
    for name in sorted(model.services() - model.request.services):
        if refused := model.request.state.blocked.get(name):
            return Condition(False, statuses.WRITE_REFUSED, f"Service {name}: {refused.message}")
    pods = [*replicas.incoming, *view.pods.values()]
    if moving:
        return Condition(False, "Moving", _with_cause("pods are starting or draining", model, pods))
    if not view.future <= view.ready:
        return Condition(
            False, "Starting", _with_cause("not all of its pods are ready", model, pods)
        )
    return otherwise


def _moves(replicas: ReplicaPods) -> list[Body]:
    moves = []
    if replicas.move:
        old, new = ([pod.name for pod in pods] for pods in (replicas.outgoing, replicas.incoming))
        moves.append({"phase": "Starting", "reason": replicas.move.reason, "from": old, "to": new})
    successors: dict[str, list[str]] = {}
    for pod in replicas.members.values():
        note = managed_info(pod).move
        for uid in note.replaces if note else ():
            successors.setdefault(uid, []).append(pod.name)
    draining: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for pod in replicas.draining:
        move = (managed_info(pod).draining or IDLE, tuple(sorted(successors.get(pod.uid, ()))))
        draining.setdefault(move, []).append(pod.name)
    return moves + [
        {"phase": "Draining", "reason": reason, "from": sorted(old), "to": list(new)}
        for (reason, new), old in sorted(draining.items())
    ]
