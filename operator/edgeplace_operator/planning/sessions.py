"""The life of a GameSession: Pending, Placed, Running, and one of three ends."""

import math

import numpy as np

from edgeplace_operator.api.workloads import GameSessionSpec
from edgeplace_operator.cluster.pods import Pod, Reservation
from edgeplace_operator.cluster.resources import Body
from edgeplace_operator.planning import statuses
from edgeplace_operator.planning.actions import Delete, Event, Outcome, Start
from edgeplace_operator.planning.bursts import Ask, Burst
from edgeplace_operator.planning.geography import lenient
from edgeplace_operator.planning.manifests import pod_name
from edgeplace_operator.planning.screening import REPELLED, Clients, milliseconds
from edgeplace_operator.planning.snapshot import Snapshot, Subject
from edgeplace_operator.planning.starts import repulsion, see_to_binding
from edgeplace_operator.planning.statuses import Condition, rounded

ENDED = ("Succeeded", "Failed", "Rejected")
MOST_ATTEMPTS = 5
_LAST_CHANCE = 2.0
"""Creation times are whole seconds, so a session gets a try this long after its timeout."""


def reservation_of(spec: GameSessionSpec) -> Reservation | None:
    sites = {player.site for player in spec.players if player.site} if spec.bandwidth_mbps else ()
    return Reservation(spec.bandwidth_mbps, tuple(sorted(sites))) if sites else None


