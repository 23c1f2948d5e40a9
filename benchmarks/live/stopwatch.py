"""Notes when each pod is bound, as a client of the API server sees it."""

import threading
import time
from collections.abc import Iterable
from typing import Self

from sandbox.client import Api, Body
from sandbox.watching import Watch

_PATIENCE = 900.0


class Stopwatch:
    def __init__(self, api: Api, kind: str = "Pod") -> None:
        """For the kind GameSession, it notes when each is Ready."""
        self.last: Body = {}
        self._kind = kind
        self.times: list[float] = []
        self._api = api
        self._bound: set[str] = set()
        self._changed = threading.Condition()

    def __enter__(self) -> Self:
        self._watch = Watch(self._api, self._kind, self._note)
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

    def _note(self, body: Body, gone: bool, _: int) -> None:
        uid, status = body["metadata"]["uid"], body.get("status", {})
        ready = any(
            (c["type"], c["status"]) == ("Ready", "True") for c in status.get("conditions", ())
        )
        done = body["spec"].get("nodeName") if self._kind == "Pod" else ready
        if done and not gone and uid not in self._bound:
            self._bound.add(uid)
            with self._changed:
                self.last = body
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
