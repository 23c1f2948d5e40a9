"""One running operator: it watches and serves all the time, and plans while it leads."""

import asyncio
import gc
import logging
import socket
from contextlib import AsyncExitStack

from edgeplace._shared.warm_up import warm_up
from edgeplace_operator.control.feed import Feed
from edgeplace_operator.control.gate import Deposed
from edgeplace_operator.control.leadership import Leadership
from edgeplace_operator.control.options import Options
from edgeplace_operator.control.reminder import Reminder
from edgeplace_operator.control.surveyor import Surveyor
from edgeplace_operator.control.term import Term
from edgeplace_operator.control.threads import in_thread
from edgeplace_operator.control.watches import Watches
from edgeplace_operator.kube.client import Body, Client
from edgeplace_operator.kube.credentials import Credentials
from edgeplace_operator.metrics.operator import Metrics
from edgeplace_operator.metrics.server import serve_metrics
from edgeplace_operator.planning.state import State

_log = logging.getLogger(__name__)

_STUCK = 600.0


class Replica:
    def __init__(
        self, credentials: Credentials, options: Options, extender: socket.socket | None = None
    ) -> None:
        """`extender` leads to the extender's process."""
        self._options = options
        self._state = State(options.settings, options.namespaces)
        self._metrics = Metrics(self._state, self._leads)
        self._client = Client(credentials, self._metrics.request)
        self._surveyor = Surveyor(self._state, self._stir)
        self._watches = Watches(self._client, self._state, self._stir, self._noticed)
        self._extender = extender
        self._feed = Feed(self._state)
        self._reminder = Reminder(self._client, self._state, self._feed)
        self._term: Term | None = None
        self._started = False

    async def run(self) -> None:
        """Runs until it is cancelled."""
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
            tasks.create_task(self._watches.run())
            if self._extender:
                tasks.create_task(self._feed.run(self._extender, self._surveyor.built))
                tasks.create_task(self._reminder.run())
            await in_thread(lambda: warm_up("sessions"))
            await self._watches.synced()
            tasks.create_task(self._surveyor.run())
            await self._surveyor.built.wait()
            if self._extender:
                await self._feed.ready.wait()
            # A full collection walks every cached object, and would stall a placement.
            gc.freeze()
            gc.set_threshold(20_000, 10, 100)
            self._started = True
            _log.info("ready, with %d nodes", len(self._state.ledger.nodes))
            await self._lead()

    async def _lead(self) -> None:
        if self._options.election is None:
            await self._serve(None)
            return
        leadership = Leadership(self._client, self._options.election)
        try:
            while True:
                await leadership.acquire()
                try:
                    async with asyncio.TaskGroup() as tasks:
                        term = tasks.create_task(self._serve(leadership))
                        await leadership.keep()
                        term.cancel()
                except* Deposed:
                    _log.warning("the Lease ran out in the middle of a write: no longer leading")
        finally:
            await leadership.release()

    async def _serve(self, leadership: Leadership | None) -> None:
        if leadership:  # The last leader's final writes may not have come through the watches.
            await self._watches.resync()
        may_write = leadership.holds if leadership else lambda: True
        parts = (self._client, self._state, self._watches, self._surveyor, self._metrics)
        self._term = Term(*parts, may_write)
        self._reminder.may_write = may_write
        try:
            await self._term.run()
        finally:
            self._term = None

    def _noticed(self, kind: str, body: Body) -> None:
        self._metrics.noticed(kind, body)
        if kind == "Pod" and self._extender:
            self._reminder.noticed(body)

    def _stir(self) -> None:
        self._surveyor.stir()
        self._feed.stir()
        if self._term:
            self._term.stir()
        else:
            self._state.ledger.departures.clear()

    def _leads(self) -> bool:
        return self._term is not None

    def _unready(self) -> str | None:
        return None if self._started else self._watches.unsynced() or "loading the solver"

    def _unhealthy(self) -> str | None:
        if self._term and self._term.longest_solve() > _STUCK:
            return "a plan is stuck"
        return self._watches.stuck()
