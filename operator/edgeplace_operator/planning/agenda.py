"""What has to be planned, now or later, and what each waiting workload waits for."""

import heapq
import math
from collections.abc import Callable, Iterable

from edgeplace_operator.cluster.capacity import Capacity
from edgeplace_operator.cluster.pods import Key
from edgeplace_operator.planning.actions import Hold, Want


class Agenda:
    def __init__(self) -> None:
        self.due: dict[Key, None] = {}
        """In order of arrival. Never holds a busy key."""
        self.wants: dict[Key, Want] = {}
        self.holds: dict[Key, Hold] = {}
        self.on_due: Callable[[], None] = lambda: None
        self._busy: dict[Key, bool] = {}
        """Keys that are being planned or written, and whether each is due again."""
        self._overtaken: set[Key] = set()
        self._timers: dict[Key, float] = {}
        self._heap: list[tuple[float, Key]] = []

    def wake(self, key: Key) -> None:
        if key in self._busy:
            self._busy[key] = True
        else:
            self.due[key] = None
            self.on_due()

    def wake_all(self, keys: Iterable[Key]) -> None:
        for key in list(keys):
            self.wake(key)

    def overtake(self, key: Key) -> None:
        """Wakes it, and voids a plan that is being made for it."""
        if key in self._busy:
            self._overtaken.add(key)
        self.wake(key)

    def is_overtaken(self, key: Key) -> bool:
        return key in self._overtaken

    def is_busy(self, key: Key) -> bool:
        return key in self._busy

    def take(self, key: Key) -> None:
        self.due.pop(key, None)
        self._busy[key] = False

    def release(self, key: Key) -> None:
        self._overtaken.discard(key)
        if self._busy.pop(key, False):
            self.wake(key)

    def forget(self, key: Key) -> None:
        self.wants.pop(key, None)
        self.set_hold(key, None)
        self.set_timer(key, math.inf)

    def set_hold(self, key: Key, hold: Hold | None) -> None:
        before = self.holds.pop(key, None)
        if hold:
            self.holds[key] = hold
        if before and not (hold and hold.node == before.node):
            self.wake_all(other for other in self.wants if other != key)

    def offer(self, capacity: Capacity, nodes: Iterable[str]) -> None:
        """Wakes those who can use what has come free on these nodes."""
        indices = [capacity.table.index[name] for name in nodes if name in capacity.table.index]
        for key, want in list(self.wants.items()):
            if any(want.nodes[i] and capacity.accepts(i, want.needs) for i in indices):
                del self.wants[key]
                self.wake(key)

    def set_timer(self, key: Key, at: float) -> None:
        if at == math.inf:
            self._timers.pop(key, None)
        elif self._timers.get(key) != at:
            self._timers[key] = at
            heapq.heappush(self._heap, (at, key))
        if len(self._heap) > 2 * len(self._timers) + 64:
            self._heap = sorted((at, key) for key, at in self._timers.items())

    def next_timer(self) -> float:
        while self._heap and self._timers.get(self._heap[0][1]) != self._heap[0][0]:
            heapq.heappop(self._heap)
        return self._heap[0][0] if self._heap else math.inf

    def ring(self, now: float) -> None:
        while self.next_timer() <= now:
            key = heapq.heappop(self._heap)[1]
            del self._timers[key]
            self.wake(key)
