"""Gets a GameSession a node and a bound pod. From there on, `lifecycle` follows it."""

import math

import numpy as np

from edgeplace_operator.api.workloads import GameSessionSpec
from edgeplace_operator.cache.latency import latency_limit
from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.core.actions import Delete, Outcome, Start
from edgeplace_operator.core.pods import Pod, Reservation
from edgeplace_operator.core.workloads import ENDED
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.scheduler.batch import Batch, PodRequest
from edgeplace_operator.scheduler.binding import (
    ensure_bound,
    learn_of_other_scheduler,
    template_conflicts,
)
from edgeplace_operator.scheduler.dry_runs import retry_dry_run
from edgeplace_operator.scheduler.filters import ANTI_AFFINITY, Clients
from edgeplace_operator.scheduler.manifests import pod_name
from edgeplace_operator.workloads.sessions.lifecycle import Lifecycle
from edgeplace_operator.workloads.sessions.relaxation import foresee

_LAST_CHANCE = 2.0
"""Creation times are whole seconds, so a session gets a try this long after its timeout."""


def reservation_of(spec: GameSessionSpec) -> Reservation | None:
    sites = {player.site for player in spec.players if player.site} if spec.bandwidth_mbps else ()
    return Reservation(spec.bandwidth_mbps, tuple(sorted(sites))) if sites else None


class SessionReconciler:
    """Gives a session its pod, and keeps its status true of that pod."""

    def __init__(self, snapshot: Snapshot, request: ReconcileRequest) -> None:
        self.outcome = Outcome(request.key)
        self._snapshot = snapshot
        self._request = request
        self._session = request.owner
        self._spec: GameSessionSpec = request.owner.spec
        self._created = snapshot.now if self._session.created is None else self._session.created
        self._players = self._players_now()
        self._lifecycle = Lifecycle(snapshot, request, self.outcome, self._players)
        self._status = self._lifecycle.status

    def review(self) -> PodRequest | None:
        """Fills in the outcome, or asks for a node."""
        request, lifecycle = self._request, self._lifecycle
        pod = request.pods[0] if request.pods else None
        if self._session.status.get("phase") in ENDED:
            lifecycle.clean_up()
        elif pod is None and lifecycle.has_run(request.deleted_pod):
            lifecycle.end_without_pod(request.deleted_pod)
        elif pod is None:
            return self._wait_or_ask()
        elif not (pod.node or lifecycle.has_run(pod)):
            self._bind(pod)
        elif not self._is_misplaced(pod):
            lifecycle.follow(pod)
        return None

    def settle(self, pod_request: PodRequest, batch: Batch) -> None:
        if pod_request.node is None:
            message = foresee(self._snapshot, batch, self._spec, pod_request)
            message += batch.wait(pod_request, self.outcome)
            backoffs = self._request.state.avoided.values()
            if last := max(backoffs, key=lambda backoff: backoff.retry_at, default=None):
                message += f"; last refusal: {last.message}"
            message += retry_dry_run(self._snapshot, self._request, self.outcome)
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
        self._status.note_choice(node.name, self._players)

    def pod_request(self) -> PodRequest:
        spec, snapshot = self._spec, self._snapshot
        template_info = self._request.template_info(spec)
        pod_request = PodRequest(
            template_info.needs, self._players, self._request.state, self._created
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

    def _players_now(self) -> Clients:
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
        names = {*avoided, *(self._status.history["refusedBy"] or ())} & snapshot.table.index.keys()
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
        if now >= self._deadline():
            timeout = f"not placed within {self._spec.placement_timeout_seconds:g} s"
            self._status.rejected(": ".join(filter(None, (timeout, message))))
            outcome.hint = outcome.nomination = None
            return
        steps = (
            self._created + step.after_seconds + 1e-3 for step in self._spec.latency_relaxation
        )
        outcome.requeue_at(min([self._deadline(), *(at for at in steps if at > now)]))
        self._status.waiting(reason, message)

    def _is_within_bound(self, pod: Pod) -> bool:
        index = self._snapshot.table.index.get(pod.place or "")
        if index is None:
            return False
        rtt = self._players.reach(self._snapshot.latency_map).rtt[:, index]
        return bool(rtt.max() <= latency_limit(self._players.bound))

    def _is_misplaced(self, pod: Pod) -> bool:
        """Gives up a pod that somebody else has bound too far away, before any player is told."""
        told = self._session.status.get("node") == pod.node or self._lifecycle.has_run(None)
        if told or (pod.managed and pod.managed.node == pod.node) or self._is_within_bound(pod):
            return False
        learn_of_other_scheduler(self._request, self._request.template_info(self._spec))
        message = f"admission or another scheduler put its pod on node {pod.node}, beyond its bound"
        self._lifecycle.try_again(pod, "Misplaced", message)
        return True

    def _bind(self, pod: Pod) -> None:
        snapshot, state = self._snapshot, self._request.state
        template_info = self._request.template_info(self._spec)
        outdated = pod.managed and pod.managed.revision != template_info.revision
        if pod.terminating:
            self._without_pod("its pod was deleted before it was bound")
        elif (
            outdated
            or not self._is_within_bound(pod)
            or snapshot.now > self._deadline() + _LAST_CHANCE
        ):
            self.outcome.actions.append(Delete(pod))
            self._without_pod("its pod no longer suits it")
        elif not ensure_bound(snapshot, self._request, pod, template_info, self.outcome):
            if pod.unschedulable is not None:
                self._status.note_refusal(pod.place)
                self._status.between_pods(
                    f"kube-scheduler refused node {pod.place}: {pod.unschedulable}"
                )
            else:
                avoided = state.avoided.get(pod.place or "")
                self._without_pod(avoided.message if avoided else "admission has changed its pod")
        elif not pod.ours_to_bind:
            self.outcome.requeue_at(self._deadline() + _LAST_CHANCE + 1e-3)
            waits_for = (
                "its scheduling gates, to go to" if pod.gated else "kube-scheduler to bind it to"
            )
            self._status.between_pods(f"waiting for {waits_for} {pod.place}", "HandedOver")

    def _without_pod(self, message: str) -> None:
        """For a pod that is being deleted before it was bound."""
        state = self._request.state
        state.blocked = {
            p.uid: state.blocked[p.uid] for p in self._request.pods if p.uid in state.blocked
        }
        if state.refused and not state.denied:
            self._status.waiting(statuses.POD_REFUSED, state.refused.message)
        else:
            self._status.between_pods(message)
