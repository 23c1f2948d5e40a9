"""Creates Events, behind all other writes."""

import asyncio
import logging
import time
import uuid
from collections import deque
from functools import partial

from edgeplace_operator.api.errors import printable
from edgeplace_operator.api.kinds import API_VERSION
from edgeplace_operator.controller.limiter import LostLeadership, Priority, WriteLimiter
from edgeplace_operator.core import clock
from edgeplace_operator.core.actions import Event
from edgeplace_operator.core.pods import Key
from edgeplace_operator.core.templates import digest
from edgeplace_operator.core.times import format_time
from edgeplace_operator.kube import paths
from edgeplace_operator.kube.client import ONLY_METADATA, ApiError, Body, Client

_log = logging.getLogger(__name__)

_MOST_QUEUED = 10_000
_AT_ONCE = 2
_DEFERRAL = 5.0
"""How long an Event gives way to a burst of placements."""


class EventRecorder:
    """An Event that is refused, or finds the queue full, is dropped."""

    def __init__(self, client: Client, limiter: WriteLimiter, tasks: asyncio.TaskGroup) -> None:
        self._client = client
        self._limiter = limiter
        self._tasks = tasks
        self._queue: deque[tuple[Key, str, Event, float, float]] = deque()
        self._workers = 0

    def record(self, key: Key, uid: str, event: Event) -> None:
        if len(self._queue) < _MOST_QUEUED:
            self._queue.append((key, uid, event, clock.now(), time.monotonic() + _DEFERRAL))
        if self._workers < _AT_ONCE:
            self._workers += 1
            self._tasks.create_task(self._work())

    async def _work(self) -> None:
        while self._queue:
            key, uid, event, at, deadline = self._queue.popleft()
            await self._limiter.lull(deadline)
            try:
                path, body = paths.EVENTS.path(key.namespace), _event_body(key, uid, event, at)
                post = partial(self._client.request, "POST", path, body, accept=ONLY_METADATA)
                await self._limiter.send(Priority.EVENT, post, tries=2)
            except ApiError:  # It exists, its namespace is going, or a policy forbids it.
                pass
            except LostLeadership:
                raise
            except Exception:
                _log.exception("%s: cannot record the Event %s", key, event.reason)
        self._workers -= 1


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
