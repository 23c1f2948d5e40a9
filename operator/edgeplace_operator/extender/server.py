"""Where the extender listens."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import NamedTuple, Self

from aiohttp import web

from edgeplace_operator.extender.routes import Routes
from edgeplace_operator.extender.tls import Tls
from edgeplace_operator.metrics.server import Address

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

    @asynccontextmanager
    async def serving(self, routes: Routes) -> AsyncIterator[None]:
        (host, port), tls = self
        runner = web.AppRunner(
            routes.application(may_bind=tls is not None and tls.verifies_clients),
            access_log=None,
            auto_decompress=False,
            keepalive_timeout=_IDLE_SECONDS,
            shutdown_timeout=0.5,
        )
        await runner.setup()
        try:
            context = tls.context if tls else None
            await web.TCPSite(runner, host or None, port, ssl_context=context).start()
            yield
        finally:
            await runner.cleanup()
