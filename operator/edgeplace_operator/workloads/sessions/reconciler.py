"""Gets a GameSession a node and a bound pod. From there on, `lifecycle` follows it."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

from edgeplace_operator.api.errors import InvalidResource
from edgeplace_operator.api.workloads import GameSessionSpec
from edgeplace_operator.cache.latency import latency_limit
from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.core.actions import Delete, Outcome, Start
from edgeplace_operator.core.needs import Needs
from edgeplace_operator.core.pods import Pod, Reservation
from edgeplace_operator.core.workloads import ENDED
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.scheduler.arrivals import Seen, first_seen
from edgeplace_operator.scheduler.batch import Batch
from edgeplace_operator.scheduler.binding import (
    ensure_bound,
    learn_of_other_scheduler,
    template_conflicts,
)
from edgeplace_operator.scheduler.dry_runs import retry_dry_run
from edgeplace_operator.scheduler.filters import ANTI_AFFINITY, Clients
from edgeplace_operator.scheduler.manifests import handover, pod_name
from edgeplace_operator.scheduler.pod_request import PodRequest
from edgeplace_operator.scheduler.refusals import avoid_refusals
from edgeplace_operator.workloads.sessions.lifecycle import Lifecycle
from edgeplace_operator.workloads.sessions.relaxation import foresee
from edgeplace_operator.workloads.sessions.source import PoolUnusable, Source, match_text

_LAST_CHANCE = 2.0
"""Creation times are whole seconds, so a session gets a try this long after its timeout."""


def reservation_of(spec: GameSessionSpec) -> Reservation | None:
    sites = {player.site for player in spec.players if player.site} if spec.bandwidth_mbps else ()
    return Reservation(spec.bandwidth_mbps, tuple(sorted(sites))) if sites else None


@dataclass
class _Window:
    """When the batch window that it has joined closes."""

    end: float | None = None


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
        self._source = Source(snapshot, request)
        self._cannot_start: tuple[str, str] | None = None

    def review(self) -> PodRequest | None:
        """Fills in the outcome, or asks for a node."""
        request, lifecycle = self._request, self._lifecycle
        pod = self._its_pod()
        self._count_arrival()
        if self._session.status.get("phase") in ENDED:
            lifecycle.clean_up()
        elif pod is None and lifecycle.has_run(request.deleted_pod):
            lifecycle.end_without_pod(request.deleted_pod)
        elif self._session.deleting and not (lifecycle.has_run(pod) or (pod and pod.node)):
            self._status.rejected("it was deleted before it started", statuses.DELETING)
        elif pod is None:
            return self._wait_or_ask()
        elif pod.terminating and not lifecycle.has_run(pod) and self._is_too_late():
            self._time_out()  # A finalizer can keep that pod for good.
        elif not (pod.node or lifecycle.has_run(pod)):
            self._bind(pod)
        elif not self._is_misplaced(pod):
            lifecycle.follow(pod)
        return None

    def settle(self, pod_request: PodRequest, batch: Batch) -> None:
        if pod_request.node is None:
            self._wait(*(self._cannot_start or self._why_unplaced(pod_request, batch)))
            return
        node, match = self._snapshot.table.nodes[pod_request.node], match_text(self._session)
        bandwidth, pool = pod_request.bandwidth, self._request.pool
        if pod_request.server and pool:
            template = pool.spec.template if pool.spec else {}
            action = handover(self._session, pod_request.server, template, match, bandwidth)
            self.outcome.actions.append(action)
        else:
            template_info = self._source.template_info()
            doubts = template_conflicts(self._snapshot, self._request, template_info)[1]
            start = Start(
                pod_name(self._session), node.name, template_info, bool(doubts[pod_request.node])
            )
            self.outcome.actions.append(
                replace(start, bandwidth=bandwidth, match=match, pool=self._spec.pool)
            )
        denied = None if pod_request.pool else self._request.state.handover_refused
        choice = denied.message if denied else pod_request.choice
        self._status.note_choice(node.name, self._players, choice)

    def pod_request(self) -> PodRequest:
        """Raises PoolUnusable."""
        snapshot, template_info = self._snapshot, self._source.template_info()
        pod_request = self.request_for(template_info.needs)
        if snapshot.with_anti_affinity:
            pod_request.rejections[ANTI_AFFINITY] = template_conflicts(
                snapshot, self._request, template_info
            )[0]
        pod_request.measure(snapshot)
        avoid_refusals(snapshot, pod_request, self.outcome, self._status.history["refusedBy"] or ())
        return pod_request

    def request_for(self, needs: Needs) -> PodRequest:
        spec, state, pool = self._spec, self._request.state, self._request.pool
        denied = state.handover_refused and self._snapshot.now < state.handover_refused.retry_at
        return PodRequest(
            needs,
            self._players,
            state,
            self._created,
            bandwidth=reservation_of(spec),
            for_the_worst=spec.objective == "Worst",
            pool=pool.key if pool and not denied else None,
            detour=self._source.detour(),
        )

    def _its_pod(self) -> Pod | None:
        """A second one, from the late write of an earlier leader, goes before it is told of."""
        pods, named = self._request.pods, self._session.status.get("podName")
        if len(pods) < 2:
            return pods[0] if pods else None
        kept = min(pods, key=lambda pod: (pod.name != named, pod.terminating, not pod.ready))
        others = (pod for pod in pods if pod is not kept and not pod.terminating)
        self.outcome.actions += map(Delete, others)
        return kept

    def _count_arrival(self) -> None:
        request = self._request
        if request.state.of(Seen).at is not None:
            return
        with suppress(InvalidResource, PoolUnusable):
            asked = self.request_for(self._source.template_info(admitted=False).needs)
            asked.detour = self._spec.warm_detour_ms
            if self._session.created is None:  # From a file: it says nothing of rates.
                asked.pool = None
            at = first_seen(request.state, self._created, self._snapshot.now)
            request.arrival = asked.arrival(self._session.uid or str(request.key), at or 0)

    def _why_unplaced(self, pod_request: PodRequest, batch: Batch) -> tuple[str, str]:
        message = foresee(self._snapshot, batch, self._spec, pod_request)
        message += batch.wait(pod_request, self.outcome)
        if last := self._request.state.last_avoided():
            message += f"; last refusal: {last.message}"
        message += retry_dry_run(self._snapshot, self._request, self.outcome)
        return statuses.UNSCHEDULABLE, message

    def _wait_or_ask(self) -> PodRequest | None:
        now, refused = self._snapshot.now, self._request.state.refused
        if now > self._deadline() + _LAST_CHANCE:
            self._time_out()
            return None
        if refused and now < refused.retry_at:
            self.outcome.requeue_at(refused.retry_at)
            return self._ask_for_a_server(statuses.POD_REFUSED, refused.message)
        try:
            pod_request = self.pod_request()
        except PoolUnusable as error:
            return self._ask_for_a_server(*error.args)
        except InvalidResource as error:
            self._wait(statuses.INVALID_SPEC, str(error))
            return None
        return None if self._waits_for_the_window(pod_request) else pod_request

    def _ask_for_a_server(self, reason: str, message: str) -> PodRequest | None:
        """For a session that cannot have a new pod, but may have one that its pool already has."""
        pool = self._request.pool
        if not (pool and (groups := self._snapshot.servers.get(pool.key))):
            self._wait(reason, message)
            return None
        self._cannot_start = reason, message
        pod_request = self.request_for(groups[0].any_server().needs)
        pod_request.may_start = False
        pod_request.measure(self._snapshot)
        return pod_request

    def _waits_for_the_window(self, pod_request: PodRequest) -> bool:
        snapshot, seconds = self._snapshot, self._snapshot.settings.batch_window
        if not seconds:
            return False
        window = self._request.state.of(_Window)
        if window.end is None:
            end = (
                snapshot.window_end
                if snapshot.window_end > snapshot.now
                else snapshot.now + seconds
            )
            is_new = snapshot.now < self._created + seconds + _LAST_CHANCE
            joins = (
                is_new and end < self._deadline() and Batch(snapshot).gains_by_waiting(pod_request)
            )
            window.end = end if joins else 0
            snapshot.window_end = max(snapshot.window_end, window.end)
        if snapshot.now < window.end:
            self.outcome.requeue_at(window.end)
            self._status.between_pods("it is placed when the batch window closes", "BatchWindow")
        return snapshot.now < window.end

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

    def _is_too_late(self) -> bool:
        """If not, the session is queued again for then."""
        until = self._deadline() + _LAST_CHANCE
        if self._snapshot.now <= until:
            self.outcome.requeue_at(until + 1e-3)
        return self._snapshot.now > until

    def _time_out(self) -> None:
        before = statuses.condition(self._session.status, "Placed").get("message", "")
        self._wait(statuses.UNSCHEDULABLE, before)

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
        with suppress(PoolUnusable):
            learn_of_other_scheduler(self._request, self._source.template_info())
        message = f"admission or another scheduler put its pod on node {pod.node}, beyond its bound"
        self._lifecycle.try_again(pod, "Misplaced", message)
        return True

    def _bind(self, pod: Pod) -> None:
        snapshot, state = self._snapshot, self._request.state
        try:
            template_info = self._source.template_info()
        except PoolUnusable as error:
            self.outcome.actions += [] if pod.terminating else [Delete(pod)]
            self._without_pod(error.args[1])
            return
        outdated = pod.managed and pod.managed.revision != template_info.revision
        if pod.terminating:
            self._without_pod("its pod was deleted before it was bound")
        elif outdated or not self._is_within_bound(pod) or self._is_too_late():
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
