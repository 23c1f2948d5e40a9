"""Notes when each pod is bound, as a client of the API server sees it."""

import threading
import time
from collections.abc import Iterable
from typing import Self

from sandbox.client import Api, Body
from sandbox.watching import Watch

_PATIENCE = 900.0


class Stopwatch:
    def __init__(self, api: Api) -> None:
        self.times: list[float] = []
        self._api = api
        self._bound: set[str] = set()
        self._changed = threading.Condition()

    def __enter__(self) -> Self:
        self._watch = Watch(self._api, "Pod", self._note)
        self.times.clear()
        return self

    def __exit__(self, *_: object) -> None:
        self._watch.stop()

    def wait_for(self, count: int) -> float:
        """The time at which so many pods had been bound since the start."""
        with self._changed:
            if not self._changed.wait_for(lambda: len(self.times) >= count, _PATIENCE):
                raise TimeoutError(f"only {len(self.times)} of {count} pods were bound")
        return self.times[count - 1]

    def one_by_one(self, bodies: Iterable[Body], pause: float = 0.03) -> list[float]:
        """The seconds from sending each to its pod being bound. The pause lets statuses follow."""
        seconds = []
        for body in bodies:
            count, started = len(self.times), time.perf_counter()
            self._api.create(body)
            seconds.append(self.wait_for(count + 1) - started)
            time.sleep(pause)
        return seconds

    def _note(self, pod: Body, gone: bool, _: int) -> None:
        uid = pod["metadata"]["uid"]
        if not gone and pod["spec"].get("nodeName") and uid not in self._bound:
            self._bound.add(uid)
            with self._changed:
                self.times.append(time.perf_counter())
                self._changed.notify_all()


def let_writes_end(api: Api) -> None:
    """Waits until etcd's revision stands still for half a second."""
    before, now = None, _revision(api)
    while now != before:
        time.sleep(0.5)
        before, now = now, _revision(api)


def _revision(api: Api) -> str:
    listing = api.request("GET", api.path("Namespace"), limit="1")
    return str(listing["metadata"]["resourceVersion"])
