"""aiohttp sessions on which every request to the API server is logged in."""

import ssl
from typing import Any, cast

import aiohttp
from yarl import URL

from edgeplace_operator.kube.credentials import Credentials
from edgeplace_operator.kube.login import Login, NoClusterError
from edgeplace_operator.kube.proxies import SOCKS


class LoginError(aiohttp.ClientConnectionError):
    """There is no login just now, so the request was not carried out."""


class _Request(aiohttp.ClientRequest):
    def use_tls(self, context: ssl.SSLContext) -> None:
        """Connections are pooled by context, so a new client certificate gets new ones."""
        self._ssl = context


def open_session(
    credentials: Credentials, *middlewares: aiohttp.ClientMiddlewareType
) -> aiohttp.ClientSession:
    proxy = URL(credentials.proxy) if credentials.proxy else None
    pooling: dict[str, Any] = {"limit": 0, "keepalive_timeout": 60}
    connector: aiohttp.BaseConnector
    if proxy and proxy.scheme in SOCKS:
        from edgeplace_operator.kube.socks import SocksConnector

        connector, proxy = SocksConnector(proxy, **pooling), None
    else:
        connector = aiohttp.TCPConnector(**pooling)
    return aiohttp.ClientSession(
        connector=connector,
        proxy=proxy,
        request_class=_Request,
        middlewares=[_LoggingIn(credentials), *middlewares],
        # Compressing a large list costs the API server more than sending it.
        headers={"User-Agent": "edgeplace", "Accept-Encoding": "identity"},
        cookie_jar=aiohttp.DummyCookieJar(),
        read_bufsize=2**20,
    )


class _LoggingIn:
    """A client middleware. After a 401 it logs in again, and repeats the request once."""

    def __init__(self, credentials: Credentials) -> None:
        self._credentials = credentials
        self._origin = _origin(URL(credentials.server))

    async def __call__(
        self, request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        if _origin(request.url) != self._origin:  # A redirect must not take the login elsewhere.
            return await send(request)
        logins = self._credentials.logins
        request.server_hostname = self._credentials.server_name
        request.headers.extend(self._credentials.impersonation)
        try:
            login = await logins.current()
            response = await send(self._signed(request, login))
            if response.status != 401:
                return response
            await response.read()
            renewed = await logins.replace(login)
            return response if renewed == login else await send(self._signed(request, renewed))
        except NoClusterError as error:
            raise LoginError(f"cannot log in: {error}") from None
        except aiohttp.ClientHttpProxyError as error:  # Its own text has the proxy's password.
            answer = f"the proxy answered {error.status} {error.message}"
            raise aiohttp.ClientConnectionError(answer) from None

    def _signed(self, request: aiohttp.ClientRequest, login: Login) -> aiohttp.ClientRequest:
        cast(_Request, request).use_tls(login.tls or self._credentials.tls)
        if login.authorization:
            request.headers["Authorization"] = login.authorization
        else:
            request.headers.popall("Authorization", None)
        return request


def _origin(url: URL) -> tuple[str, str | None, int | None]:
    return url.scheme, url.raw_host, url.port
