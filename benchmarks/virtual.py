"""The operator's own cache and planning on virtual time, with pods that take a while to start."""

import heapq
import itertools
import math
from dataclasses import replace

from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.core.pods import Key, Pod
from edgeplace_operator.core.resources import Body
from edgeplace_operator.core.settings import Settings
from edgeplace_operator.core.times import format_time
from edgeplace_operator.simulation.cluster import SimulatedCluster
from edgeplace_operator.workloads.registry import traits

EPOCH = 1_800_000_000.0
_CLUSTER_SCOPED = ("Node", "EdgeNetwork", "LatencyReport")


class VirtualCluster(SimulatedCluster):
    """Its times count from `EPOCH`. Every write succeeds at once."""

    def __init__(self, settings: Settings, start_seconds: float) -> None:
        super().__init__(Cache(settings, traits()), ready=True)
        self.now = EPOCH
        self._start_seconds = start_seconds
        self._starting: list[tuple[float, Key]] = []
        self._uids = itertools.count()

    def create(self, *bodies: Body) -> None:
        for body in bodies:
            stamps = {"uid": str(next(self._uids)), "creationTimestamp": format_time(self.now)}
            where = {} if body["kind"] in _CLUSTER_SCOPED else {"namespace": "default"}
            self.cache.put(body["kind"], body | {"metadata": body["metadata"] | stamps | where})

    def delete(self, kind: str, name: str) -> None:
        """With its pods."""
        self.cache.drop(kind, "default", name)
        for pod in self.cache.pods.under(Key(kind, "default", name)):
            self.cache.pods.drop(pod.key)

    def status(self, kind: str, name: str) -> Body:
        return self.cache.workloads[Key(kind, "default", name)].status

    def advance(self, seconds: float) -> None:
        """Does all that is due until so long after `EPOCH`."""
        until = EPOCH + seconds
        self.run(self.now, until)
        self.now = until
        self.outcomes.clear()
        self.solves.clear()

    def settle(self, now: float, only: object = None) -> None:
        self.now = now
        while self._starting and self._starting[0][0] <= now:
            if pod := self.cache.pods.get(heapq.heappop(self._starting)[1]):
                pod = replace(pod, phase="Running", started=True, ready_changed=now)
                self.cache.pods.put(replace(pod, ready=True, was_ready=True))
        super().settle(now)

    def next_event(self) -> float:
        return min(super().next_event(), self._starting[0][0] if self._starting else math.inf)

    def start(self, pod: Pod, now: float) -> None:
        uid = pod.uid or str(next(self._uids))
        pod = replace(pod, uid=uid, node=pod.place, request=None, created=now, ready_changed=now)
        self.cache.pods.put(pod)
        heapq.heappush(self._starting, (now + self._start_seconds, pod.key))
