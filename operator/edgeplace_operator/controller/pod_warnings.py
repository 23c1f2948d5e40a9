"""Reads why a pod is stuck from its Events. A failed mount or network shows nowhere else."""

import asyncio
import logging

from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.core.pods import Pod
from edgeplace_operator.kube.client import ApiError, Client
from edgeplace_operator.kube.paths import EVENTS

_log = logging.getLogger(__name__)

_PAUSE_SECONDS = 2.0
_WARNINGS = {"fieldSelector": "type=Warning,involvedObject.kind=Pod"}


class PodWarnings:
    """One list at a time serves all the stuck pods of a namespace."""

    def __init__(self, client: Client, cache: Cache, tasks: asyncio.TaskGroup) -> None:
        self._client = client
        self._cache = cache
        self._tasks = tasks
        self._wanted: dict[str, dict[str, Pod]] = {}
        self._reading = False

    def read(self, pod: Pod) -> None:
        """Queues the pod's owner if there is a new warning."""
        self._wanted.setdefault(pod.key.namespace, {})[pod.uid] = pod
        if not self._reading:
            self._reading = True
            self._tasks.create_task(self._read_all())

    async def _read_all(self) -> None:
        while self._wanted:
            namespace = next(iter(self._wanted))
            try:
                await self._read(namespace, self._wanted.pop(namespace))
            except ApiError as error:
                _log.info("cannot list the Events of namespace %s: %s", namespace, error)
            await asyncio.sleep(_PAUSE_SECONDS)
        self._reading = False

    async def _read(self, namespace: str, pods: dict[str, Pod]) -> None:
        cache, latest = self._cache, {}
        async for page in self._client.pages(EVENTS.path(namespace), _WARNINGS):
            for event in page["items"] or ():
                latest[event["involvedObject"].get("uid")] = event
        for uid in latest.keys() & pods.keys():
            pod, warning = (
                cache.pods.get(pods[uid].key),
                f"{latest[uid].get('reason')}: {latest[uid].get('message')}",
            )
            if pod and pod.managed and pod.uid == uid and cache.warnings.get(uid) != warning:
                cache.warnings[uid] = warning
                cache.queue.add(pod.managed.owner)
