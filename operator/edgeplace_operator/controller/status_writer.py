"""Writes statuses and Events, behind the writes that place things."""

import asyncio
import logging
import time
import uuid
from collections import OrderedDict
from contextlib import suppress
from functools import partial

from edgeplace_operator.api.errors import printable
from edgeplace_operator.api.kinds import API_VERSION
from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.controller.limiter import LostLeadership, Priority, WriteLimiter
from edgeplace_operator.controller.truncation import ADVICE, TOO_LARGE, Truncation, truncated
from edgeplace_operator.core.actions import Event
from edgeplace_operator.core.pods import Key
from edgeplace_operator.core.templates import digest
from edgeplace_operator.core.times import format_time
from edgeplace_operator.kube import paths
from edgeplace_operator.kube.client import JSON_PATCH, ONLY_METADATA, ApiError, Body, Client

_log = logging.getLogger(__name__)

_REWORDING_DELAY = 2.0
_DEFERRAL = 5.0
"""How long a write that no client waits for gives way to a burst of placements."""
_MOST_EVENTS = 10_000
_AFTER_A_REFUSAL = (1.0, 60.0)


class StatusWriter:
    def __init__(
        self, client: Client, limiter: WriteLimiter, cache: Cache, tasks: asyncio.TaskGroup
    ) -> None:
        self._client = client
        self._limiter = limiter
        self._cache = cache
        self._tasks = tasks
        self._writing: set[Key] = set()
        self._rewording: set[Key] = set()
        self._deferred: OrderedDict[Key, float] = OrderedDict()
        self._remarks = asyncio.Semaphore(2)
        self._events = 0

    def publish(self, key: Key) -> None:
        """Writes the workload's latest status. Those that it overtakes are never written."""
        workload = self._cache.workloads[key]
        if workload.traits.runs_to_completion and _is_just_placed(workload.status, workload.stored):
            if not self._deferred:
                self._tasks.create_task(self._catch_up())
            self._deferred.setdefault(key, time.monotonic() + _DEFERRAL)
        elif _without_messages(workload.status) != _without_messages(workload.stored):
            self._start_writing(key)
        elif key not in self._rewording:
            self._rewording.add(key)
            self._tasks.create_task(self._reword(key))

    def record(self, key: Key, uid: str, event: Event) -> None:
        if self._events < _MOST_EVENTS:
            self._events += 1
            self._tasks.create_task(self._create(key, uid, event))

    def _start_writing(self, key: Key) -> asyncio.Task[None] | None:
        if key in self._writing:
            return None
        self._writing.add(key)
        return self._tasks.create_task(self._write(key))

    async def _catch_up(self) -> None:
        """In a burst, most pods run before this gets to them, which saves a write for each."""
        while self._deferred:
            key, until = next(iter(self._deferred.items()))
            await self._limiter.lull(until)
            del self._deferred[key]
            if key in self._cache.unwritten:
                self._start_writing(key)

    async def _reword(self, key: Key) -> None:
        """The counts in a reason change with every pod, for everything that waits."""
        await asyncio.sleep(_REWORDING_DELAY)
        async with self._remarks:
            self._rewording.discard(key)
            if writing := self._start_writing(key):
                await writing

    async def _write(self, key: Key) -> None:
        (pause, longest), cut = _AFTER_A_REFUSAL, Truncation.NOTHING
        while key in self._cache.unwritten:
            try:
                await self._limiter.send(Priority.STATUS, partial(self._patch, key, cut))
            except ApiError as error:
                if error.too_large:
                    cut = Truncation(cut + 1)
                    self._warn_of_size(key)
                    continue
                if _is_gone(error):  # A successor of the same name must not wait long.
                    pause = _AFTER_A_REFUSAL[0]
                else:
                    _log.warning("%s: cannot write its status: %s", key, error)
            except LostLeadership:
                raise
            except Exception as error:
                self._cache.fail(key, error, time.time())
            else:
                continue
            await asyncio.sleep(pause)
            pause = min(2 * pause, longest)
        self._writing.discard(key)

    def _warn_of_size(self, key: Key) -> None:
        if workload := self._cache.workloads.get(key):
            self.record(key, workload.uid, Event(TOO_LARGE, ADVICE, warning=True, once=True))

    async def _patch(self, key: Key, cut: Truncation) -> None:
        if key not in self._cache.unwritten:
            return
        workload = self._cache.workloads[key]
        if cut == Truncation.EVERYTHING:
            _log.warning("%s: %s", key, ADVICE)
            self._cache.status_stored(workload, 0)
            return
        patch = [
            {"op": "test", "path": "/metadata/uid", "value": workload.uid},
            {"op": "add", "path": "/status", "value": truncated(workload.status, cut)},
        ]
        path = paths.resource_of(key.kind).path(key.namespace, key.name, "status")
        reply = await self._client.request(
            "PATCH", path, patch, content_type=JSON_PATCH, accept=ONLY_METADATA
        )
        self._cache.status_stored(workload, int(reply["metadata"]["resourceVersion"]))

    async def _create(self, key: Key, uid: str, event: Event) -> None:
        at, until = time.time(), time.monotonic() + _DEFERRAL
        async with self._remarks:
            await self._limiter.lull(until)
            path, body = paths.EVENTS.path(key.namespace), _event_body(key, uid, event, at)
            with suppress(ApiError):  # It exists, or its namespace is going.
                await self._limiter.send(
                    Priority.REMARK,
                    lambda: self._client.request("POST", path, body, accept=ONLY_METADATA),
                )
        self._events -= 1


def _is_gone(error: ApiError) -> bool:
    """Deleted or replaced, as its watch is about to say. A failed `test` names no cause."""
    return error.status == 404 or (error.status == 422 and not error.details.get("causes"))


def _is_just_placed(status: Body, stored: Body) -> bool:
    return status.get("phase") == "Placed" and "address" not in stored


def _without_messages(status: Body) -> Body:
    conditions = [entry | {"message": ""} for entry in status.get("conditions") or ()]
    return status | {"conditions": conditions}


def _event_body(key: Key, uid: str, event: Event, at: float) -> Body:
    # An Event that is given once has one name, which holds across restarts.
    suffix = digest(f"{uid} {event.reason}".encode(), 16) if event.once else uuid.uuid4().hex[:16]
    now = format_time(at)
    about = {"apiVersion": "v1" if key.kind == "Pod" else API_VERSION, "uid": uid} | key._asdict()
    return {
        "metadata": {"name": f"{key.name[:200].rstrip('.-')}.{suffix}"},
        "involvedObject": about,
        "type": "Warning" if event.warning else "Normal",
        "reason": event.reason,
        "message": printable(event.message, 1000),
        "source": {"component": "edgeplace"},
        "reportingComponent": "edgeplace",
        "firstTimestamp": now,
        "lastTimestamp": now,
        "count": 1,
    }
