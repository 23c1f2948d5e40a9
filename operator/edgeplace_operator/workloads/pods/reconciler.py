"""Ordinary pods that name edgeplace as their scheduler."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from edgeplace_operator.api import names
from edgeplace_operator.api.annotations import parse_clients, parse_max_latency
from edgeplace_operator.api.errors import InvalidResource
from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.cache.state import Backoff
from edgeplace_operator.core.actions import Bind, Event, MarkUnschedulable, Outcome
from edgeplace_operator.core.capacity import Floats
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.scheduler.arrivals import first_seen
from edgeplace_operator.scheduler.batch import Batch
from edgeplace_operator.scheduler.filters import ANTI_AFFINITY, Clients, anti_affinity_conflicts
from edgeplace_operator.scheduler.pod_request import PodRequest
from edgeplace_operator.scheduler.refusals import avoid_refusals

_REWORDING_DELAY = 2.0


@lru_cache(maxsize=64)  # The pods of one controller say the same.
def annotated_clients(clients: str | None, max_latency: str | None) -> tuple[Clients, Floats]:
    """The clients in a pod's annotations, and their weights. Raises InvalidResource."""
    bound = None if max_latency is None else parse_max_latency(max_latency)
    if clients is None and bound is not None:
        raise InvalidResource(names.MAX_LATENCY, f"needs the annotation {names.CLIENTS} beside it")
    found = [] if clients is None else parse_clients(clients)
    called = [client.name or client.site or str(n) for n, client in enumerate(found, start=1)]
    return Clients("client", called, found, bound), np.array([client.weight for client in found])


@dataclass
class _PodState:
    last_message: Backoff | None = None
    """The reason that was last written to the pod, and when its figures may be updated."""


class PodReconciler:
    """Binds one waiting pod, or marks it unschedulable."""

    def __init__(self, snapshot: Snapshot, request: ReconcileRequest) -> None:
        self.outcome = Outcome(request.key)
        self._snapshot = snapshot
        self._request = request
        self._state = request.state
        self._pod = request.pods[0]

    def review(self) -> PodRequest | None:
        refused = self._state.refused
        if rule := self._pod.needs.foreign_rule:
            self._refuse(
                "Unsupported",
                f"the pod has {rule}, which the edgeplace scheduler does not implement: remove "
                "schedulerName, and let kube-scheduler place it with the edgeplace extender",
            )
        elif self._pod.request and self._pod.request.orphaned:
            message = "it is a workload's pod without its owner, so no client would be sent to it"
            self._refuse("Orphaned", f"{message}: delete it, and the workload makes its own")
        elif refused and self._snapshot.now < refused.retry_at:
            self.outcome.requeue_at(refused.retry_at)
            self._refuse(statuses.POD_REFUSED, refused.message)
        else:
            try:
                return self.pod_request()
            except InvalidResource as error:
                self._refuse(statuses.INVALID_SPEC, f"annotation {error}")
        return None

    def pod_request(self) -> PodRequest:
        pod, snapshot = self._pod, self._snapshot
        assert pod.request is not None
        clients, weights = annotated_clients(pod.request.clients, pod.request.max_latency)
        pod_request = PodRequest(
            pod.needs, clients, self._state, pod.created, weights, pod.request.priority
        )
        # With nobody to hand it to, a doubt counts against the node.
        if snapshot.with_anti_affinity:
            pod_request.rejections[ANTI_AFFINITY] = anti_affinity_conflicts(
                snapshot, pod.key.namespace, pod.labels
            )[1]
        pod_request.measure(snapshot)
        avoid_refusals(snapshot, pod_request, self.outcome)
        if at := first_seen(self._state, pod.created, snapshot.now):
            self._request.arrival = pod_request.arrival(f"{pod.key} {pod.uid}", at)
        return pod_request

    def settle(self, pod_request: PodRequest, batch: Batch) -> None:
        if pod_request.node is None:
            message = batch.wait(pod_request, self.outcome)
            if last := self._state.last_avoided():
                message += f"; last refusal: {last.message}"
            self._refuse(statuses.UNSCHEDULABLE, message)
        else:
            self.outcome.actions.append(
                Bind(self._pod, self._snapshot.table.nodes[pod_request.node].name)
            )

    def _refuse(self, reason: str, message: str) -> None:
        self.outcome.waiting = reason
        said, now = self._pod.unschedulable, self._snapshot.now
        if said == message:
            return
        before = self._state.of(_PodState).last_message
        if not (reason == statuses.UNSCHEDULABLE and said and _gist(said) == _gist(message)):
            if not (before and before.message == message):  # Else the write is being repeated.
                self.outcome.events.append(Event("FailedScheduling", message, warning=True))
            before = None
        elif before and now < before.retry_at:
            # Figures change with every pod and every probe: they are updated ever more seldom.
            self.outcome.requeue_at(before.retry_at)
            return
        self._state.of(_PodState).last_message = Backoff.after(
            before, message, now, _REWORDING_DELAY
        )
        self.outcome.actions.append(MarkUnschedulable(self._pod, message))


def _gist(message: str) -> set[str]:
    """The words of its reasons, without counts and examples."""
    return set(re.findall(r"[a-z]+", re.sub(r"\(.*?\)", "", message)))
