"""What each piece of waiting work waits for, and which of it to wake when room comes free."""

import math
from collections.abc import Hashable, Iterable
from itertools import islice

import numpy as np

from edgeplace_operator.cache.queue import WorkQueue
from edgeplace_operator.core.actions import Nomination, QueueingHint
from edgeplace_operator.core.capacity import Capacity, Floats, demand_of
from edgeplace_operator.core.needs import Needs
from edgeplace_operator.core.pods import Key

_CANDIDATES = 4
"""More are woken than fit, so that the plan can choose among them."""
_AT_ONCE = 64
_RETRIES_A_SECOND = 32


class Unschedulable:
    """As kube-scheduler's pool of unschedulable pods. Freed room wakes few, however many wait."""

    def __init__(self, queue: WorkQueue) -> None:
        self.hints: dict[Key, QueueingHint] = {}
        """From the one that was tried longest ago."""
        self.nominations: dict[Key, Nomination] = {}
        self._queue = queue
        self._offers: dict[str, set[Key]] = {}
        """Nodes with room that has come free, and those who have been woken for it."""
        self._woken: set[Key] = set()
        self._by_shape: dict[Hashable, dict[Key, Floats]] = {}
        """What each node would cost those who wait, grouped by what they need."""

    def set_hint(self, key: Key, hint: QueueingHint | None) -> None:
        """Takes the result of a plan."""
        self._woken.discard(key)
        if before := self.hints.pop(key, None):
            del self._by_shape[shape := _shape(before)][key]
            if not self._by_shape[shape]:
                del self._by_shape[shape]
        if hint:
            self.hints[key] = hint
            self._by_shape.setdefault(_shape(hint), {})[key] = hint.cost

    def set_nomination(self, key: Key, nomination: Nomination | None) -> None:
        before = self.nominations.pop(key, None)
        if nomination:
            self.nominations[key] = nomination
        if before and not (nomination and nomination.node == before.node):
            self.room_came_free([before.node])
            others = (each for each in self.hints if each != key and each not in self.nominations)
            self._queue.add_all(islice(others, _CANDIDATES))  # One of them may have its turn.

    def forget(self, key: Key) -> None:
        self.set_hint(key, None)
        self.set_nomination(key, None)

    def wake_all(self) -> None:
        """For when the hints no longer hold."""
        self._queue.add_all(self.hints)
        for state in (self.hints, self._by_shape, self._offers, self._woken):
            state.clear()

    def retry(self, now: float) -> None:
        """Has all tried again, the first at once and a long queue bit by bit."""
        for position, key in enumerate(self.hints):
            self._retry(key, position, now)

    def retry_last(self, key: Key, now: float) -> None:
        """The same for the key whose hint was just set."""
        self._retry(key, len(self.hints) - 1, now)

    def room_came_free(self, nodes: Iterable[str]) -> None:
        if self.hints or self._woken:
            self._offers |= {node: set() for node in nodes}
            self._queue.on_due(None)

    @property
    def has_offers(self) -> bool:
        """Whether `offer` would do anything. Those who were woken have their turn first."""
        queue = self._queue
        return bool(self._offers) and (
            not all(self._offers.values())
            or not any(key in queue.due or queue.is_processing(key) for key in self._woken)
        )

    def offer(self, capacity: Capacity) -> None:
        """Wakes those that the freed room suits best. What they leave is offered again."""
        self._woken.clear()
        if len(self._offers) > _AT_ONCE:
            self.wake_all()
        for node, tried in list(self._offers.items()):
            index = capacity.table.index.get(node)
            woken = [] if index is None else self._best_for(capacity, index, tried)
            if not woken:
                del self._offers[node]
            tried.update(woken)
            self._woken.update(woken)
            self._queue.add_all(woken)

    def _retry(self, key: Key, position: int, now: float) -> None:
        if position < _AT_ONCE:
            self._queue.add(key)
        else:
            turn = (position - _AT_ONCE) // _CANDIDATES + 1
            self._queue.requeue_by(key, now + turn * _CANDIDATES / _RETRIES_A_SECOND)

    def _best_for(self, capacity: Capacity, index: int, tried: set[Key]) -> list[Key]:
        node = capacity.table.nodes[index].name
        kept = {key: each for key, each in self.nominations.items() if each.node == node}
        woken, passed = [key for key in kept if key not in tried], tried | self._woken
        for costs in self._by_shape.values():
            hint = self.hints[next(iter(costs))]
            ahead = [each.needs for each in kept.values() if each.priority >= hint.priority]
            if copies := _copies(capacity, index, hint.needs, ahead):
                here = np.array([cost.item(index) for cost in costs.values()])
                keys, useful = list(costs), np.flatnonzero(here < math.inf)
                best = useful[np.argsort(here[useful], kind="stable")]
                # Twice as many each time, so that a long search takes few plans.
                for order, count in ((useful, 1), (best, max(copies + _CANDIDATES, len(tried)))):
                    woken += islice((keys[n] for n in order if keys[n] not in passed), count)
        return woken


def _shape(hint: QueueingHint) -> Hashable:
    """The same for work that fits in the same places."""
    needs = hint.needs
    return tuple(demand_of(needs).items()), needs.host_ports, needs.rules, hint.priority


def _copies(capacity: Capacity, index: int, needs: Needs, ahead: list[Needs]) -> int:
    """How many such pods fit on the node, beside those that are `ahead` of them."""
    if not capacity.accepts(index, needs):
        return 0
    left = (
        (capacity.column(name)[index] - sum(each.requests.get(name, 0) for each in ahead)) // amount
        for name, amount in demand_of(needs).items()
        if amount
    )
    return max(int(min(left, default=1)), 0)
