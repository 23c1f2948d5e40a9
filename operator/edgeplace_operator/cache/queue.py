"""What has to be planned, now or later."""

import heapq
import math
from collections.abc import Callable, Iterable

from edgeplace_operator.core.pods import Key


class WorkQueue:
    """As client-go's: a key is queued once, and is never processed twice at the same time."""

    def __init__(self) -> None:
        self.due: dict[Key, None] = {}
        """In order of arrival. Never holds a key that is being processed."""
        self.on_due: Callable[[Key | None], None] = lambda _: None
        """Is told of each key that comes due, and with None of anything else for a tick."""
        self._processing: dict[Key, bool] = {}
        """Keys that are being planned or written, and whether each is due again."""
        self._invalidated: set[Key] = set()
        self._timers: dict[Key, float] = {}
        self._heap: list[tuple[float, Key]] = []

    def add(self, key: Key) -> None:
        if key in self._processing:
            self._processing[key] = True
        else:
            self.due[key] = None
            self.on_due(key)

    def add_all(self, keys: Iterable[Key]) -> None:
        for key in list(keys):
            self.add(key)

    def invalidate(self, key: Key) -> None:
        """Queues it, and voids a plan that is being made for it."""
        if key in self._processing:
            self._invalidated.add(key)
        self.add(key)

    def is_invalidated(self, key: Key) -> bool:
        return key in self._invalidated

    def is_processing(self, key: Key) -> bool:
        return key in self._processing

    def start(self, key: Key) -> None:
        self.due.pop(key, None)
        self._processing[key] = False

    def done(self, key: Key) -> None:
        self._invalidated.discard(key)
        if self._processing.pop(key, False):
            self.add(key)

    def set_requeue_time(self, key: Key, at: float) -> None:
        if at == math.inf:
            self._timers.pop(key, None)
        elif self._timers.get(key) != at:
            self._timers[key] = at
            heapq.heappush(self._heap, (at, key))
        if len(self._heap) > 2 * len(self._timers) + 64:
            self._heap = sorted((at, key) for key, at in self._timers.items())

    def requeue_by(self, key: Key, at: float) -> None:
        """Brings the key's timer forward, if it is later."""
        self.set_requeue_time(key, min(at, self._timers.get(key, math.inf)))

    def next_timer(self) -> float:
        while self._heap and self._timers.get(self._heap[0][1]) != self._heap[0][0]:
            heapq.heappop(self._heap)
        return self._heap[0][0] if self._heap else math.inf

    def release_timers(self, now: float) -> None:
        while self.next_timer() <= now:
            key = heapq.heappop(self._heap)[1]
            del self._timers[key]
            self.add(key)
