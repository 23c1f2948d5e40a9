"""The way between the operator and the stand-in for the API server. It has the proxy's faults."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from random import Random

import orjson

from sandbox.chaos.virtual.store import KINDS, Store
from sandbox.chaos.virtual.timeline import Timeline
from sandbox.client import ApiError, Body
from sandbox.proxy import Ending, Trap, Traps

Receiver = Callable[[bytes | ApiError | None], None]
"""Takes a reply or an event, or None when a watch has come to its end."""


class _Stream:
    def __init__(self, kind: str, receiver: Receiver) -> None:
        self.kind, self.receiver = kind, receiver
        self.unsent: list[bytes | None] = []
        self.silent = False


class Wire:
    def __init__(self, store: Store, timeline: Timeline, random: Random) -> None:
        self._store, self._timeline, self._random = store, timeline, random
        self._traps = Traps()
        self._streams: list[_Stream] = []
        self._history: deque[tuple[int, str, bytes]] = deque()
        self._compacted = 0
        self._is_down = False
        store.listeners.append(self._changed)

    def set(self, trap: Trap) -> None:
        self._traps.add(trap)

    def clear(self) -> None:
        self._traps.clear()

    def disturb(self, resource: str, silence: float, ending: Ending = "resume") -> int:
        def end(stream: _Stream) -> None:
            stream.silent = False
            if ending != "resume":
                self._cut(stream, 410 if ending == "expire" else 0)
            self._flush(stream)

        calm = [s for s in self._streams if s.kind == KINDS[resource] and not s.silent]
        for stream in calm:
            stream.silent = True
            if silence != math.inf:
                self._timeline.add(silence, partial(end, stream))
        return len(calm)

    def compact(self) -> None:
        self._history.clear()
        self._compacted = self._store.revision

    def shut(self, down: bool) -> None:
        """A server that has been down knows no earlier changes."""
        self._is_down = down
        self.compact()
        for stream in self._streams.copy():
            self._cut(stream, 0)

    def send(
        self, method: str, path: str, data: bytes, query: Mapping[str, str], receiver: Receiver
    ) -> None:
        def serve() -> bytes:
            return orjson.dumps(self._store.serve(method, path, orjson.loads(data), query))

        def serve_late() -> None:
            with suppress(ApiError):
                serve()

        def arrive() -> None:
            reply: bytes | ApiError
            try:
                self._pass(method, path, serve_late)
                reply = serve()
                if trap := self._traps.spring(method, path, carried_out=True):
                    raise ApiError(trap.status, "the reply was lost")
            except ApiError as error:
                reply = error
            self._timeline.add(self._delay(), partial(receiver, reply))

        self._timeline.add(self._delay(), arrive)

    def watch(
        self, path: str, after: int, seconds: float, receiver: Receiver
    ) -> Callable[[], None]:
        """Gives the way to hang up. Raises ApiError."""
        self._pass("GET", path, lambda: None)
        if after < self._compacted:
            raise ApiError(410, "too old resource version")
        stream = _Stream(KINDS[path.rpartition("/")[2]], receiver)
        self._streams.append(stream)
        for at, kind, event in self._history:
            if at > after and kind == stream.kind:
                self._queue(stream, event)

        def end() -> None:
            mark = {"metadata": {"resourceVersion": str(self._store.revision)}}
            self._queue(stream, orjson.dumps({"type": "BOOKMARK", "object": mark}))
            self._queue(stream, None)

        self._timeline.add(seconds, end)
        return partial(self._cut, stream, 0)

    def _pass(self, method: str, path: str, serve_late: Callable[[], None]) -> None:
        if self._is_down:
            raise ApiError(0, "connection refused")
        if trap := self._traps.spring(method, path, carried_out=False):
            if late := trap.take_delay():
                self._timeline.add(late, serve_late)
            raise ApiError(trap.status, f"the proxy answers {trap.status}")

    def _delay(self) -> float:
        return self._random.uniform(0.001, 0.1 if self._random.random() < 0.05 else 0.01)

    def _changed(self, kind: str, before: Body | None, after: Body | None, at: int) -> None:
        body = after or before or {}
        body = body | {"metadata": body["metadata"] | {"resourceVersion": str(at)}}
        event = orjson.dumps({"type": "MODIFIED" if after else "DELETED", "object": body})
        self._history.append((at, kind, event))
        for stream in self._streams:
            if stream.kind == kind:
                self._queue(stream, event)

    def _queue(self, stream: _Stream, event: bytes | None) -> None:
        if not stream.unsent:
            self._timeline.add(self._delay(), partial(self._flush, stream))
        stream.unsent.append(event)

    def _flush(self, stream: _Stream) -> None:
        if stream in self._streams and not stream.silent:
            for event in stream.unsent:
                stream.receiver(event)
            stream.unsent.clear()

    def _cut(self, stream: _Stream, status: int) -> None:
        if stream in self._streams:
            self._streams.remove(stream)
            stream.receiver(ApiError(status, "the watch broke"))
