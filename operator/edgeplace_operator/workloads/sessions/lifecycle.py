"""A GameSession whose pod is bound: its start, its run, its end, and what is cleared away after."""

from dataclasses import dataclass

from edgeplace_operator.api.workloads import GameSessionSpec
from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.core.actions import Delete, DeleteWorkload, Event, Get, Outcome
from edgeplace_operator.core.pods import Pod
from edgeplace_operator.core.times import format_time, parse_time
from edgeplace_operator.core.workloads import ENDED
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.scheduler.binding import watch_start
from edgeplace_operator.scheduler.filters import Clients
from edgeplace_operator.workloads.sessions.status import SessionStatus

MOST_ATTEMPTS = 5
_ROUNDING_SECONDS = 1.0
"""Times in a status are rounded down to whole seconds, and no deadline may come early."""


@dataclass
class _GivenUp:
    uid: str | None = None
    """Of the last pod that was counted as an attempt."""


class Lifecycle:
    """Keeps a session's status true of its pod, and ends what has gone on too long."""

    def __init__(
        self, snapshot: Snapshot, request: ReconcileRequest, outcome: Outcome, players: Clients
    ) -> None:
        self.status = SessionStatus(snapshot, request, outcome)
        self._snapshot = snapshot
        self._request = request
        self._outcome = outcome
        self._players = players
        self._spec: GameSessionSpec = request.owner.spec
        self._was_running = request.owner.status.get("phase") == "Running"

    def has_run(self, pod: Pod | None) -> bool:
        return self._was_running or bool(pod and pod.started)

    def follow(self, pod: Pod) -> None:
        if self.has_run(pod):
            self._follow_running(pod)
        elif pod.terminating and self._snapshot.live_node(pod):
            self.status.between_pods("its pod was deleted before it started, and has yet to go")
        elif pod.ending and pod.ending.retry:
            self.try_again(
                pod, "NodeRefused", f"node {pod.node} refused its pod: {pod.ending.message}"
            )
        elif pod.ending:
            self._end("Failed", pod, pod.ending.reason, pod.ending.message)
        elif not self._snapshot.live_node(pod):
            self._outcome.actions.append(Delete(pod, force=True))
            self.status.between_pods(f"node {pod.node} was lost before the pod started")
        elif self._is_past(self._start_deadline(pod)):
            late = self._late(pod, f"its pod did not start on node {pod.node}")
            self.try_again(pod, "StartTimeout", late)
        else:
            watch_start(self._snapshot, pod, self._outcome)
            self.status.placed(pod, "Placed", self._players)

    def end_without_pod(self, last: Pod | None) -> None:
        """For a match that has run. `last` is its pod as it was last seen."""
        if last and last.ending:
            self._end_as(last)
        else:
            self._end("Failed", last, "PodLost", "its pod was deleted while it ran")

    def try_again(self, pod: Pod, reason: str, message: str) -> None:
        """Gives up a pod that has not run, and after some of them the session."""
        state, history = self._request.state, self.status.history
        if (given_up := state.of(_GivenUp)).uid != pod.uid:
            counted = given_up.uid is None and self._was_counted_by_another(pod)
            given_up.uid = pod.uid
            state.avoid(pod.node or "", message, self._snapshot.now, first_wait=1)
            history["attempts"] = (history["attempts"] or 0) + (not counted)
            self.status.note_refusal(pod.node)
            if problem := self._request.problem_of(pod):
                self.status.set_cause(problem.summary)
            self._outcome.events.append(Event(reason, message, warning=True))
        if (history["attempts"] or 0) >= MOST_ATTEMPTS:
            self._end("Failed", pod, reason, f"{MOST_ATTEMPTS} attempts failed; {message}")
            return
        self._outcome.actions += [] if pod.terminating else [Delete(pod)]
        self.status.between_pods(message)

    def clean_up(self) -> None:
        """Stops what is left of a session whose end is stored, and deletes it after its TTL."""
        session = self._request.owner
        if session.stored.get("phase") not in ENDED:
            return
        # A pod whose kubelet is about to end it stays, for its logs.
        left = (p for p in self._request.pods if not p.finished and (p.lingers or not p.ending))
        self._outcome.actions += [Delete(pod) for pod in left if not pod.terminating]
        if (ttl := self._spec.ttl_seconds_after_finished) is not None and not session.deleting:
            changed = statuses.condition(session.status, "Ready").get("lastTransitionTime")
            ended = parse_time(session.status.get("completionTime") or changed) or 0
            if self._is_past(ended + ttl + (_ROUNDING_SECONDS if ttl else 0)):
                self._outcome.actions.append(DeleteWorkload(session.uid, session.version))

    def _was_counted_by_another(self, pod: Pod) -> bool:
        """Whether an earlier leader gave it up, and did not get to delete it.

        A later pod on the same node can look the same, and then the session has one more try.
        """
        status = self._request.owner.status
        between_pods = status.get("phase") == "Pending" and bool(status.get("attempts"))
        return between_pods and pod.node in (status.get("refusedBy") or ())

    def _follow_running(self, pod: Pod) -> None:
        history, now = self.status.history, format_time(self._snapshot.now)
        live, longest = self._snapshot.live_node(pod), self._spec.max_duration_seconds
        # An earlier release wrote neither time. Its matches get them only for a deadline.
        inherited = self._was_running and not history["startTime"]
        was_ready = history["readyTime"] or pod.ready or pod.was_ready or inherited
        if not inherited or longest is not None:
            history["startTime"] = history["startTime"] or now
            history["readyTime"] = history["readyTime"] or (now if was_ready else None)
        started = parse_time(history["startTime"]) or self._snapshot.now
        if pod.ending:
            self._end_as(pod)
        elif not pod.node:
            self._end("Failed", None, "PodLost", "its pod was replaced while it ran")
        elif pod.terminating and not live:
            self._end(
                "Failed", pod, "NodeLost", f"its pod was deleted while node {pod.node} was lost"
            )
        elif longest is not None and self._runs_past(pod, started + _ROUNDING_SECONDS + longest):
            self._end(
                "Failed", pod, "DeadlineExceeded", f"it ran for maxDurationSeconds, {longest:g} s"
            )
        elif live and not was_ready and self._runs_past(pod, self._start_deadline(pod)):
            self._end(
                "Failed", pod, "StartTimeout", self._late(pod, "its server did not become ready")
            )
        else:
            self.status.placed(pod, "Running", self._players)

    def _start_deadline(self, pod: Pod) -> float:
        return pod.ready_changed + self._snapshot.settings.start_timeout

    def _runs_past(self, pod: Pod, deadline: float) -> bool:
        """A failure is final, so the pod is read first: it may have ended well, or become ready."""
        if not self._is_past(deadline):
            return False
        if is_stale := self._request.state.read_at < deadline:
            self._outcome.actions.append(Get(pod))
        return not is_stale

    def _is_past(self, deadline: float) -> bool:
        """If not, the session is queued again for then."""
        if self._snapshot.now < deadline:
            self._outcome.requeue_at(deadline)
        return self._snapshot.now >= deadline

    def _late(self, pod: Pod, what: str) -> str:
        otherwise = "its readiness probe has not passed" if pod.started else "no container runs yet"
        cause = self._request.problem_of(pod) or otherwise
        return f"{what} within {self._snapshot.settings.start_timeout:g} s: {cause}"

    def _end_as(self, pod: Pod) -> None:
        assert pod.ending is not None
        succeeded, reason, message, _ = pod.ending
        self._end("Succeeded" if succeeded else "Failed", pod, reason, message)

    def _end(self, phase: str, pod: Pod | None, reason: str, message: str) -> None:
        if reason == "PodLost" and self._request.owner.deleting:
            reason = statuses.DELETING
        self.status.ended(phase, pod, reason, message, self._players)
