"""The status of a GameSession in each of its phases."""

from dataclasses import dataclass

from edgeplace_operator.api.errors import printable
from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.core.actions import Event, Outcome
from edgeplace_operator.core.pods import Pod
from edgeplace_operator.core.resources import Body
from edgeplace_operator.core.times import format_time
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.scheduler.filters import Clients, milliseconds
from edgeplace_operator.scheduler.statuses import Condition, rounded

_HISTORY = ("attempts", "refusedBy", "cause", "startTime", "readyTime")
_MOST_NODES = 50
_LONGEST_CAUSE = 120


@dataclass
class _PlannedLatency:
    """The players' round trips to the chosen node, kept until the status has them."""

    node: str | None = None
    fields: Body | None = None
    choice: str | None = None


class SessionStatus:
    """Puts a session's next status, and its Events, in an outcome."""

    def __init__(self, snapshot: Snapshot, request: ReconcileRequest, outcome: Outcome) -> None:
        self.history = {name: request.owner.status.get(name) for name in _HISTORY}
        """The fields that pass from each status to the next."""
        self._snapshot = snapshot
        self._request = request
        self._session = request.owner
        self._outcome = outcome

    def waiting(self, reason: str, message: str) -> None:
        condition = Condition(False, reason, message)
        self._report({"phase": "Pending"}, condition, condition)

    def rejected(self, message: str, reason: str = "TimedOut") -> None:
        condition = Condition(False, reason, message)
        ended = {"phase": "Rejected", "completionTime": format_time(self._snapshot.now)}
        self._report(ended, condition, condition)
        self._outcome.waiting = None

    def between_pods(self, message: str, reason: str = "Replacing") -> None:
        """A passing state, which needs no Event. Its first message stays."""
        if denied := self._request.state.denied:
            reason, message = statuses.WRITE_REFUSED, f"{message}; {denied.message}"
        before = statuses.condition(self._session.status, "Placed")
        self._outcome.waiting = reason
        condition = Condition(
            False, reason, before["message"] if before.get("reason") == reason else message
        )
        self._outcome.statuses[self._session.key] = statuses.status_of(
            self._session,
            self._snapshot.now,
            {"phase": "Pending"} | self.history,
            Placed=condition,
            Ready=condition,
        )

    def placed(self, pod: Pod, phase: str, players: Clients) -> None:
        """For a pod that is bound, and has not ended."""
        snapshot, problem = self._snapshot, self._request.problem_of(pod)
        exists = snapshot.table.get(pod.node) is not None
        fields = {"phase": phase} | statuses.endpoint(snapshot, pod, reachable=exists)
        fields |= self._latency_at_placement(pod.node or "", players) | self._start(pod)
        ready = Condition(True, "PodReady", "players can connect")
        if not snapshot.live_node(pod):
            silent = (
                "is silent or not ready; its players may still reach it" if exists else "is gone"
            )
            ready = Condition(False, "NodeLost", f"node {pod.node} {silent}")
        elif pod.terminating:
            ready = Condition(False, "Terminating", "its pod is being deleted")
        elif not pod.ready:
            ready = Condition(False, "PodNotReady", str(problem or "its pod is not ready yet"))
        if pod.ready:
            self.history["cause"] = None
        elif problem and self.set_cause(problem.summary):
            self._outcome.events.append(Event("PodNotReady", str(problem), warning=True))
        self._report(fields, self._bound(fields), ready)

    def ended(
        self, phase: str, pod: Pod | None, reason: str, message: str, players: Clients
    ) -> None:
        """Keeps where the match ran, but nothing that a player could still connect to."""
        fields = statuses.carried_over(self._session)
        if pod and pod.node:
            fields |= statuses.endpoint(self._snapshot, pod, reachable=False)
            fields |= self._latency_at_placement(pod.node, players) | self._start(pod)
        fields |= {"phase": phase, "address": None, "ports": None}
        fields["completionTime"] = format_time(self._snapshot.now)
        if phase == "Failed":
            problem = pod and self._request.problem_of(pod)
            self.set_cause(problem.summary if problem else message)
            self._outcome.events.append(Event(reason, message, warning=True, once=True))
        else:
            self.history["cause"] = None
        self._report(fields, self._bound(fields), Condition(False, reason, message))

    def set_cause(self, cause: str) -> bool:
        """Returns whether it is a new one."""
        before, self.history["cause"] = self.history["cause"], printable(cause, _LONGEST_CAUSE)
        return bool(before != self.history["cause"])

    def note_refusal(self, node: str | None) -> None:
        before = self.history["refusedBy"] or []
        self.history["refusedBy"] = list(dict.fromkeys([*before, node]))[-_MOST_NODES:]

    def note_choice(self, node: str, players: Clients, choice: str | None) -> None:
        planned = self._request.state.of(_PlannedLatency)
        planned.choice = choice
        planned.node, planned.fields = node, self._latency(node, players)

    def _start(self, pod: Pod) -> Body:
        status, planned = self._session.status, self._request.state.of(_PlannedLatency)
        if status.get("podName") == pod.name and "start" not in status and not self._session.pool:
            return {}  # As an earlier release wrote it.
        known = status.get("choice") if status.get("node") == pod.node else None
        choice = planned.choice if planned.node == pod.node else known
        return {"start": "Warm" if pod.managed and pod.managed.warm else "Cold", "choice": choice}

    def _bound(self, fields: Body) -> Condition:
        worst = fields.get("latency", {}).get("maxMs")
        within = "" if worst is None else f", within {milliseconds(worst)} of every player"
        return Condition(True, "Bound", f"on node {fields.get('node')}{within}")

    def _report(self, fields: Body, placed: Condition, ready: Condition) -> None:
        fields, now = fields | self.history, self._snapshot.now
        statuses.report(self._outcome, self._session, now, fields, Placed=placed, Ready=ready)

    def _latency_at_placement(self, node: str, players: Clients) -> Body:
        """It does not follow the network, or each report would rewrite every running session."""
        status, planned = self._session.status, self._request.state.of(_PlannedLatency)
        fields, planned.fields = planned.fields if planned.node == node else None, None
        current = status.get("observedGeneration") == self._session.generation
        if current and status.get("node") == node and status.keys() >= {"latency", "players"}:
            return {"latency": status["latency"], "players": status["players"]}
        return fields or self._latency(node, players)

    def _latency(self, node: str, players: Clients) -> Body:
        index = self._snapshot.table.index.get(node)
        if index is None:
            return {}
        rtt, source = (
            part[:, index].tolist() for part in players.reach(self._snapshot.latency_map)
        )
        summary = {
            "meanMs": rounded(sum(rtt) / len(rtt)),
            "maxMs": rounded(max(rtt)),
            "source": statuses.weakest(source),
        }
        each = zip(players.names, map(rounded, rtt), strict=True)
        return {
            "latency": statuses.present(summary),
            "players": [statuses.present({"name": name, "latencyMs": ms}) for name, ms in each],
        }
