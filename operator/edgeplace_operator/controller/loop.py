"""The leader's control loop: snapshot, plan, reserve and write, until leadership ends.

A little work is planned at once, on the event loop. Large batches have a thread, and so have the
replicated workloads, the pools and the prices: a long solve holds up neither the watches nor a
new match.
"""

import asyncio
import logging
import math
import time
from collections.abc import Callable
from contextlib import suppress

from edgeplace_operator.cache.cache import Cache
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
from edgeplace_operator.core.workloads import ENDED
from edgeplace_operator.kube.client import Client
from edgeplace_operator.metrics.operator import Metrics
from edgeplace_operator.scheduler.cycle import Cycle, begin_cycle, commit
from edgeplace_operator.scheduler.price_learner import PriceLearner
from edgeplace_operator.scheduler.reserve import take_back
from edgeplace_operator.workloads.reconcile import plan

_log = logging.getLogger(__name__)

_FEW = 8
_FOLLOWED_AT_ONCE = 100
_LARGEST_BATCH = 10_000
_GATHERING = 0.05
"""How long replicated workloads wait for more changes, which tend to come in groups."""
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
        self._threads: dict[str, float] = {}
        """The planning threads that are at work, and since when."""
        self._taken: set[Key] = set()
        self._writing: dict[Key, Outcome] = {}

    def notify(self) -> None:
        self._notified.set()
        self._writer.preemptor.notify()

    def longest_solve(self) -> float:
        """For how many seconds the oldest plan has been in the making."""
        return time.monotonic() - min(self._threads.values(), default=time.monotonic())

    async def run(self) -> None:
        self._cache.queue.on_due = self.notify
        self._cache.reset()
        try:
            async with self._tasks:
                while True:
                    self._notified.clear()
                    await self._rest(self._step())
        finally:
            self._abandon()

    def _step(self) -> float:
        """Dispatches what is due, and returns the time of the next timer."""
        self._network_updater.refresh()
        self._cache.tick(clock.now())
        if self._cache.queue.due and self._cache.latency_map():
            self._dispatch()
        if "prices" not in self._threads and self._price_learner.is_due():
            self._threads["prices"] = time.monotonic()
            self._tasks.create_task(self._learn_prices())
        return self._cache.next_tick()

    async def _rest(self, until: float) -> None:
        if self._notified.is_set():
            await asyncio.sleep(0)
            return
        with suppress(TimeoutError):
            async with asyncio.timeout(None if until == math.inf else until - clock.now()):
                await self._notified.wait()

    def _dispatch(self) -> None:
        cache, unplaced, followed = self._cache, [], []
        replicated = pools = False
        for key in cache.queue.due:
            if cache.is_replicated(key):
                replicated = True
            elif cache.is_pool(key):
                pools = True
            elif self._needs_a_node(key):
                unplaced.append(key)
            else:
                followed.append(key)
        if pools and "pools" not in self._threads:
            self._threads["pools"] = time.monotonic()
            self._tasks.create_task(self._plan_pools())
        if unplaced:
            self._place(unplaced)
        if followed:
            self._plan_now(followed[:_FOLLOWED_AT_ONCE])
            if len(followed) > _FOLLOWED_AT_ONCE:
                self.notify()
        if replicated and "replicated" not in self._threads:
            self._threads["replicated"] = time.monotonic()
            self._tasks.create_task(self._plan_replicated())

    def _place(self, unplaced: list[Key]) -> None:
        cache = self._cache
        few = _FEW if cache.settings.algorithm("sessions") == "auto" else 0
        if len(unplaced) > few and "batch" not in self._threads:
            self._threads["batch"] = time.monotonic()
            self._tasks.create_task(
                self._plan_aside("batch", self._take(unplaced[:_LARGEST_BATCH]))
            )
            return
        # A new match does not queue behind a crowd that is only trying again.
        if len(unplaced) > few:
            unplaced = [key for key in unplaced if key.kind != "Pod" and key not in cache.waiting]
        if 0 < len(unplaced) <= few:
            self._plan_now(unplaced)

    def _needs_a_node(self, key: Key) -> bool:
        if key.kind == "Pod":
            pod = self._cache.pods.get(key)
            return bool(pod and pod.request)
        session = self._cache.workloads.get(key)
        waits = session is not None and session.status.get("phase") not in ENDED
        return waits and not self._cache.pods.has_pods(key)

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
            await self._plan_aside("replicated", self._take(self._cache.replicated_due()))
        else:
            del self._threads["replicated"]

    async def _plan_pools(self) -> None:
        cache = self._cache
        await asyncio.sleep(_GATHERING)
        await self._limiter.lull(time.monotonic() + _STOCKING_PATIENCE)
        if cache.latency_map():
            await self._plan_aside(
                "pools", self._take(list(filter(cache.is_pool, cache.queue.due)))
            )
        else:
            del self._threads["pools"]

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
        del self._threads["prices"]
        self.notify()

    async def _plan_aside(self, thread: str, cycle: Cycle) -> None:
        self._commit(cycle, await in_thread(lambda: plan(cycle.snapshot, cycle.requests)))
        del self._threads[thread]
        self.notify()

    def _commit(self, cycle: Cycle, outcomes: list[Outcome]) -> None:
        cache = self._cache
        self._taken.difference_update(request.key for request in cycle.requests)
        accepted = commit(cache, cycle, outcomes)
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
        cache.queue.on_due = lambda: None
        for outcome in self._writing.values():
            take_back(cache, outcome)
        for key in (*self._taken, *self._writing):
            cache.queue.done(key)
        cache.reset()
