"""From a new pod's node to its first moments, alike for every workload."""

from edgeplace_operator.cluster.capacity import Flags
from edgeplace_operator.cluster.pods import Pod
from edgeplace_operator.planning.actions import Bind, Delete, Outcome
from edgeplace_operator.planning.blueprints import Blueprint
from edgeplace_operator.planning.manifests import own_labels
from edgeplace_operator.planning.screening import repelled
from edgeplace_operator.planning.snapshot import Snapshot, Subject

_PATIENCE = 2.0
"""kube-scheduler's view of a node may lag ours."""
_PATIENCE_FOR_CLAIMS = 30.0
_CLAIM_IS_COMING = ("waiting for", "unbound immediate")


def repulsion(
    snapshot: Snapshot, subject: Subject, blueprint: Blueprint, part: str = ""
) -> tuple[Flags, Flags]:
    """The nodes that other pods forbid, and those where kube-scheduler must have the last word."""
    labels = blueprint.labels | own_labels(subject.owner, part) if snapshot.repelling else {}
    certain, possible = repelled(snapshot, subject.key.namespace, labels)
    # Where a term selects the pod at all, its owner may come to any node before ours is bound.
    foreign = blueprint.needs.foreign_rule is not None or blueprint.gated or possible.any()
    return certain, possible | foreign


def see_to_binding(
    snapshot: Snapshot, subject: Subject, pod: Pod, blueprint: Blueprint, outcome: Outcome
) -> bool:
    """Binds an unbound pod, waits for kube-scheduler, or deletes it. Returns whether it stays."""
    memo, now = subject.memo, snapshot.now
    if pod.ours_to_bind:
        if pod.uid not in subject.misfits and pod.place:
            outcome.actions.append(Bind(pod, pod.place))
            return True
        if pod.role and pod.role.revision == blueprint.revision:
            memo.admitted[blueprint.revision] = blueprint.learn(pod.needs, pod.role.seats)
        # If nothing was learnt, the next pod would be the same: do not make it at once.
        if blueprint.added == getattr(memo.admitted.get(blueprint.revision), "requests", {}):
            memo.avoid(pod.place or "", "its pod did not fit there", now, first_wait=0.5)
    elif snapshot.live_node(pod):
        if pod.unschedulable is None:
            return True
        slow = any(words in pod.unschedulable for words in _CLAIM_IS_COMING)
        until = memo.noticed.setdefault(pod.uid, now) + (
            _PATIENCE_FOR_CLAIMS if slow else _PATIENCE
        )
        if now < until:
            outcome.wake(until)
            return True
        memo.avoid(pod.place or "", f"kube-scheduler: {pod.unschedulable}", now, first_wait=10)
    outcome.actions.append(Delete(pod))
    return False
