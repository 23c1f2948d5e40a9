"""The GameServer that the SDKs see, and what their calls do to it."""

import asyncio
import logging
import math
import time
from collections.abc import AsyncGenerator
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from edgeplace_operator.api.sidecar import SHUTDOWN, UNHEALTHY, Verdict
from edgeplace_operator.sdk.pod import Pod

View = dict[str, Any]
"""The message GameServer, by its fields' names."""
Metadata = Literal["labels", "annotations"]

_PREFIX = "agones.dev/sdk-"
_MOST_BYTES = 256 * 1024
"""Of labels, and of annotations: what Kubernetes allows for the latter."""
_MISSED_PERIODS = 3
_REPEAT_SECONDS = 2
_MOST_QUEUED = 32
# Polled, because a node has only 128 inotify instances for each user.
_IDLE_POLL_SECONDS, _MATCH_POLL_SECONDS = 0.025, 1

_log = logging.getLogger(__name__)


def unsupported(call: str) -> str:
    return f"edgeplace does not support {call} of the Agones SDK; see its docs/agones.md"


@dataclass
class _State:
    """What outlives a restart of the sidecar."""

    created: int
    version: int = 0
    ready: bool = False
    allocated: bool = False
    verdict: Verdict | None = None
    labels: dict[str, str] = field(default_factory=dict)
    annotations: dict[str, str] = field(default_factory=dict)


class GameServer:
    def __init__(self, pod: Pod, health_period: float) -> None:
        self._pod, self._period = pod, health_period
        self._state = pod.load(lambda saved: _State(**saved), _State(int(time.time())))
        self._watchers: set[asyncio.Queue[View | None]] = set()
        self._pinged, self._closed = asyncio.Event(), asyncio.Event()
        self._ready_at = -math.inf
        self._match_shown = False
        self._refresh()
        if self._state.verdict:  # Each run of a container has a termination message of its own.
            pod.report(self._state.verdict)

    @property
    def is_ready(self) -> bool:
        return self._state.ready and not self._state.verdict

    async def run(self) -> None:
        """Returns when the process should end: at a new verdict, or after `close`."""
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(work) for work in (self._follow(), self._check_health())]
            await self._closed.wait()
            for task in tasks:
                task.cancel()

    def close(self) -> None:
        self._closed.set()
        self._send(None)

    def ready(self) -> None:
        if not self._state.ready:
            _log.info("Ready")
            self._state.ready, self._ready_at = True, time.monotonic()
            self._publish()  # On a cold start too, a server sees Ready before Allocated.
            self._refresh()
            return
        # A server that starts cold may repeat its first call, unaware of the match.
        repeat = not self._match_shown and time.monotonic() - self._ready_at < _REPEAT_SECONDS
        if self._state.allocated and not repeat:
            self._end(SHUTDOWN, "the server called Ready after its match")

    def shutdown(self) -> None:
        self._end(SHUTDOWN, "the server called Shutdown")

    def ping(self) -> None:
        self._pinged.set()

    def set_metadata(self, kind: Metadata, key: str, value: str) -> None:
        """Raises ValueError, and then changes nothing."""
        if not key:
            raise ValueError("key: must not be empty")
        before = getattr(self._state, kind)
        after = before | {_PREFIX + key: value}
        if sum(len(f"{k}{v}".encode()) for k, v in after.items()) > _MOST_BYTES:
            raise ValueError(f"value: the {kind} may have {_MOST_BYTES} bytes in all")
        if after != before:
            setattr(self._state, kind, after)
            self._publish()

    def get(self) -> View:
        self._refresh()
        return self._shown(self._view())

    async def watch(self) -> AsyncGenerator[View, None]:
        """The present state, then each change, until the sidecar ends."""
        queue = asyncio.Queue[View | None](_MOST_QUEUED)
        view: View | None = self.get()
        self._watchers.add(queue)
        if self._closed.is_set():
            queue.put_nowait(None)
        try:
            while view:
                yield self._shown(view)
                view = await queue.get()
        finally:
            self._watchers.discard(queue)

    async def _follow(self) -> None:
        while True:
            idle = self._pod.data is None
            await asyncio.sleep(_IDLE_POLL_SECONDS if idle else _MATCH_POLL_SECONDS)
            self._refresh()

    async def _check_health(self) -> None:
        """Counts periods rather than time, so that a pause of the whole pod is only one miss."""
        await self._pinged.wait()
        missed = 0
        while missed < _MISSED_PERIODS:
            self._pinged.clear()
            try:
                async with asyncio.timeout(self._period):
                    await self._pinged.wait()
                missed = 0
            except TimeoutError:
                missed += 1
        self._end(UNHEALTHY, f"no health ping for {missed * self._period:g} s")

    def _refresh(self) -> None:
        changed = self._pod.refresh()
        if self.is_ready and self._pod.data is not None and not self._state.allocated:
            _log.info("Allocated")
            self._state.allocated = changed = True
        if changed:
            self._publish()

    def _end(self, verdict: Verdict, why: str) -> None:
        if not self._state.verdict:
            _log.info("%s: %s", verdict, why)
            self._pod.report(verdict)
            self._state.verdict = verdict
            self._publish()
            self.close()

    def _publish(self) -> None:
        self._state.version += 1
        self._send(self._view())
        self._pod.save(asdict(self._state))

    def _send(self, view: View | None) -> None:
        for queue in self._watchers:
            if queue.full():  # A watcher that does not read loses the oldest states.
                queue.get_nowait()
            queue.put_nowait(view)

    def _shown(self, view: View) -> View:
        self._match_shown |= view["status"]["state"] == "Allocated"
        return view

    def _view(self) -> View:
        pod, state = self._pod, self._state
        running = "Allocated" if state.allocated else "Ready" if state.ready else "Scheduled"
        return {
            "object_meta": {
                "name": pod.name,
                "namespace": pod.namespace,
                "uid": pod.uid,
                "resource_version": str(state.version),
                "generation": state.version,
                "creation_timestamp": state.created,
                "deletion_timestamp": 0,
                "annotations": (pod.data or {}) | state.annotations,
                "labels": pod.labels | state.labels,
            },
            "spec": {
                "health": {
                    "disabled": False,
                    "period_seconds": math.ceil(self._period),
                    "failure_threshold": _MISSED_PERIODS,
                    "initial_delay_seconds": 0,
                }
            },
            "status": {"state": SHUTDOWN if state.verdict else running} | pod.endpoints,
        }
