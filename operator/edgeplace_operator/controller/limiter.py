"""Every write passes here: a few at a time, the urgent ones first, and only from the leader."""

import asyncio
import heapq
import itertools
import random
import time
from collections.abc import Awaitable, Callable
from enum import Enum
from typing import TypeVar

from edgeplace_operator.kube.client import ApiError

_Reply = TypeVar("_Reply")

_AT_ONCE = 32
_TRIES = 6
_LONGEST_PAUSE = 5.0
_LULL = 0.05


class Priority(Enum):
    """The seconds for which a write lets later ones pass. Its turn always comes."""

    FINISHING = -60.0
    PLACING = 0.0
    STATUS = 3.0
    STOCKING = 5.0
    EVENT = 10.0


class LostLeadership(Exception):
    """This replica may not write any more."""


class WriteLimiter:
    """A priority queue in front of the API server, which also repeats what fails in passing."""

    def __init__(self, may_write: Callable[[], bool]) -> None:
        self._may_write = may_write
        self._free = _AT_ONCE
        self._queue: list[tuple[float, int, asyncio.Future[None]]] = []
        self._order = itertools.count()
        self._placed_at = -_LULL

    async def lull(self, until: float) -> None:
        """Waits for a moment in which nothing is being placed, at most to `until`."""
        while (rest := min(self._placed_at + _LULL, until) - time.monotonic()) > 0:
            await asyncio.sleep(rest)

    async def send(
        self, priority: Priority, request: Callable[[], Awaitable[_Reply]], tries: int = _TRIES
    ) -> _Reply:
        """Makes a request, up to `tries` times, so it must be safe to repeat.

        Without an answer it never gives up: what the request did would stay unknown.
        """
        for attempt in itertools.count(1):
            await self._enter(priority)
            try:
                if not self._may_write():
                    raise LostLeadership
                if priority.value <= 0:
                    self._placed_at = time.monotonic()
                return await request()
            except ApiError as error:
                if not error.passing or (error.status and attempt >= tries):
                    raise
                pause = max(error.retry_after, 0.025 * 2 ** min(attempt, 10))
            finally:
                self._leave()
            await asyncio.sleep(min(pause, _LONGEST_PAUSE) * random.uniform(0.8, 1.2))
        raise AssertionError("unreachable")

    async def _enter(self, priority: Priority) -> None:
        if self._free:
            self._free -= 1
            return
        turn = asyncio.get_running_loop().create_future()
        heapq.heappush(self._queue, (time.monotonic() + priority.value, next(self._order), turn))
        try:
            await turn
        except asyncio.CancelledError:
            if not turn.cancelled():
                self._leave()
            raise

    def _leave(self) -> None:
        while self._queue:
            turn = heapq.heappop(self._queue)[2]
            if not turn.done():
                turn.set_result(None)
                return
        self._free += 1
