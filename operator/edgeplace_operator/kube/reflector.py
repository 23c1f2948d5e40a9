"""Keeps a consumer in step with one collection: list, then watch, and list again when need be.

It reports what was deleted while it was not looking, and says when its first list is complete.
"""

import asyncio
import logging
import random
import time
from collections.abc import Callable
from contextlib import suppress

from edgeplace_operator.kube.client import ApiError, Body, Client, Query

_log = logging.getLogger(__name__)

_WATCH_SECONDS = (10, 15)
"""The server ends each watch after this long, so that a stalled one is noticed."""
_LEAST_BACKOFF = 0.05
_MOST_BACKOFF = 2.0
_HEALTHY = 1.0
"""A watch that breaks after this long had worked, and earlier failures no longer count."""


class Reflector:
    """Calls `put(body)` and `drop(namespace, name)`; never with an older state after a newer."""

    def __init__(
        self,
        client: Client,
        path: str,
        put: Callable[[Body], None],
        drop: Callable[[str, str], None],
        query: Query | None = None,
    ) -> None:
        self.path = path
        self.synced = asyncio.Event()
        self.active_at = time.monotonic()
        """When it last heard from the server, or failed to. Old means stuck."""
        self.failing_since: float | None = None
        self._client = client
        self._put = put
        self._drop = drop
        self._query = query or {}
        self._versions: dict[tuple[str, str], int] = {}
        self._position = 0
        self._must_list = True
        self._listed = asyncio.Event()
        self._following: asyncio.Task[None] | None = None

    async def run(self) -> None:
        """Runs until it is cancelled."""
        while True:
            self._following = asyncio.create_task(self._follow())
            try:
                await asyncio.wait([self._following])
            finally:
                self._following.cancel()
            with suppress(asyncio.CancelledError):  # By `resync`.
                await self._following

    async def resync(self) -> None:
        """Returns once the consumer has seen everything written before the call."""
        self._must_list = True
        self._listed.clear()
        if self._following:
            self._following.cancel()
        await self._listed.wait()

    def record(self, body: Body) -> None:
        """Takes an object from the reply to a request, ahead of the watch."""
        if version_of(body) > self._position:
            self._accept(body)

    async def _follow(self) -> None:
        backoff = _LEAST_BACKOFF
        while True:
            began = time.monotonic()
            try:
                if self._must_list:
                    await self._list()
                await self._watch()
                backoff = _LEAST_BACKOFF
            except ApiError as error:
                if time.monotonic() - began > _HEALTHY:
                    backoff = _LEAST_BACKOFF
                if error.status == 410 or "Too large resource version" in error.message:
                    self._must_list = True
                elif self.failing_since is None:
                    self.failing_since = time.monotonic()
                    _log.warning("cannot watch %s, and will keep trying: %s", self.path, error)
                await asyncio.sleep(backoff * random.uniform(0.5, 1))
                backoff = min(2 * backoff, _MOST_BACKOFF)
            self.active_at = time.monotonic()

    async def _list(self) -> None:
        vanished = set(self._versions)
        version = 0
        async for page in self._client.pages(self.path, self._query):
            version = version_of(page)
            if version < self._position:  # etcd was restored from a backup.
                self._versions = dict.fromkeys(self._versions, 0)
                self._position = 0
            for body in page["items"] or ():
                vanished.discard(key_of(body))
                self._accept(body)
            self._heard()
        for key in vanished:
            self._remove(key, version)
        self._position = version
        self._must_list = False
        self._listed.set()
        self.synced.set()

    async def _watch(self) -> None:
        query = {**self._query, "resourceVersion": str(self._position)}
        async for event in self._client.watch(self.path, query, random.randint(*_WATCH_SECONDS)):
            body = event["object"]
            self._position = version_of(body)
            self._heard()
            if event["type"] != "BOOKMARK":
                # The last state of a deleted pod says how it ended.
                self._accept(body)
            if event["type"] == "DELETED":
                self._remove(key_of(body), self._position)
        self._heard()

    def _heard(self) -> None:
        self.active_at = time.monotonic()
        self.failing_since = None

    def _accept(self, body: Body) -> None:
        key, version = key_of(body), version_of(body)
        if version > self._versions.get(key, 0):
            self._versions[key] = version
            body["metadata"].pop("managedFields", None)
            try:
                self._put(body)
            except Exception:
                _log.exception("skipped %r of %s", "/".join(key), self.path)

    def _remove(self, key: tuple[str, str], version: int) -> None:
        if self._versions.get(key, version + 1) <= version:
            del self._versions[key]
            self._drop(*key)


def key_of(body: Body) -> tuple[str, str]:
    """An object's namespace and name."""
    return body["metadata"].get("namespace", ""), body["metadata"]["name"]


def version_of(body: Body) -> int:
    """Its resource version. Those of one resource compare as integers."""
    return int(body["metadata"]["resourceVersion"])
