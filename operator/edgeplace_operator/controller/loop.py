"""The leader's control loop: snapshot, plan, reserve and write, until leadership ends.

A little work is planned at once, on the event loop. Large batches have a thread, and so have the
replicated workloads, the pools and the prices: a long solve holds up neither the watches nor a
new match.
"""

import asyncio
import logging
import math
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.controller.due_keys import DueKeys
from edgeplace_operator.controller.informers import Informers
from edgeplace_operator.controller.limiter import LostLeadership, WriteLimiter
from edgeplace_operator.controller.network_updater import NetworkUpdater
from edgeplace_operator.controller.pod_warnings import PodWarnings
from edgeplace_operator.controller.recorder import EventRecorder
from edgeplace_operator.controller.status_writer import StatusWriter
from edgeplace_operator.controller.threads import in_thread
from edgeplace_operator.controller.writer import Writer
from edgeplace_operator.core import clock
from edgeplace_operator.core.actions import Outcome
from edgeplace_operator.core.pods import Key
from edgeplace_operator.kube.client import Client
from edgeplace_operator.metrics.operator import Metrics
from edgeplace_operator.scheduler.cycle import Cycle, begin_cycle, commit
from edgeplace_operator.scheduler.price_learner import PriceLearner
from edgeplace_operator.scheduler.reserve import take_back
from edgeplace_operator.workloads.reconcile import plan

_log = logging.getLogger(__name__)

_FEW = 8
_BURST = 4
"""With more outcomes than this being written, pods to place gather: a cycle has a fixed cost."""
_FOLLOWED_AT_ONCE = 100
_LARGEST_BATCH = 10_000
_GATHERING = 0.05
"""How long a plan waits for more changes, where they tend to come in groups."""
_REPAIR_PATIENCE = 0.2
"""How long a repair waits for the plan before it."""
_STOCKING_PATIENCE = 0.5
_LEARNING_PATIENCE = 2.0
"""How long the stocking of pools, and the learning of prices, wait for a lull in placements."""
_LEARNING_REST = 10
"""Learning is followed by a pause this many times as long."""
_AFTER_AN_ERROR = 60.0


