"""Runs API calls on a few threads, each after its delay, and again until the server takes it."""

import heapq
import itertools
import logging
import threading
import time
from collections.abc import Callable

from sandbox.client import CONNECTIONS, ApiError

_log = logging.getLogger(__name__)
_RETRY_AFTER = 0.3


class Agenda:
    def __init__(self) -> None:
        self._due: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self._changed = threading.Condition()
        self._stopped = False
        self._workers = [
            threading.Thread(target=self._work, daemon=True) for _ in range(CONNECTIONS // 2)
        ]
        for worker in self._workers:
            worker.start()

    def add(self, delay: float, task: Callable[[], None]) -> None:
        with self._changed:
            heapq.heappush(self._due, (time.monotonic() + delay, next(self._order), task))
            self._changed.notify()

    def stop(self) -> None:
        with self._changed:
            self._stopped = True
            self._changed.notify_all()
        for worker in self._workers:
            worker.join()

    def _work(self) -> None:
        while task := self._next():
            try:
                task()
            except ApiError as error:
                # A server that has just started refuses even its administrator for a moment.
                if error.status in (0, 401, 403, 409) or error.status >= 500:
                    self.add(_RETRY_AFTER, task)
                elif error.status != 404:
                    _log.warning("the API server refused a simulated kubelet: %s", error)

    def _next(self) -> Callable[[], None] | None:
        with self._changed:
            while not self._stopped:
                wait = self._due[0][0] - time.monotonic() if self._due else None
                if wait is not None and wait <= 0:
                    self._changed.notify()
                    return heapq.heappop(self._due)[2]
                self._changed.wait(wait)
            return None
