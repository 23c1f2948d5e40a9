"""Connections through a SOCKS5 proxy, such as `ssh -D`."""

import asyncio
from typing import Any

import aiohttp
from aiohttp.client_proto import ResponseHandler
from python_socks import ProxyError, ProxyType
from python_socks.async_.asyncio import Proxy
from yarl import URL


class SocksConnector(aiohttp.BaseConnector):
    """Unlike the connector of aiohttp-socks, it honours a request's TLS server name."""

    def __init__(self, proxy: URL, **options: Any) -> None:
        super().__init__(**options)
        self._proxy = Proxy(
            ProxyType.SOCKS5,
            proxy.raw_host or "",
            proxy.explicit_port or 1080,
            proxy.user,
            proxy.password,
            rdns=True,
        )

    async def _create_connection(
        self, req: aiohttp.ClientRequest, traces: object, timeout: aiohttp.ClientTimeout
    ) -> ResponseHandler:
        tls: dict[str, Any] = {"ssl": req.ssl, "server_hostname": req.server_hostname or req.host}
        async with asyncio.timeout(timeout.sock_connect):
            try:
                tunnel = await self._proxy.connect(req.host, req.port or 443)
            except ProxyError as error:
                raise aiohttp.ClientConnectionError(f"the SOCKS5 proxy: {error}") from None
            _, protocol = await self._loop.create_connection(
                self._factory, sock=tunnel, **(tls if req.is_ssl() else {})
            )
        return protocol