class Session:
    """Call `review`. If that returns an ask, place it, and then call `settle`."""

    def __init__(self, snapshot: Snapshot, subject: Subject) -> None:
        self.outcome = Outcome(subject.key)
        self._snapshot = snapshot
        self._subject = subject
        self._session = subject.owner
        self._spec: GameSessionSpec = subject.owner.spec
        self._created = snapshot.now if self._session.created is None else self._session.created
        self._history = {name: self._session.status.get(name) for name in ("attempts", "refusedBy")}

    def review(self) -> Ask | None:
        subject, phase = self._subject, self._session.status.get("phase")
        if phase in ENDED:
            unused = (pod for pod in subject.pods if not (pod.started or pod.finished))
            self.outcome.actions += [Delete(pod) for pod in unused if not pod.terminating]
        elif subject.pods:
            self._follow(subject.pods[0])
        elif subject.departed and subject.departed.phase == "Succeeded":
            self._end("Succeeded", subject.departed, "Succeeded", "the match is over")
        elif phase == "Running" or (subject.departed and subject.departed.started):
            self._end("Failed", subject.departed, "PodLost", "its pod was deleted while it ran")
        else:
            return self._wait_or_ask()
        return None

    def settle(self, ask: Ask, burst: Burst) -> None:
        if ask.node is None:
            message = burst.wait(ask, self.outcome)
            setbacks = self._subject.memo.avoided.values()
            if last := max(setbacks, key=lambda setback: setback.retry_at, default=None):
                message += f"; last refusal: {last.message}"
            self._wait(statuses.UNSCHEDULABLE, message)
            return
        node, blueprint = self._snapshot.table.nodes[ask.node], self._subject.blueprint(self._spec)
        handed_over = bool(repulsion(self._snapshot, self._subject, blueprint)[1][ask.node])
        name = pod_name(self._session)
        self.outcome.actions.append(
            Start(name, node.name, blueprint, handed_over, bandwidth=ask.bandwidth)
        )
        self._subject.memo.notes["latency"] = (node.name, self._latency(node.name))

    def ask(self) -> Ask:
        spec, snapshot = self._spec, self._snapshot
        blueprint = self._subject.blueprint(spec)
        ask = Ask(blueprint.needs, self._players(), self._subject.memo, self._created)
        ask.bandwidth = reservation_of(spec)
        if snapshot.repelling:
            ask.bars[REPELLED] = repulsion(snapshot, self._subject, blueprint)[0]
        ask.measure(snapshot)
        self._avoid_refusals(ask)
        return ask

    def _wait_or_ask(self) -> Ask | None:
        now, refused = self._snapshot.now, self._subject.memo.refused
        if now > self._deadline() + _LAST_CHANCE:
            before = statuses.condition(self._session.status, "Placed").get("message", "")
            self._wait(statuses.UNSCHEDULABLE, before)
        elif refused and now < refused.retry_at:
            self.outcome.wake(refused.retry_at)
            self._wait(statuses.POD_REFUSED, refused.message)
        else:
            return self.ask()
        return None

    def _players(self) -> Clients:
        spec, waited = self._spec, self._snapshot.now - self._created
        bound = spec.max_latency_ms
        for step in spec.latency_relaxation if bound is not None else ():
            if waited >= step.after_seconds:
                bound = max(bound or 0, step.max_latency_ms)
        names = [player.name for player in spec.players]
        return Clients("player", names, spec.players, bound, spec.processing_ms)

    def _deadline(self) -> float:
        timeout = self._spec.placement_timeout_seconds
        return math.inf if timeout is None else self._created + timeout

    def _avoid_refusals(self, ask: Ask) -> None:
        """A node that refused the pod gets another try only when no other has room."""
        snapshot, avoided = self._snapshot, self._subject.memo.avoided
        names = {*avoided, *(self._history["refusedBy"] or ())} & snapshot.table.index.keys()
        if not names:
            return
        barred = np.zeros(len(snapshot.table), dtype=np.bool_)
        barred[[snapshot.table.index[name] for name in names]] = True
        if not (np.isfinite(ask.delay) & ~barred & snapshot.capacity.room_for(ask.needs)).any():
            for name in names:
                if name in avoided and snapshot.now < avoided[name].retry_at:
                    self.outcome.wake(avoided[name].retry_at)
                else:
                    barred[snapshot.table.index[name]] = False
        ask.bars["refused its pod"] = barred
        ask.delay[barred] = np.inf

    def _wait(self, reason: str, message: str) -> None:
        now, outcome = self._snapshot.now, self.outcome
        phase = "Pending"
        if now >= self._deadline():
            timeout = f"not placed within {self._spec.placement_timeout_seconds:g} s"
            phase, reason, message = (
                "Rejected",
                "TimedOut",
                ": ".join(filter(None, (timeout, message))),
            )
            outcome.want = outcome.hold = None
        else:
            steps = (self._created + step.after_seconds for step in self._spec.latency_relaxation)
            outcome.wake(min([self._deadline(), *(at + 1e-3 for at in steps if at + 1e-3 > now)]))
        waiting = Condition(False, reason, message)
        self._report({"phase": phase}, waiting, waiting)
        outcome.waiting = reason if phase == "Pending" else None

    def _follow(self, pod: Pod) -> None:
        ran = pod.started or self._session.status.get("phase") == "Running"
        if pod.phase == "Succeeded":
            self._end("Succeeded", pod, "Succeeded", "the match is over")
        elif pod.refused and not ran:
            self._try_again(pod)
        elif pod.finished and (ran or not pod.terminating):
            self._end("Failed", pod, "PodFailed", pod.failure or "its pod failed")
        elif ran:
            self._publish(pod, "Running")
        elif pod.node and not self._snapshot.live_node(pod):
            self.outcome.actions.append(Delete(pod, force=True))
            self._replacing(f"node {pod.node} was lost before the pod started")
        elif pod.terminating:
            self._replacing("its pod was deleted before it started")
        elif pod.node:
            self._publish(pod, "Placed")
        else:
            self._bind(pod)

    def _bind(self, pod: Pod) -> None:
        snapshot, players = self._snapshot, self._players()
        index = snapshot.table.index.get(pod.place or "")
        blueprint = self._subject.blueprint(self._spec)
        if (
            index is None
            or (pod.role and pod.role.revision != blueprint.revision)
            or players.reach(snapshot.geography).rtt[:, index].max() > lenient(players.bound)
            or snapshot.now > self._deadline() + _LAST_CHANCE
        ):
            self.outcome.actions.append(Delete(pod))
        elif not see_to_binding(snapshot, self._subject, pod, blueprint, self.outcome):
            if not pod.ours_to_bind:
                self._note_refusal(pod)
                self._replacing(f"kube-scheduler refused node {pod.place}: {pod.unschedulable}")
        elif not pod.ours_to_bind:
            self.outcome.wake(self._deadline() + _LAST_CHANCE + 1e-3)
            self._replacing(f"waiting for kube-scheduler to bind it to {pod.place}", "HandedOver")

    def _try_again(self, pod: Pod) -> None:
        memo, message = self._subject.memo, f"node {pod.node} refused its pod: {pod.failure}"
        if pod.uid not in memo.noticed:
            memo.noticed[pod.uid] = self._snapshot.now
            memo.avoid(pod.node or "", message, self._snapshot.now, first_wait=1)
            self._history["attempts"] = (self._history["attempts"] or 0) + 1
            self._note_refusal(pod)
            self.outcome.events.append(Event("NodeRefused", message, warning=True))
        if (self._history["attempts"] or 0) >= MOST_ATTEMPTS:
            self._end("Failed", pod, "NodeRefused", f"{MOST_ATTEMPTS} attempts failed; {message}")
            return
        self.outcome.actions += [] if pod.terminating else [Delete(pod)]
        self._replacing(message)

    def _note_refusal(self, pod: Pod) -> None:
        before = self._history["refusedBy"] or []
        self._history["refusedBy"] = list(dict.fromkeys([*before, pod.place]))[-50:]

    def _replacing(self, message: str, reason: str = "Replacing") -> None:
        """A passing state, which needs no Event."""
        before = statuses.condition(self._session.status, "Placed")
        if before.get("reason") != reason:
            waiting = Condition(False, reason, message)
            fields = {"phase": "Pending"} | self._history
            self.outcome.statuses[self._session.key] = statuses.status_of(
                self._session, self._snapshot.now, fields, Placed=waiting, Ready=waiting
            )
        self.outcome.waiting = reason

    def _publish(self, pod: Pod, phase: str) -> None:
        exists = self._snapshot.table.get(pod.node) is not None
        fields = {"phase": phase} | statuses.endpoint(self._snapshot, pod, reachable=exists)
        fields |= self._latency_at_placement(pod.node or "")
        ready = Condition(True, "PodReady", "players can connect")
        if not self._snapshot.live_node(pod):
            ready = Condition(False, "NodeLost", f"node {pod.node} is not ready")
        elif pod.terminating:
            ready = Condition(False, "Terminating", "its pod is being deleted")
        elif not pod.ready:
            ready = Condition(False, "PodNotReady", pod.failure or "its pod is not ready yet")
        self._report(fields, self._placed(fields), ready)

    def _end(self, phase: str, pod: Pod | None, reason: str, message: str) -> None:
        """Keeps where the match ran, but nothing that a player could still connect to."""
        fields = statuses.carried_over(self._session)
        if pod and pod.node:
            fields |= statuses.endpoint(self._snapshot, pod, reachable=False)
            fields |= self._latency_at_placement(pod.node)
        fields |= {"phase": phase, "address": None, "ports": None}
        self._report(fields, self._placed(fields), Condition(False, reason, message))
        if phase == "Failed":
            self.outcome.events.append(Event(reason, message, warning=True, once=True))

    def _placed(self, fields: Body) -> Condition:
        worst = fields.get("latency", {}).get("maxMs")
        within = "" if worst is None else f", within {milliseconds(worst)} of every player"
        return Condition(True, "Bound", f"on node {fields.get('node')}{within}")

    def _report(self, fields: Body, placed: Condition, ready: Condition) -> None:
        fields = fields | self._history
        now = self._snapshot.now
        statuses.report(self.outcome, self._session, now, fields, Placed=placed, Ready=ready)

    def _latency_at_placement(self, node: str) -> Body:
        """It does not follow the network, or each report would rewrite every running session."""
        status = self._session.status
        planned_for, planned = self._subject.memo.notes.pop("latency", (None, {}))
        current = status.get("observedGeneration") == self._session.generation
        if current and status.get("node") == node and status.keys() >= {"latency", "players"}:
            return {"latency": status["latency"], "players": status["players"]}
        return planned if planned_for == node else self._latency(node)

    def _latency(self, node: str) -> Body:
        index = self._snapshot.table.index.get(node)
        if index is None:
            return {}
        players = self._players()
        rtt, source = (part[:, index].tolist() for part in players.reach(self._snapshot.geography))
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
