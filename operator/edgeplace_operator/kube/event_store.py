"""Makes the events that kopf delivers as dependable as a reflector's.

kopf reports no deletion that happened while its watch was broken, does not say when its first list
is in, and keeps order only among the events of one UID. So each event is checked against the
resource version last seen, and a sweep compares what is known with a list of metadata.
"""

import asyncio
import logging
import math
import random
import time
from collections.abc import Callable
from contextlib import suppress

from edgeplace_operator.kube.client import ONLY_METADATA_LIST, ApiError, Body, Client
from edgeplace_operator.kube.reflector import key_of, version_of

_log = logging.getLogger(__name__)

_Key = tuple[str, str]

_SWEEP_SECONDS = 300.0
_MOST_BACKOFF = 2.0
_SILENCE_SECONDS = 25.0
"""How long kopf may make no request, or deliver nothing that a sweep has listed."""


class EventStore:
    """Calls `put(body)` and `drop(namespace, name)`; never with an older state after a newer."""

    def __init__(
        self,
        client: Client,
        path: str,
        put: Callable[[Body], None],
        drop: Callable[[str, str], None],
    ) -> None:
        self.path = path
        self.served = asyncio.Event()
        """Set once the API server has listed the resource."""
        self.synced = asyncio.Event()
        self.active_at = time.monotonic()
        """When it last heard from the server, or failed to. Old means stuck."""
        self._client = client
        self._put = put
        self._drop = drop
        self._versions: dict[_Key, int] = {}
        self._tombstones: dict[_Key, int] = {}
        self._awaited: dict[_Key, int] = {}
        """What the last sweep listed, and kopf has yet to deliver."""
        self._swept_version = 0
        self._newest_version = 0
        self._delivered_at = math.inf
        self._restored = False
        self._sweep_due = asyncio.Event()
        self._swept = False
        self._current = asyncio.Event()

    def handle(self, body: Body, *, deleted: bool) -> None:
        """Takes one of kopf's events."""
        key, version = key_of(body), version_of(body)
        known = key in self._versions or key in self._awaited
        # An object that a later sweep did not list is gone.
        floor = self._versions.get(key, 0) if known else self._swept_version
        if version > max(floor, self._tombstones.get(key, 0)):
            self._versions[key] = version
            self._newest_version = max(self._newest_version, version)
            body["metadata"].pop("managedFields", None)
            try:
                self._put(body)
            except Exception:
                _log.exception("skipped %r of %s", "/".join(key), self.path)
        if deleted and self._versions.get(key, version + 1) <= version:
            self._remove(key, version)
        if self._awaited.get(key, version + 1) <= version:
            del self._awaited[key]
            self._delivered_at = time.monotonic()
            self._note_progress()

    def note_request(self) -> None:
        """kopf has asked for the resource, with whatever result."""
        self.active_at = time.monotonic()

    def note_list(self) -> None:
        """kopf has listed the resource, so it may have missed deletions."""
        self._sweep_due.set()

    def needs_new_watch(self) -> str | None:
        """Why kopf must start over, if it must. Each cause is given once."""
        now, cause = time.monotonic(), None
        if self._restored:
            cause = "its resource versions went back"
        elif now > self.active_at + _SILENCE_SECONDS:
            cause = "it is not being watched"
        elif self._awaited and now > self._delivered_at + _SILENCE_SECONDS:
            cause = "its watch lags behind its list"
        if cause:
            self._restored, self._delivered_at = False, now
        return cause

    async def resync(self) -> None:
        """Returns once the consumer has seen everything written before the call."""
        self._current.clear()
        self._sweep_due.set()
        await self._current.wait()

    async def run(self) -> None:
        """Sweeps after each of kopf's lists, and now and then, until it is cancelled."""
        failures = 0
        while True:
            self._sweep_due.clear()
            self._swept = False
            try:
                await self._sweep()
            except ApiError as error:
                if not failures:
                    _log.warning("cannot list %s, and will keep trying: %s", self.path, error)
                failures += 1
                self.note_request()
                await asyncio.sleep(min(0.025 * 2 ** min(failures, 10), _MOST_BACKOFF))
                continue
            failures = 0
            with suppress(TimeoutError):
                async with asyncio.timeout(_SWEEP_SECONDS * random.uniform(0.8, 1.2)):
                    await self._sweep_due.wait()

    async def _sweep(self) -> None:
        listed: dict[_Key, int] = {}
        version, newest = 0, self._newest_version
        async for page in self._client.pages(self.path, None, ONLY_METADATA_LIST):
            version = version_of(page)
            listed.update((key_of(body), version_of(body)) for body in page["items"] or ())
        if version < newest:  # etcd was restored from a backup.
            self._versions, self._tombstones = dict.fromkeys(self._versions, 0), {}
            self._newest_version, self._restored = 0, True
        for key in [k for k, seen in self._versions.items() if seen <= version and k not in listed]:
            self._remove(key, version)
        self._awaited = {
            key: listed_version
            for key, listed_version in listed.items()
            if listed_version > max(self._versions.get(key, 0), self._tombstones.get(key, 0))
        }
        self._tombstones = {key: at for key, at in self._tombstones.items() if at > version}
        self._swept_version, self._delivered_at = version, time.monotonic()
        self._newest_version = max(self._newest_version, version)
        self._swept = True
        if not self.served.is_set():
            self.served.set()
            self.note_request()
        self._note_progress()

    def _remove(self, key: _Key, version: int) -> None:
        del self._versions[key]
        self._tombstones[key] = version
        self._drop(*key)

    def _note_progress(self) -> None:
        if self._swept and not (self._awaited or self._sweep_due.is_set()):
            self.synced.set()
            self._current.set()
