"""Keeps the state in step with the API server."""

import asyncio
import time
from collections.abc import Callable
from functools import partial

from edgeplace_operator.api import names
from edgeplace_operator.api.kinds import KINDS
from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.kube import paths
from edgeplace_operator.kube.client import Body, Client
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
        resources |= {kind: paths.resource_of(kind) for kind in KINDS}
        self.of = {
            kind: Reflector(
                client,
                resource.path(),
                partial(put, kind),
                partial(drop, kind),
                {"labelSelector": names.COMPONENT} if kind == "Service" else None,
            )
            for kind, resource in resources.items()
        }

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for reflector in self.of.values():
                tasks.create_task(reflector.run())

    async def synced(self) -> None:
        for reflector in self.of.values():
            await reflector.synced.wait()

    async def resync(self) -> None:
        await asyncio.gather(*(reflector.resync() for reflector in self.of.values()))

    def unsynced(self) -> str | None:
        kinds = [kind for kind, reflector in self.of.items() if not reflector.synced.is_set()]
        return f"still listing {', '.join(kinds)}" if kinds else None

    def stuck(self) -> str | None:
        """An API server that is down does not count: a restart would not mend that."""
        long_ago = time.monotonic() - _STUCK
        kinds = [kind for kind, reflector in self.of.items() if reflector.active_at < long_ago]
        return f"the watch of {', '.join(kinds)} is stuck" if kinds else None
