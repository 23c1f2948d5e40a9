"""Has kube-scheduler try a pod again when a node comes within its bound.

kube-scheduler does not watch latencies, and would leave the pod for five minutes. It does watch the
pod, so the leader changes an annotation of it.
"""

import asyncio
import logging
from collections.abc import Callable, Set
from dataclasses import dataclass
from functools import partial

from edgeplace_operator.api import names
from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.controller.extender_sync import ExtenderSync
from edgeplace_operator.controller.threads import in_thread
from edgeplace_operator.core import clock
from edgeplace_operator.core.pods import Key
from edgeplace_operator.extender.protocol import PodAnnotations
from edgeplace_operator.extender.ranking import Rankings
from edgeplace_operator.kube.client import MERGE_PATCH, ONLY_METADATA, ApiError, Body, Client
from edgeplace_operator.kube.paths import PODS

_log = logging.getLogger(__name__)

_PERIOD = 1.0


@dataclass(slots=True)
class _Waiting:
    uid: str
    annotations: PodAnnotations
    serial: int | None = None
    """Of the latency map in which it was last looked at."""
    near: Set[str] = frozenset()
    """Its nodes at that time. None at first: the refusal may be older than our sight of the pod."""


class Requeuer:
    def __init__(self, client: Client, cache: Cache, extender_sync: ExtenderSync) -> None:
        self.may_write: Callable[[], bool] = lambda: False
        self._client = client
        self._cache = cache
        self._extender_sync = extender_sync
        self._waiting: dict[Key, _Waiting] = {}

    def noticed(self, pod: Body) -> None:
        metadata, spec = pod["metadata"], pod["spec"]
        key = Key("Pod", metadata["namespace"], metadata["name"])
        known = self._waiting.pop(key, None)
        if spec.get("nodeName") or spec.get("schedulerName") == names.SCHEDULER:
            return
        if (annotations := PodAnnotations.of(pod)) and self._cache.is_ours(key):
            if not (known and (known.uid, known.annotations) == (metadata["uid"], annotations)):
                known = _Waiting(metadata["uid"], annotations)
            self._waiting[key] = known

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_PERIOD)
            rankings = self._extender_sync.latency_map and Rankings(self._extender_sync.latency_map)
            for key, waiting in list(self._waiting.items()):
                pod = self._cache.pods.get(key)
                if pod is None:
                    self._waiting.pop(key, None)
                elif pod.unschedulable and rankings and self.may_write():
                    await self._review(key, waiting, rankings)

    async def _review(self, key: Key, waiting: _Waiting, rankings: Rankings) -> None:
        if rankings.serial == waiting.serial:
            return
        near = (await in_thread(partial(rankings.of, waiting.annotations))).ranks.keys()
        if near <= waiting.near or await self._annotate(key, waiting.uid):
            waiting.serial, waiting.near = rankings.serial, near

    async def _annotate(self, key: Key, uid: str) -> bool:
        """Returns whether it is done with."""
        if not self.may_write():
            return False
        patch = {"metadata": {"uid": uid, "annotations": {names.RETRIED: f"{clock.now():.3f}"}}}
        path = PODS.path(key.namespace, key.name)
        try:
            await self._client.request(
                "PATCH", path, patch, content_type=MERGE_PATCH, accept=ONLY_METADATA
            )
        except ApiError as error:
            _log.info("%s: cannot have kube-scheduler try it again: %s", key, error)
            return not error.passing
        return True