class ControlLoop:
    """Takes keys from the work queue, has them planned, and hands the outcomes to the writers."""

    def __init__(
        self,
        client: Client,
        cache: Cache,
        informers: Informers,
        network_updater: NetworkUpdater,
        metrics: Metrics,
        may_write: Callable[[], bool],
    ) -> None:
        self._cache = cache
        self._network_updater = network_updater
        self._metrics = metrics
        self._notified = asyncio.Event()
        self._tasks = asyncio.TaskGroup()
        limiter = self._limiter = WriteLimiter(may_write)
        self._recorder = EventRecorder(client, limiter, self._tasks)
        self._status_writer = StatusWriter(client, limiter, cache, self._recorder, self._tasks)
        self._writer = Writer(client, limiter, cache, informers, self._recorder, metrics)
        self._pod_warnings = PodWarnings(client, cache, self._tasks)
        self._price_learner = PriceLearner(cache)
        self._spawned: dict[str, float] = {}
        """The tasks of `_spawn` that still go on, and since when."""
        self._due = DueKeys(cache)
        self._long_cycle: Cycle | None = None
        """What the thread of the replicated workloads is planning."""
        self._taken: set[Key] = set()
        self._writing: dict[Key, Outcome] = {}

    def notify(self) -> None:
        self._notified.set()
        self._writer.preemptor.notify()

    def longest_solve(self) -> float:
        """For how many seconds the oldest plan has been in the making."""
        return time.monotonic() - min(self._spawned.values(), default=time.monotonic())

    async def run(self) -> None:
        self._cache.queue.on_due = self._on_due
        self._cache.reset()
        try:
            async with self._tasks:
                while True:
                    self._notified.clear()
                    await self._rest(self._step())
        finally:
            self._abandon()

    def _on_due(self, key: Key | None) -> None:
        if key:
            self._due.note(key)
        self.notify()

    def _step(self) -> float:
        """Dispatches what is due, and returns the time of the next timer."""
        self._network_updater.refresh()
        self._cache.tick(clock.now())
        if self._cache.latency_map():
            self._dispatch()
        if self._price_learner.is_due():
            self._spawn("prices", self._learn_prices)
        return self._cache.next_tick()

    async def _rest(self, until: float) -> None:
        if self._notified.is_set():
            await asyncio.sleep(0)
            return
        with suppress(TimeoutError):
            async with asyncio.timeout(None if until == math.inf else until - clock.now()):
                await self._notified.wait()

    def _dispatch(self) -> None:
        due = self._due
        due.sort()
        self._place()
        if followed := due.followed.take(_FOLLOWED_AT_ONCE):
            self._plan_now(followed)
        if due.followed:
            self.notify()
        if due.pools:
            self._spawn("pools", self._plan_pools)
        if due.replicated:
            self._spawn("replicated", self._plan_replicated)
        if self._cache.damaged and self._long_cycle:
            self._spawn("repair", self._plan_repairs)

    def _place(self) -> None:
        new, unplaced = self._due.new, self._due.unplaced
        few = _FEW if self._cache.settings.algorithm("sessions") == "auto" else 0
        if "gathering" in self._spawned and len(new) + len(unplaced) < few:
            return
        if len(new) + len(unplaced) <= few:
            keys = unplaced.take() + new.take()
        elif "batch" not in self._spawned:
            keys = unplaced.take(_LARGEST_BATCH)
            cycle = self._take(keys + new.take(_LARGEST_BATCH - len(keys)))
            self._spawn("batch", lambda: self._plan_aside(cycle))
            return
        else:  # A new match does not queue behind a crowd that is only trying again.
            keys = new.take() if len(new) <= few else []
        if keys:
            self._plan_now(keys)
            if len(self._writing) > _BURST:
                self._spawn("gathering", lambda: asyncio.sleep(_GATHERING))

    def _spawn(self, name: str, work: Callable[[], Awaitable[None]]) -> None:
        """Starts the work, unless the last of that name still goes on."""

        async def run() -> None:
            await work()
            del self._spawned[name]
            self.notify()

        if name not in self._spawned:
            self._spawned[name] = time.monotonic()
            self._tasks.create_task(run())

    def _take(self, keys: list[Key]) -> Cycle:
        cycle = begin_cycle(self._cache, keys, clock.now())
        self._taken.update(request.key for request in cycle.requests)
        return cycle

    def _plan_now(self, keys: list[Key]) -> None:
        cycle = self._take(keys)
        self._commit(cycle, plan(cycle.snapshot, cycle.requests))

    async def _plan_replicated(self) -> None:
        await asyncio.sleep(_GATHERING)
        if self._cache.latency_map():
            self._due.replicated.take()
            self._long_cycle = self._take(self._cache.replicated_due())
            await self._plan_aside(self._long_cycle)
            self._long_cycle = None

    async def _plan_repairs(self) -> None:
        """Plans for what has lost a pod, beside a plan for other workloads that takes long."""
        cache, behind = self._cache, self._long_cycle
        await asyncio.sleep(_REPAIR_PATIENCE)
        if not (behind and behind is self._long_cycle and cache.latency_map()):
            return
        # Their part of that plan would be dropped anyway.
        void = {each.key for each in behind.requests if cache.queue.is_invalidated(each.key)}
        void = (void & cache.damaged) - behind.void
        behind.void |= void
        self._taken -= void
        for key in void:
            cache.queue.done(key)
        if keys := [key for key in cache.damaged if key in cache.queue.due]:
            cycle = self._take(keys)
            cycle.snapshot.moves = cache.settings.max_moves  # The other plan may spend the budget.
            await self._plan_aside(cycle)
            cache.queue.add_all(keys)

    async def _plan_pools(self) -> None:
        await asyncio.sleep(_GATHERING)
        await self._limiter.lull(time.monotonic() + _STOCKING_PATIENCE)
        if self._cache.latency_map():
            await self._plan_aside(self._take(self._due.pools.take()))

    async def _learn_prices(self) -> None:
        rest = 0.0
        await self._limiter.lull(time.monotonic() + _LEARNING_PATIENCE)
        if self._price_learner.is_due():
            learn = self._price_learner.prepare()
            try:
                prices, seconds = await in_thread(lambda: (learn(), time.thread_time()))
                self._price_learner.store(prices)
                rest = min(_LEARNING_REST * seconds, _AFTER_AN_ERROR)
            except Exception:
                _log.exception("cannot learn prices")
                rest = _AFTER_AN_ERROR
        await asyncio.sleep(rest)

    async def _plan_aside(self, cycle: Cycle) -> None:
        self._commit(cycle, await in_thread(lambda: plan(cycle.snapshot, cycle.requests)))

    def _commit(self, cycle: Cycle, outcomes: list[Outcome]) -> None:
        cache = self._cache
        self._taken -= {request.key for request in cycle.requests} - cycle.void
        accepted = commit(cache, cycle, (each for each in outcomes if each.key not in cycle.void))
        self._metrics.planned(cycle, accepted)
        for outcome in accepted:
            key = outcome.key
            if outcome.actions:
                self._writing[key] = outcome
                self._tasks.create_task(self._write(outcome))
            else:
                cache.queue.done(key)
            for pod in outcome.stuck:
                self._pod_warnings.read(pod)
            for changed in outcome.statuses:
                self._status_writer.publish(changed)
            about = cache.workloads.get(key) or cache.pods.get(key)
            for event in outcome.events:
                _log.info("%s: %s: %s", key, event.reason, event.message)
                if about:
                    self._recorder.record(key, about.uid, event)

    async def _write(self, outcome: Outcome) -> None:
        try:
            await self._writer.write(outcome)
        except* LostLeadership:
            raise
        except* Exception as errors:
            take_back(self._cache, outcome)
            self._cache.fail(outcome.key, errors.exceptions[0], clock.now())
        del self._writing[outcome.key]
        self._cache.queue.done(outcome.key)
        self.notify()

    def _abandon(self) -> None:
        """Takes back what was only planned. The next leader lists everything again."""
        cache = self._cache
        cache.queue.on_due = lambda _: None
        for outcome in self._writing.values():
            take_back(cache, outcome)
        for key in (*self._taken, *self._writing):
            cache.queue.done(key)
        cache.reset()
