"""One term as the leader: snapshot, plan, reserve and write, until it ends.

A little work is planned at once, on the event loop. Bursts have a thread, and so have the
workloads that move: a long solve holds up neither the watches nor a new match.
"""

import asyncio
import logging
import math
import time
from collections.abc import Callable
from contextlib import suppress

from edgeplace_operator.cluster.pods import Key
from edgeplace_operator.control.gate import Deposed, Gate
from edgeplace_operator.control.reporter import Reporter
from edgeplace_operator.control.surveyor import Surveyor
from edgeplace_operator.control.threads import in_thread
from edgeplace_operator.control.watches import Watches
from edgeplace_operator.control.writer import Writer
from edgeplace_operator.kube.client import Client
from edgeplace_operator.metrics.operator import Metrics
from edgeplace_operator.planning import cycle
from edgeplace_operator.planning.actions import Outcome
from edgeplace_operator.planning.planner import plan
from edgeplace_operator.planning.sessions import ENDED
from edgeplace_operator.planning.settings import LASTING
from edgeplace_operator.planning.state import State

_log = logging.getLogger(__name__)

_FEW = 8
_FOLLOWED_AT_ONCE = 100
_MOST_ASKS = 10_000
_GATHERING = 0.05
"""Changes to workloads that move tend to come in groups."""


class Term:
    def __init__(
        self,
        client: Client,
        state: State,
        watches: Watches,
        surveyor: Surveyor,
        metrics: Metrics,
        may_write: Callable[[], bool],
    ) -> None:
        self._state = state
        self._surveyor = surveyor
        self._metrics = metrics
        self._stirred = asyncio.Event()
        self._tasks = asyncio.TaskGroup()
        gate = Gate(may_write)
        self._reporter = Reporter(client, gate, state, self._tasks)
        self._writer = Writer(client, gate, state, watches, self._reporter, metrics)
        self._threads: dict[str, float] = {}
        """The lanes that are at work, and since when."""
        self._taken: set[Key] = set()
        self._writing: dict[Key, Outcome] = {}

    def stir(self) -> None:
        self._stirred.set()

    def longest_solve(self) -> float:
        """For how many seconds the oldest plan has been in the making."""
        return time.monotonic() - min(self._threads.values(), default=time.monotonic())

    async def run(self) -> None:
        self._state.agenda.on_due = self.stir
        self._state.start_over()
        try:
            async with self._tasks:
                while True:
                    self._stirred.clear()
                    await self._rest(self._step())
        finally:
            self._abandon()

    def _step(self) -> float:
        """Returns when there is more to do, unless something changes sooner."""
        self._surveyor.refresh()
        self._state.tick(time.time())
        if self._state.agenda.due and self._state.geography():
            self._dispatch()
        return self._state.next_tick()

    async def _rest(self, until: float) -> None:
        if self._stirred.is_set():
            await asyncio.sleep(0)
            return
        with suppress(TimeoutError):
            async with asyncio.timeout(None if until == math.inf else until - time.time()):
                await self._stirred.wait()

    def _dispatch(self) -> None:
        state, asks, lasting, followed = self._state, [], [], []
        for key in state.agenda.due:
            if key.kind in LASTING:
                lasting.append(key)
            elif self._needs_a_node(key):
                asks.append(key)
            else:
                followed.append(key)
        if asks:
            self._place(asks)
        if followed:
            self._plan_now(followed[:_FOLLOWED_AT_ONCE])
            if len(followed) > _FOLLOWED_AT_ONCE:
                self.stir()
        if lasting and "lasting" not in self._threads:
            self._threads["lasting"] = time.monotonic()
            self._tasks.create_task(self._plan_lasting())

    def _place(self, asks: list[Key]) -> None:
        state = self._state
        few = _FEW if state.settings.algorithm("sessions") == "auto" else 0
        if len(asks) > few and "burst" not in self._threads:
            self._threads["burst"] = time.monotonic()
            self._tasks.create_task(self._plan_aside("burst", self._take(asks[:_MOST_ASKS])))
            return
        if len(asks) > few:  # A new match does not queue behind a crowd that is only trying again.
            asks = [key for key in asks if key.kind != "Pod" and key not in state.waiting]
        if 0 < len(asks) <= few:
            self._plan_now(asks)

    def _needs_a_node(self, key: Key) -> bool:
        if key.kind == "Pod":
            pod = self._state.book.pods.get(key)
            return bool(pod and pod.request)
        session = self._state.workloads.get(key)
        waits = session is not None and session.status.get("phase") not in ENDED
        return waits and not self._state.book.has_pods(key)

    def _take(self, keys: list[Key]) -> cycle.Batch:
        batch = cycle.take(self._state, keys, time.time())
        self._taken.update(subject.key for subject in batch.subjects)
        return batch

    def _plan_now(self, keys: list[Key]) -> None:
        batch = self._take(keys)
        self._enact(batch, plan(batch.snapshot, batch.subjects))

    async def _plan_lasting(self) -> None:
        await asyncio.sleep(_GATHERING)
        if self._state.geography():
            await self._plan_aside("lasting", self._take(self._state.lasting_due()))
        else:
            del self._threads["lasting"]

    async def _plan_aside(self, lane: str, batch: cycle.Batch) -> None:
        self._enact(batch, await in_thread(lambda: plan(batch.snapshot, batch.subjects)))
        del self._threads[lane]
        self.stir()

    def _enact(self, batch: cycle.Batch, outcomes: list[Outcome]) -> None:
        state = self._state
        self._taken.difference_update(subject.key for subject in batch.subjects)
        accepted = cycle.commit(state, batch, outcomes)
        self._metrics.planned(batch, accepted)
        for outcome in accepted:
            key = outcome.key
            if outcome.actions:
                self._writing[key] = outcome
                self._tasks.create_task(self._write(outcome))
            else:
                state.agenda.release(key)
            for changed in outcome.statuses:
                self._reporter.publish(changed)
            about = state.workloads.get(key) or state.book.pods.get(key)
            for event in outcome.events:
                _log.info("%s: %s: %s", key, event.reason, event.message)
                if about:
                    self._reporter.record(key, about.uid, event)

    async def _write(self, outcome: Outcome) -> None:
        try:
            await self._writer.carry_out(outcome)
        except* Deposed:
            raise
        except* Exception as errors:
            cycle.take_back(self._state, outcome)
            self._state.fail(outcome.key, errors.exceptions[0], time.time())
        del self._writing[outcome.key]
        self._state.agenda.release(outcome.key)
        self.stir()

    def _abandon(self) -> None:
        """Takes back what was only planned. The next term lists everything again."""
        state = self._state
        state.agenda.on_due = lambda: None
        for outcome in self._writing.values():
            cycle.take_back(state, outcome)
        for key in (*self._taken, *self._writing):
            state.agenda.release(key)
        state.start_over()
