"""Virtual time: an agenda, and an event loop for each process that runs on it."""

import asyncio
import heapq
import itertools
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any
from unittest import mock

_EPOCH = 1_800_000_000.0
_READING = 1e-7
"""Each reading is a little later than the last, as of a real clock."""


class Loop(asyncio.BaseEventLoop):
    """An event loop without sockets, which runs only when the timeline gives it a turn."""

    _ready: Any
    _scheduled: list[asyncio.TimerHandle]

    def __init__(self) -> None:
        super().__init__()
        self.paused = False
        self._selector = SimpleNamespace(select=lambda timeout: [])

    def due_at(self) -> float:
        if self._ready:
            return 0
        return self._scheduled[0].when() if self._scheduled else math.inf

    def turn(self) -> None:
        self.stop()
        self.run_forever()

    def _process_events(self, events: object) -> None:
        """There are none."""

    def _write_to_self(self) -> None:
        """There is no other thread to wake it."""


class Timeline:
    def __init__(self) -> None:
        self.loops: list[Loop] = []
        self._now = 0.0
        self._agenda: list[tuple[float, int, Callable[[], object]]] = []
        self._order = itertools.count()

    @contextmanager
    def in_force(self) -> Iterator[None]:
        """The module `time` follows it, so `time.sleep` is what lets everything else run."""
        with mock.patch.multiple(
            time,
            monotonic=self._read,
            perf_counter=self._read,
            thread_time=lambda: 0.0,
            time=lambda: _EPOCH + self._read(),
            sleep=self._pass,
        ):
            yield

    def add(self, delay: float, task: Callable[[], object]) -> None:
        heapq.heappush(self._agenda, (self._now + delay, next(self._order), task))

    def _read(self) -> float:
        self._now += _READING
        return self._now

    def _pass(self, seconds: float) -> None:
        until = self._now + seconds
        while True:
            loop = min(
                (each for each in self.loops if not each.paused), key=Loop.due_at, default=None
            )
            turn_at = loop.due_at() if loop else math.inf
            task_at = self._agenda[0][0] if self._agenda else math.inf
            self._now = max(self._now, min(turn_at, task_at, until))
            if min(max(turn_at, self._now), task_at) > until or self._now > until + 1:
                return
            if task_at <= self._now:
                heapq.heappop(self._agenda)[2]()
            elif loop:
                loop.turn()
