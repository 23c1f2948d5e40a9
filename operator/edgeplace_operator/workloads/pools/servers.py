"""Sorts a pool's pods into those that count as its stock and those that must go."""

from dataclasses import dataclass, field

from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.core.actions import Delete, Event, Outcome
from edgeplace_operator.core.pods import Pod
from edgeplace_operator.core.templates import TemplateInfo
from edgeplace_operator.scheduler.binding import ensure_bound, note_misplaced, watch_start

_UNREADY_SECONDS = 30.0
"""How long a server that has been ready may be unready."""
_OWN_ENDINGS = ("Succeeded", "PodFailed", "Unhealthy")


@dataclass
class Servers:
    """The pods that stay, by the index of their site, and what was wrong with the others."""

    new: dict[int, list[Pod]] = field(default_factory=dict)
    old: dict[int, list[Pod]] = field(default_factory=dict)
    """Of an earlier template."""
    failures: list[str] = field(default_factory=list)
    """Why servers of the present template have just been given up."""
    disruptions: list[str] = field(default_factory=list)
    """The same, of those that were stopped from outside after they had been ready."""
    problems: dict[str | None, str] = field(default_factory=dict)
    """By node, what keeps one of the present template from starting."""
    unbound: str | None = None
    """What one of the present template waits for, to be bound."""

    def at(self, site: int) -> list[Pod]:
        return self.new.get(site, []) + self.old.get(site, [])

    def all(self) -> list[Pod]:
        return [pod for pods in (*self.new.values(), *self.old.values()) for pod in pods]


def review(
    snapshot: Snapshot, request: ReconcileRequest, template: TemplateInfo, outcome: Outcome
) -> Servers:
    """Binds what is unbound, and deletes what has failed or is on a node that it should leave."""
    servers, table, state = Servers(), snapshot.table, request.state
    uids = {pod.uid for pod in request.pods}
    state.blocked = {uid: each for uid, each in state.blocked.items() if uid in uids}
    state.noticed = {uid: each for uid, each in state.noticed.items() if uid in uids}
    state.given_up &= uids
    note_misplaced(snapshot, request, outcome)
    is_open: dict[tuple[int | None, str], bool] = {}
    for pod in request.pods:
        if pod.terminating or not pod.managed:
            continue
        index, revision = table.index.get(pod.place or ""), pod.managed.revision
        is_new = revision == template.revision
        if (index, revision) not in is_open:
            is_open[index, revision] = index is not None and table.is_open(index, pod.needs.rules)
        problem = None if pod.serving else request.problem_of(pod)
        # Admission may have closed the node to it, which `ensure_bound` must get to learn.
        may_stay = is_open[index, revision] or (pod.ours_to_bind and not pod.node)
        if index is None or not may_stay or (not is_new and (problem or not pod.node)):
            outcome.actions.append(Delete(pod))
            if is_new and index is not None and table.is_open(index, template.needs.rules):
                message = "admission keeps its pod off that node"
                state.avoid(pod.place or "", message, snapshot.now, first_wait=10)
        elif not pod.node and not ensure_bound(snapshot, request, pod, template, outcome):
            pass
        elif failure := _failure(snapshot, request, pod, outcome):
            outcome.actions.append(Delete(pod))
            if pod.uid not in state.given_up:
                state.given_up |= {pod.uid}
                _note_failure(snapshot, request, pod, failure, outcome)
                outside = pod.ending and pod.ending.reason not in _OWN_ENDINGS
                if is_new and not (outside and pod.refused):
                    kind = servers.disruptions if outside and pod.was_ready else servers.failures
                    kind.append(failure)
        else:
            group = servers.new if is_new else servers.old
            group.setdefault(table.site_of.item(index), []).append(pod)
            if problem:
                servers.problems[pod.node] = f"pod {pod.name} on node {pod.node}: {problem}"
            servers.unbound = servers.unbound or pod.binding_obstacle
    return servers


def _failure(
    snapshot: Snapshot, request: ReconcileRequest, pod: Pod, outcome: Outcome
) -> str | None:
    if pod.ending:
        return "its server exited without a match" if pod.ending.succeeded else pod.ending.message
    if pod.serving or not pod.node:
        return None
    patience = snapshot.settings.start_timeout
    patience = min(patience, _UNREADY_SECONDS) if pod.was_ready else patience
    if snapshot.now < pod.ready_changed + patience:
        outcome.requeue_at(pod.ready_changed + patience)
        watch_start(snapshot, pod, outcome)
        return None
    cause = request.problem_of(pod) or "its readiness probe does not pass"
    return f"it was not ready for {patience:g} s: {cause}"


def _note_failure(
    snapshot: Snapshot, request: ReconcileRequest, pod: Pod, failure: str, outcome: Outcome
) -> None:
    state, now, node = request.state, snapshot.now, pod.node or ""
    if not state.is_avoiding(node, now):
        state.avoid(node, failure, now, first_wait=1)
        outcome.events.append(
            Event("PodGivenUp", f"pod {pod.name} on node {node}: {failure}", True)
        )
