"""Keeps the cache in step with the API server: through kopf for workloads, else by reflectors."""

import asyncio
import time
from collections.abc import Callable
from functools import partial

from edgeplace_operator.api import names
from edgeplace_operator.api.kinds import NETWORK_KINDS
from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.controller.handlers import run_kopf
from edgeplace_operator.kube import paths
from edgeplace_operator.kube.client import Body, Client
from edgeplace_operator.kube.event_store import EventStore
from edgeplace_operator.kube.reflector import Reflector

_STUCK = 120.0


class Informers:
    """`noticed` is shown each object as it comes, and `changed` is called after each change."""

    def __init__(
        self,
        client: Client,
        cache: Cache,
        changed: Callable[[], None],
        noticed: Callable[[str, Body], None] = lambda kind, body: None,
    ) -> None:
        def put(kind: str, body: Body) -> None:
            noticed(kind, body)
            cache.put(kind, body)
            changed()

        def drop(kind: str, namespace: str, name: str) -> None:
            cache.drop(kind, namespace, name)
            changed()

        resources = {"Node": paths.NODES, "Pod": paths.PODS, "Service": paths.SERVICES}
        resources |= {kind: paths.resource_of(kind) for kind in NETWORK_KINDS}
        self._reflectors = {
            kind: Reflector(
                client,
                resource.path(),
                partial(put, kind),
                partial(drop, kind),
                {"labelSelector": names.COMPONENT} if kind == "Service" else None,
            )
            for kind, resource in resources.items()
        }
        self._stores = {
            kind: EventStore(
                client, paths.resource_of(kind).path(), partial(put, kind), partial(drop, kind)
            )
            for kind in cache.kinds
        }
        self._all: dict[str, Reflector | EventStore] = {**self._reflectors, **self._stores}
        self._client = client

    async def run(self, on_kopf_start: Callable[[], None]) -> None:
        async with asyncio.TaskGroup() as tasks:
            for informer in self._all.values():
                tasks.create_task(informer.run())
            tasks.create_task(run_kopf(self._client, self._stores, on_kopf_start))

    def record(self, kind: str, body: Body) -> None:
        """Takes a pod or a Service from the reply to a request, ahead of its watch."""
        self._reflectors[kind].record(body)

    async def synced(self) -> None:
        for informer in self._all.values():
            await informer.synced.wait()

    async def resync(self) -> None:
        await asyncio.gather(*(informer.resync() for informer in self._all.values()))

    def unsynced(self) -> str | None:
        kinds = [kind for kind, informer in self._all.items() if not informer.synced.is_set()]
        return f"still listing {', '.join(kinds)}" if kinds else None

    def stuck(self) -> str | None:
        """Names any watch that has stopped. An API server that is down does not count."""
        long_ago = time.monotonic() - _STUCK
        kinds = [kind for kind, informer in self._all.items() if informer.active_at < long_ago]
        return f"the watch of {', '.join(kinds)} is stuck" if kinds else None
