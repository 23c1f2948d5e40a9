"""One running operator: it watches and serves all the time, and plans while it leads."""

import asyncio
import gc
import logging
import socket
from collections.abc import Callable
from contextlib import AsyncExitStack

from edgeplace._shared import background
from edgeplace._shared.warm_up import warm_up
from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.controller.extender_sync import ExtenderSync
from edgeplace_operator.controller.informers import Informers
from edgeplace_operator.controller.leadership import LeaderElector
from edgeplace_operator.controller.limiter import LostLeadership
from edgeplace_operator.controller.loop import ControlLoop
from edgeplace_operator.controller.network_updater import NetworkUpdater
from edgeplace_operator.controller.options import Options
from edgeplace_operator.controller.requeuer import Requeuer
from edgeplace_operator.controller.threads import in_thread
from edgeplace_operator.core import clock
from edgeplace_operator.kube.client import Body, Client
from edgeplace_operator.kube.credentials import Credentials
from edgeplace_operator.metrics.operator import Metrics
from edgeplace_operator.metrics.server import serve_metrics
from edgeplace_operator.workloads.registry import traits

_log = logging.getLogger(__name__)

_STUCK = 600.0


class Manager:
    """Starts the informers and servers, and runs a control loop whenever it holds the Lease."""

    def __init__(
        self, credentials: Credentials, options: Options, extender: socket.socket | None = None
    ) -> None:
        """`extender` leads to the extender's process."""
        self._options = options
        self._cache = Cache(options.settings, traits(), options.namespaces, clock.now)
        self._metrics = Metrics(self._cache, self._leads)
        self._client = Client(credentials, self._metrics.request)
        self._network_updater = NetworkUpdater(self._cache, self._notify)
        self._informers = Informers(self._client, self._cache, self._notify, self._noticed)
        self._extender = extender
        self._extender_sync = ExtenderSync(self._cache)
        self._requeuer = Requeuer(self._client, self._cache, self._extender_sync)
        self._loop: ControlLoop | None = None
        self._started = False

    async def run(self, handle_signals: Callable[[], None] = lambda: None) -> None:
        """Runs until it is cancelled. `handle_signals` takes the signals back from kopf."""
        async with AsyncExitStack() as stack:
            await stack.enter_async_context(self._client)
            await stack.enter_async_context(
                serve_metrics(
                    self._options.metrics_address,
                    self._metrics.scrape,
                    healthy=self._unhealthy,
                    ready=self._unready,
                )
            )
            tasks = await stack.enter_async_context(asyncio.TaskGroup())
            tasks.create_task(self._informers.run(handle_signals))
            if self._extender:
                tasks.create_task(
                    self._extender_sync.run(self._extender, self._network_updater.built)
                )
                tasks.create_task(self._requeuer.run())
            await in_thread(lambda: background.start(lambda: warm_up("sessions"), _log.info))
            await self._informers.synced()
            tasks.create_task(self._network_updater.run())
            await self._network_updater.built.wait()
            if self._extender:
                await self._extender_sync.ready.wait()
            # A full collection walks every cached object, and would stall a placement.
            gc.freeze()
            gc.set_threshold(20_000, 10, 100)
            self._started = True
            _log.info("ready, with %d nodes", len(self._cache.ledger.nodes))
            await self._lead()

    async def _lead(self) -> None:
        if self._options.election is None:
            await self._serve(None)
            return
        elector = LeaderElector(self._client, self._options.election)
        try:
            while True:
                await elector.acquire()
                try:
                    async with asyncio.TaskGroup() as tasks:
                        serving = tasks.create_task(self._serve(elector))
                        await elector.keep()
                        serving.cancel()
                except* LostLeadership:
                    _log.warning("the Lease ran out in the middle of a write: no longer leading")
        finally:
            await elector.release()

    async def _serve(self, elector: LeaderElector | None) -> None:
        if elector:  # The last leader's final writes may not have come through the watches.
            await self._informers.resync()
        may_write = elector.is_leader if elector else lambda: True
        parts = (self._client, self._cache, self._informers, self._network_updater, self._metrics)
        self._loop = ControlLoop(*parts, may_write)
        self._requeuer.may_write = may_write
        try:
            await self._loop.run()
        finally:
            self._loop = None

    def _noticed(self, kind: str, body: Body) -> None:
        self._metrics.noticed(kind, body)
        if kind == "Pod" and self._extender:
            self._requeuer.noticed(body)

    def _notify(self) -> None:
        self._network_updater.notify()
        self._extender_sync.notify()
        if self._loop:
            self._loop.notify()
        else:
            self._cache.ledger.released.clear()

    def _leads(self) -> bool:
        return self._loop is not None

    def _unready(self) -> str | None:
        return None if self._started else self._informers.unsynced() or "loading the solver"

    def _unhealthy(self) -> str | None:
        if self._loop and self._loop.longest_solve() > _STUCK:
            return "a plan is stuck"
        return self._informers.stuck()
