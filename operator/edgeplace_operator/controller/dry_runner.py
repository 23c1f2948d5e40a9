"""Asks the API server what admission would make of a pod."""

import asyncio
from functools import partial

from edgeplace_operator.cache.admission import Shape
from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.controller.limiter import Priority, WriteLimiter
from edgeplace_operator.core import clock
from edgeplace_operator.core.actions import DryRun
from edgeplace_operator.core.needs import Needs
from edgeplace_operator.core.pods import Key
from edgeplace_operator.kube.client import ApiError, Client
from edgeplace_operator.kube.paths import PODS


class DryRunner:
    """Workloads whose pods have one shape share one request."""

    def __init__(self, client: Client, limiter: WriteLimiter, cache: Cache) -> None:
        self._client = client
        self._limiter = limiter
        self._cache = cache
        self._running: dict[Shape, asyncio.Event] = {}

    async def run(self, key: Key, action: DryRun) -> None:
        """Puts the answer in the cache, and queues the workload again."""
        admission, shape = (
            self._cache.admission,
            (key.namespace, key.kind, action.template_info.shape),
        )
        assert admission is not None
        known = admission.get(shape)
        if shape in self._running:
            await self._running[shape].wait()
        elif not (known and clock.now() < known.expires_at):
            self._running[shape] = asyncio.Event()
            path, query = PODS.path(key.namespace), {"dryRun": "All"}
            try:
                post = partial(self._client.request, "POST", path, action.body, query=query)
                pod = await self._limiter.send(Priority.PLACING, post, tries=2)
                admission.put(
                    shape, action.template_info.learn(Needs.of(pod["spec"]), 0), clock.now()
                )
            except ApiError as error:
                admission.put(shape, known.admitted if known else None, clock.now(), error.message)
            finally:
                self._running.pop(shape).set()
        self._cache.queue.add(key)
