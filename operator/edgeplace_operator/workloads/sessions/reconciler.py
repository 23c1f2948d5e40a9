"""The life of a GameSession: Pending, Placed, Running, and one of three ends."""

import math
from dataclasses import dataclass

import numpy as np

from edgeplace_operator.api.workloads import GameSessionSpec
from edgeplace_operator.cache.latency import latency_limit
from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.core.actions import Delete, Event, Outcome, Start
from edgeplace_operator.core.pods import Pod, Reservation
from edgeplace_operator.core.resources import Body
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.scheduler.batch import Batch, PodRequest
from edgeplace_operator.scheduler.binding import ensure_bound, template_conflicts
from edgeplace_operator.scheduler.filters import ANTI_AFFINITY, Clients, milliseconds
from edgeplace_operator.scheduler.manifests import pod_name
from edgeplace_operator.scheduler.statuses import ENDED, Condition, rounded

MOST_ATTEMPTS = 5
_LAST_CHANCE = 2.0
"""Creation times are whole seconds, so a session gets a try this long after its timeout."""


def reservation_of(spec: GameSessionSpec) -> Reservation | None:
    sites = {player.site for player in spec.players if player.site} if spec.bandwidth_mbps else ()
    return Reservation(spec.bandwidth_mbps, tuple(sorted(sites))) if sites else None


@dataclass
class _SessionState:
    planned_latency: tuple[str, Body] | None = None
    """The chosen node and the players' round trips to it, until the status has them."""


class SessionReconciler:
    """Gives a session its pod, and keeps its status true of that pod."""

    def __init__(self, snapshot: Snapshot, request: ReconcileRequest) -> None:
        self.outcome = Outcome(request.key)
        self._snapshot = snapshot
        self._request = request
        self._session = request.owner
        self._state = request.state.of(_SessionState)
        self._spec: GameSessionSpec = request.owner.spec
        self._created = snapshot.now if self._session.created is None else self._session.created
        self._history = {name: self._session.status.get(name) for name in ("attempts", "refusedBy")}

    def review(self) -> PodRequest | None:
        request, phase = self._request, self._session.status.get("phase")
        if phase in ENDED:
            unused = (pod for pod in request.pods if not (pod.started or pod.finished))
            self.outcome.actions += [Delete(pod) for pod in unused if not pod.terminating]
        elif request.pods:
            self._follow(request.pods[0])
        elif request.deleted_pod and request.deleted_pod.phase == "Succeeded":
            self._end("Succeeded", request.deleted_pod, "Succeeded", "the match is over")
        elif phase == "Running" or (request.deleted_pod and request.deleted_pod.started):
            self._end("Failed", request.deleted_pod, "PodLost", "its pod was deleted while it ran")
        else:
            return self._wait_or_ask()
        return None

    def settle(self, pod_request: PodRequest, batch: Batch) -> None:
        if pod_request.node is None:
            message = batch.wait(pod_request, self.outcome)
            backoffs = self._request.state.avoided.values()
            if last := max(backoffs, key=lambda backoff: backoff.retry_at, default=None):
                message += f"; last refusal: {last.message}"
            self._wait(statuses.UNSCHEDULABLE, message)
            return
        node, template_info = (
            self._snapshot.table.nodes[pod_request.node],
            self._request.template_info(self._spec),
        )
        delegated = bool(
            template_conflicts(self._snapshot, self._request, template_info)[1][pod_request.node]
        )
        name = pod_name(self._session)
        self.outcome.actions.append(
            Start(name, node.name, template_info, delegated, bandwidth=pod_request.bandwidth)
        )
        self._state.planned_latency = node.name, self._latency(node.name)

    def pod_request(self) -> PodRequest:
        spec, snapshot = self._spec, self._snapshot
        template_info = self._request.template_info(spec)
        pod_request = PodRequest(
            template_info.needs, self._players(), self._request.state, self._created
        )
        pod_request.bandwidth = reservation_of(spec)
        if snapshot.with_anti_affinity:
            pod_request.rejections[ANTI_AFFINITY] = template_conflicts(
                snapshot, self._request, template_info
            )[0]
        pod_request.measure(snapshot)
        self._avoid_refusals(pod_request)
        return pod_request

    def _wait_or_ask(self) -> PodRequest | None:
        now, refused = self._snapshot.now, self._request.state.refused
        if now > self._deadline() + _LAST_CHANCE:
            before = statuses.condition(self._session.status, "Placed").get("message", "")
            self._wait(statuses.UNSCHEDULABLE, before)
        elif refused and now < refused.retry_at:
            self.outcome.requeue_at(refused.retry_at)
            self._wait(statuses.POD_REFUSED, refused.message)
        else:
            return self.pod_request()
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

    def _avoid_refusals(self, pod_request: PodRequest) -> None:
        """A node that refused the pod gets another try only when no other has room."""
        snapshot, avoided = self._snapshot, self._request.state.avoided
        names = {*avoided, *(self._history["refusedBy"] or ())} & snapshot.table.index.keys()
        if not names:
            return
        barred = np.zeros(len(snapshot.table), dtype=np.bool_)
        barred[[snapshot.table.index[name] for name in names]] = True
        if not (
            np.isfinite(pod_request.delay) & ~barred & snapshot.capacity.room_for(pod_request.needs)
        ).any():
            for name in names:
                if name in avoided and snapshot.now < avoided[name].retry_at:
                    self.outcome.requeue_at(avoided[name].retry_at)
                else:
                    barred[snapshot.table.index[name]] = False
        pod_request.rejections["refused its pod"] = barred
        pod_request.delay[barred] = np.inf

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
            outcome.hint = outcome.nomination = None
        else:
            steps = (self._created + step.after_seconds for step in self._spec.latency_relaxation)
            outcome.requeue_at(
                min([self._deadline(), *(at + 1e-3 for at in steps if at + 1e-3 > now)])
            )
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
        template_info = self._request.template_info(self._spec)
        if (
            index is None
            or (pod.managed and pod.managed.revision != template_info.revision)
            or players.reach(snapshot.latency_map).rtt[:, index].max()
            > latency_limit(players.bound)
            or snapshot.now > self._deadline() + _LAST_CHANCE
        ):
            self.outcome.actions.append(Delete(pod))
        elif not ensure_bound(snapshot, self._request, pod, template_info, self.outcome):
            if not pod.ours_to_bind:
                self._note_refusal(pod)
                self._replacing(f"kube-scheduler refused node {pod.place}: {pod.unschedulable}")
        elif not pod.ours_to_bind:
            self.outcome.requeue_at(self._deadline() + _LAST_CHANCE + 1e-3)
            self._replacing(f"waiting for kube-scheduler to bind it to {pod.place}", "HandedOver")

    def _try_again(self, pod: Pod) -> None:
        state, message = self._request.state, f"node {pod.node} refused its pod: {pod.failure}"
        if pod.uid not in state.noticed:
            state.noticed[pod.uid] = self._snapshot.now
            state.avoid(pod.node or "", message, self._snapshot.now, first_wait=1)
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
        planned_for, planned = self._state.planned_latency or (None, {})
        self._state.planned_latency = None
        current = status.get("observedGeneration") == self._session.generation
        if current and status.get("node") == node and status.keys() >= {"latency", "players"}:
            return {"latency": status["latency"], "players": status["players"]}
        return planned if planned_for == node else self._latency(node)

    def _latency(self, node: str) -> Body:
        index = self._snapshot.table.index.get(node)
        if index is None:
            return {}
        players = self._players()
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
