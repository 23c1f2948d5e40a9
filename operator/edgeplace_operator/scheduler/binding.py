"""Gets a created pod bound, by us or by kube-scheduler. It is alike for every workload."""

from dataclasses import dataclass

from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.core.actions import Bind, Delete, Event, Outcome
from edgeplace_operator.core.capacity import Flags
from edgeplace_operator.core.pods import Pod
from edgeplace_operator.core.templates import Admitted, TemplateInfo
from edgeplace_operator.scheduler.filters import anti_affinity_conflicts
from edgeplace_operator.scheduler.manifests import own_labels

_UNSCHEDULABLE_GRACE = 2.0
"""How long a delegated pod may be unschedulable, since kube-scheduler's view may lag ours."""
_STUCK_SECONDS = 2.0
_PATIENCE_FOR_CLAIMS = 30.0
_CLAIM_IS_COMING = ("waiting for", "unbound immediate")
_AFTER_MISPLACEMENT = 30.0


@dataclass
class _Misplaced:
    uids: frozenset[str] = frozenset()


def template_conflicts(
    snapshot: Snapshot, request: ReconcileRequest, template_info: TemplateInfo, part: str = ""
) -> tuple[Flags, Flags]:
    """The nodes that other pods forbid, and those where kube-scheduler must have the last word."""
    labels = (
        template_info.labels | own_labels(request.owner, part)
        if snapshot.with_anti_affinity
        else {}
    )
    certain, possible = anti_affinity_conflicts(snapshot, request.key.namespace, labels)
    # Where a term selects the pod at all, its owner may come to any node before ours is bound.
    foreign = template_info.needs.foreign_rule is not None or template_info.gated or possible.any()
    return certain, possible | foreign


def learn_of_other_scheduler(request: ReconcileRequest, template_info: TemplateInfo) -> None:
    """Has the next pod pinned to its node, since admission takes its binding away from us."""
    admitted = Admitted(template_info.added, template_info.needs.rules, "another scheduler")
    request.state.admitted[template_info.revision] = admitted


def note_misplaced(snapshot: Snapshot, request: ReconcileRequest, outcome: Outcome) -> None:
    """Avoids a node whose pod was put elsewhere, since the next would be too."""
    known, uids = request.state.of(_Misplaced), set()
    for pod in request.pods:
        if pod.node and pod.managed and (meant := pod.managed.node) not in (pod.node, ""):
            uids.add(pod.uid)
            if pod.uid not in known.uids and not request.state.is_avoiding(meant, snapshot.now):
                message = f"admission put the pod for node {meant} on node {pod.node}"
                request.state.avoid(meant, message, snapshot.now, _AFTER_MISPLACEMENT)
                outcome.events.append(Event("Misplaced", message, warning=True))
    known.uids = frozenset(uids)


def watch_start(snapshot: Snapshot, pod: Pod, outcome: Outcome) -> None:
    """Has the Events read of a bound pod that is slow to get its volumes or its network."""
    if pod.node and not (pod.has_sandbox or pod.problem):
        waited = snapshot.now - pod.ready_changed
        if waited >= _STUCK_SECONDS:
            outcome.stuck.append(pod)
        outcome.requeue_at(pod.ready_changed + max(_STUCK_SECONDS, 2 * waited))


def ensure_bound(
    snapshot: Snapshot,
    request: ReconcileRequest,
    pod: Pod,
    template_info: TemplateInfo,
    outcome: Outcome,
) -> bool:
    """Binds an unbound pod, waits for kube-scheduler, or deletes it. Returns whether it stays."""
    state, now = request.state, snapshot.now
    if pod.uid in state.blocked:  # Its Binding was refused, and it must not keep the room.
        pass
    elif pod.ours_to_bind:
        if pod.uid not in request.unfit and pod.place:
            outcome.actions.append(Bind(pod, pod.place))
            return True
        if pod.managed and pod.managed.revision == template_info.revision:
            state.admitted[template_info.revision] = template_info.learn(
                pod.needs, pod.managed.seats
            )
        # If nothing was learnt, the next pod would be the same: do not make it at once.
        if template_info.added == getattr(
            state.admitted.get(template_info.revision), "requests", {}
        ):
            state.avoid(pod.place or "", "its pod did not fit there", now, first_wait=0.5)
    elif not (pod.needs.rules.names_a_node or pod.gated):
        learn_of_other_scheduler(request, template_info)
        state.avoid(pod.place or "", "admission gave its pod to another scheduler", now, 0.1)
    elif snapshot.live_node(pod):
        if pod.unschedulable is None:
            return True
        slow = any(words in pod.unschedulable for words in _CLAIM_IS_COMING)
        until = state.noticed.setdefault(pod.uid, now) + (
            _PATIENCE_FOR_CLAIMS if slow else _UNSCHEDULABLE_GRACE
        )
        if now < until:
            outcome.requeue_at(until)
            return True
        state.avoid(pod.place or "", f"kube-scheduler: {pod.unschedulable}", now, first_wait=10)
    outcome.actions.append(Delete(pod))
    return False
