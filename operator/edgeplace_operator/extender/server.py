"""Serves the extender from a thread of its own: neither a burst of events nor a solve holds it."""

import asyncio
import threading
from collections.abc import AsyncIterator
from concurrent.futures import Future
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from typing import NamedTuple, Self

from aiohttp import web

from edgeplace_operator.extender.ranking import Rankings
from edgeplace_operator.extender.routes import Routes
from edgeplace_operator.extender.tls import Tls
from edgeplace_operator.kube.client import Client
from edgeplace_operator.metrics.server import Address
from edgeplace_operator.planning.geography import Geography

_IDLE_SECONDS = 300


class Listener(NamedTuple):
    address: Address
    tls: Tls | None = None

    @classmethod
    def from_flags(
        cls, address: str | None, certificate: Path | None, key: Path | None, client_ca: Path | None
    ) -> Self | None:
        """Raises ValueError."""
        if not (certificate or key or client_ca):
            return cls(Address.parse(address)) if address else None
        if not address:
            raise ValueError("the extender's TLS options need --extender-address")
        if not (certificate and key):
            raise ValueError("TLS needs both --extender-tls-cert and --extender-tls-key")
        return cls(Address.parse(address), Tls(certificate, key, client_ca))


class Extender:
    """`client` is for it alone, and not yet open. It is used only to bind."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self.rankings: Rankings | None = None

    def publish(self, geography: Geography) -> None:
        """From any thread. Until the first call, annotated pods get 503."""
        self.rankings = Rankings(geography)

    @asynccontextmanager
    async def serving(self, listener: Listener) -> AsyncIterator[None]:
        listening: Future[None] = Future()
        stop: Future[None] = Future()
        serve = self._serve(listener, listening, stop)
        thread = threading.Thread(target=asyncio.run, args=[serve], name="extender", daemon=True)
        listening.set_running_or_notify_cancel()
        thread.start()
        try:
            await asyncio.wrap_future(listening)
            yield
        finally:
            stop.set_result(None)
            await asyncio.to_thread(thread.join)

    async def _serve(self, listener: Listener, listening: Future[None], stop: Future[None]) -> None:
        async with AsyncExitStack() as stack:
            try:
                await self._listen(listener, stack)
            except Exception as error:
                listening.set_exception(error)
                return
            listening.set_result(None)
            await asyncio.wrap_future(stop)

    async def _listen(self, listener: Listener, stack: AsyncExitStack) -> None:
        (host, port), tls = listener
        binds = tls and tls.verifies_clients
        binder = await stack.enter_async_context(self._client) if binds else None
        runner = web.AppRunner(
            Routes(lambda: self.rankings, binder).application(),
            access_log=None,
            auto_decompress=False,
            keepalive_timeout=_IDLE_SECONDS,
            shutdown_timeout=1,
        )
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        context = tls.context if tls else None
        await web.TCPSite(runner, host or None, port, ssl_context=context).start()
