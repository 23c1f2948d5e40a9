"""The rig on virtual time."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from random import Random
from typing import cast

from sandbox.agenda import Agenda
from sandbox.chaos.kubelets import FailingKubelets
from sandbox.chaos.rig import Replica, SimulatedNodes
from sandbox.chaos.virtual.controllers import Controllers
from sandbox.chaos.virtual.store import Store
from sandbox.chaos.virtual.timeline import Timeline
from sandbox.chaos.virtual.wire import Wire
from sandbox.client import ApiError, Body
from sandbox.journal import Listener


class VirtualRig(SimulatedNodes):
    """`replica` makes an operator that runs on the timeline, and talks over the wire."""

    lease_seconds = 4
    between_faults = 0.12

    def __init__(self, seed: int, replica: Callable[[Timeline, Wire], Replica]) -> None:
        super().__init__()
        self._random, self._timeline = Random(f"rig {seed}"), Timeline()
        self.api = self._store = Store(self.admission, self._random)
        self.proxy = self._wire = Wire(self._store, self._timeline, self._random)
        self.replicas = [replica(self._timeline, self._wire) for _ in "ab"]

    @contextmanager
    def running(self, listener: Listener) -> Iterator[None]:
        def tell(kind: str, before: Body | None, after: Body | None, at: int) -> None:
            if kind != "Lease":
                listener(kind, before, after, at)

        self._store.listeners.append(tell)
        self.kubelets = _Kubelets(self._store, self)
        Controllers(self._store, self._timeline, self._random)
        with self._timeline.in_force(), self._operating():
            yield

    def later(self, delay: float, task: Callable[[], object]) -> None:
        def attempt() -> None:
            try:
                task()
            except ApiError as error:
                if error.status == 409:
                    self._timeline.add(0.05, attempt)
                elif error.status != 404:
                    raise

        self._timeline.add(delay, attempt)

    def restart_api_server(self) -> None:
        self._wire.shut(True)
        time.sleep(self._random.uniform(1, 6))
        self._wire.shut(False)

    def compact(self) -> None:
        self._wire.compact()


class _Kubelets(FailingKubelets):
    """The sandbox's, with the timeline in place of their threads."""

    def __init__(self, store: Store, rig: VirtualRig) -> None:
        super().__init__(store)
        self.add = self._later = rig.later
        self._agenda = cast(Agenda, self)
        store.listeners.append(self._changed)

    def _changed(self, kind: str, before: Body | None, after: Body | None, at: int) -> None:
        if handle := {"Node": self._on_node, "Pod": self._on_pod}.get(kind):
            self._later(0.005, partial(handle, after or before or {}, after is None, at))
