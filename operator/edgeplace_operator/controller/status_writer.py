"""Writes statuses, behind the writes that place things."""

import asyncio
import logging
import time
from collections import OrderedDict
from collections.abc import Iterator
from functools import partial

from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.controller.limiter import LostLeadership, Priority, WriteLimiter
from edgeplace_operator.controller.recorder import EventRecorder
from edgeplace_operator.controller.truncation import ADVICE, TOO_LARGE, Truncation, truncated
from edgeplace_operator.core import clock
from edgeplace_operator.core.actions import Event
from edgeplace_operator.core.pods import Key
from edgeplace_operator.core.workloads import Workload
from edgeplace_operator.kube import paths
from edgeplace_operator.kube.client import (
    JSON_PATCH,
    NO_WARNINGS,
    ONLY_METADATA,
    ApiError,
    Body,
    Client,
)

_log = logging.getLogger(__name__)

_REWORDING_DELAY = 2.0
_DEFERRAL = 5.0
"""How long a write that no client waits for gives way to a burst of placements."""
_AFTER_A_REFUSAL = (1.0, 60.0)
_FOR_THE_WATCH = 0.05
_WHILE_IT_PASSES = 5.0
"""The longest pause after an error that is no verdict on the status."""


class StatusWriter:
    """Writes each workload's latest status, one request at a time, until it is stored."""

    def __init__(
        self,
        client: Client,
        limiter: WriteLimiter,
        cache: Cache,
        recorder: EventRecorder,
        tasks: asyncio.TaskGroup,
    ) -> None:
        self._client = client
        self._limiter = limiter
        self._cache = cache
        self._tasks = tasks
        self._writing: set[Key] = set()
        self._rewording: set[Key] = set()
        self._deferred: OrderedDict[Key, float] = OrderedDict()
        self._rewording_turns = asyncio.Semaphore(2)
        self._recorder = recorder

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

    def _start_writing(self, key: Key, tried: asyncio.Event | None = None) -> bool:
        if key in self._writing:
            return False
        self._writing.add(key)
        self._tasks.create_task(self._write(key, tried or asyncio.Event()))
        return True

    async def _catch_up(self) -> None:
        """Writes the deferred statuses. In a burst most pods run first, which saves writes."""
        while self._deferred:
            key, until = next(iter(self._deferred.items()))
            await self._limiter.lull(until)
            del self._deferred[key]
            if key in self._cache.unwritten:
                self._start_writing(key)

    async def _reword(self, key: Key) -> None:
        """Writes a changed message slowly, since the counts in it change with every pod."""
        await asyncio.sleep(_REWORDING_DELAY)
        async with self._rewording_turns:
            self._rewording.discard(key)
            if self._start_writing(key, tried := asyncio.Event()):
                await tried.wait()

    async def _write(self, key: Key, tried: asyncio.Event) -> None:
        """Sets `tried` once the status is stored or refused."""
        (pause, longest), cut = _AFTER_A_REFUSAL, Truncation.NOTHING
        while key in self._cache.unwritten:
            try:
                await self._limiter.send(Priority.STATUS, partial(self._patch, key, cut))
            except ApiError as error:
                if error.too_large:
                    cut = Truncation(cut + 1)
                    self._warn(key, TOO_LARGE, ADVICE)
                    continue
                # A successor of the same name must not wait long, nor a dead address stay.
                if _has_changed(error) or error.status == 409:
                    pause = min(pause, _AFTER_A_REFUSAL[0]) if tried.is_set() else _FOR_THE_WATCH
                else:
                    pause = max(pause, _AFTER_A_REFUSAL[0])
                    pause = min(pause, _WHILE_IT_PASSES) if error.passing else pause
                    _log.warning("%s: cannot write its status: %s", key, error)
                    if not tried.is_set():
                        self._warn(key, "StatusRefused", f"its status is out of date: {error}")
            except LostLeadership:
                raise
            except Exception as error:
                self._cache.fail(key, error, clock.now())
            else:
                continue
            tried.set()
            await asyncio.sleep(pause)
            pause = min(2 * pause, longest)
        tried.set()
        self._writing.discard(key)

    def _warn(self, key: Key, reason: str, message: str) -> None:
        if workload := self._cache.workloads.get(key):
            self._recorder.record(
                key, workload.uid, Event(reason, message, warning=True, once=True)
            )

    async def _patch(self, key: Key, cut: Truncation) -> None:
        if key not in self._cache.unwritten:
            return
        workload = self._cache.workloads[key]
        if cut == Truncation.EVERYTHING:
            _log.warning("%s: %s", key, ADVICE)
            self._cache.status_stored(workload, 0)
            return
        patch = [
            *({"op": "test", "path": at, "value": value} for at, value in _preconditions(workload)),
            {"op": "add", "path": "/status", "value": truncated(workload.status, cut)},
        ]
        path = paths.resource_of(key.kind).path(key.namespace, key.name, "status")
        reply = await self._client.request(
            "PATCH", path, patch, query=NO_WARNINGS, content_type=JSON_PATCH, accept=ONLY_METADATA
        )
        self._cache.status_stored(workload, int(reply["metadata"]["resourceVersion"]))


def _preconditions(workload: Workload) -> Iterator[tuple[str, str]]:
    """So that an earlier leader's write, if it arrives late, takes no match back a phase."""
    yield "/metadata/uid", workload.uid
    if workload.traits.runs_to_completion:
        phase = workload.stored.get("phase")
        yield ("/status/phase", phase) if phase else ("/metadata/resourceVersion", workload.version)


def _has_changed(error: ApiError) -> bool:
    """Deleted, replaced or written, as its watch will say. A failed `test` names no cause."""
    return error.status == 404 or (error.status == 422 and not error.details.get("causes"))


def _is_just_placed(status: Body, stored: Body) -> bool:
    return status.get("phase") == "Placed" and "address" not in stored


def _without_messages(status: Body) -> Body:
    conditions = [entry | {"message": ""} for entry in status.get("conditions") or ()]
    return status | {"conditions": conditions}
