"""A proxy on loopback between the operator and the sandbox's API server, which can misbehave."""

import asyncio
import math
import re
import ssl
import threading
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal, Self, TypeVar

import aiohttp
import orjson
from aiohttp import web
from yarl import URL

from sandbox.client import Body
from sandbox.control_plane import ControlPlane

_Value = TypeVar("_Value")
Ending = Literal["resume", "drop", "garble", "expire"]

_PASSED_ON = ("Authorization", "Accept", "Content-Type", "User-Agent")
_REASONS = {
    401: "Unauthorized",
    403: "Forbidden",
    404: "NotFound",
    409: "Conflict",
    410: "Expired",
    429: "TooManyRequests",
    500: "InternalError",
    503: "ServiceUnavailable",
    504: "Timeout",
}


@dataclass
class Trap:
    """Spoils the next request whose method and path, as in `POST /api/v1/...`, match `pattern`."""

    pattern: str
    status: int
    """The answer. With 0 there is none: the connection is cut."""
    carried_out: bool = False
    """Whether the request reaches the server, and succeeds, all the same."""
    times: float = 1
    """The later ones are requests about the same path as the first."""
    sprung: Callable[[], None] = lambda: None
    """Called at the first."""
    late: float = 0
    """The seconds after which the first, which is not carried out, reaches the server after all."""
    path: str = field(default="", init=False)
    """Of the object that the first was about."""

    def awaits(self, method: str, path: str) -> bool:
        if self.times <= 0:
            return False
        if self.path:
            return path.startswith(self.path)
        return bool(re.search(self.pattern, f"{method} {path}"))

    def spring(self, path: str) -> None:
        if not self.path:
            self.path = re.sub("/(binding|eviction|status)$", "", path)
            self.sprung()
        self.times -= 1

    def take_delay(self) -> float:
        late, self.late = self.late, 0
        return late


class Traps:
    def __init__(self) -> None:
        self._traps: list[Trap] = []

    def add(self, trap: Trap) -> None:
        self._traps = [*(other for other in self._traps if other.times > 0), trap]

    def clear(self) -> None:
        self._traps = []

    def spring(self, method: str, path: str, *, carried_out: bool) -> Trap | None:
        """The one that this request falls into, if any."""
        for trap in self._traps:
            if trap.carried_out == carried_out and trap.awaits(method, path):
                trap.spring(path)
                return trap
        return None


class _Stream:
    """One open watch."""

    def __init__(self, request: web.BaseRequest) -> None:
        self.resource = request.path.rpartition("/")[2]
        self.trouble: asyncio.Future[tuple[float, Ending]] = asyncio.Future()


class Proxy:
    """Runs on a thread of its own for the length of a `with` block. Give `url` to the operator."""

    def __init__(self, plane: ControlPlane) -> None:
        self._server = plane.server
        self._port = plane.supervisor.reserve_port()
        self.url = f"https://127.0.0.1:{self._port}"
        self._trust = ssl.create_default_context(cafile=plane.authority.certificate)
        self._identity = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        self._identity.load_cert_chain(*plane.authority.issue("proxy"))
        self._traps = Traps()
        self._late: set[asyncio.Task[None]] = set()
        self._streams: set[_Stream] = set()

    def __enter__(self) -> Self:
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="proxy", daemon=True)
        self._thread.start()
        self._call(self._start())
        return self

    def __exit__(self, *_: object) -> None:
        self._call(self._stop())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def set(self, trap: Trap) -> None:
        self._traps.add(trap)

    def clear(self) -> None:
        self._traps.clear()

    @property
    def holding(self) -> bool:
        """Whether a late request has yet to be answered by the server."""
        return bool(self._late)

    def disturb(self, resource: str, silence: float, ending: Ending = "resume") -> int:
        """The open watches of a resource, such as `pods`, say nothing for some seconds.

        Then they catch up, are cut, end with half an event, or end with 410. Returns how many.
        """

        async def disturb() -> int:
            calm = [s for s in self._streams if s.resource == resource and not s.trouble.done()]
            for stream in calm:
                stream.trouble.set_result((silence, ending))
            return len(calm)

        return self._call(disturb())

    def _call(self, work: Coroutine[None, None, _Value]) -> _Value:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    async def _start(self) -> None:
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0, ssl=self._trust),
            timeout=aiohttp.ClientTimeout(),
            headers={"Accept-Encoding": "identity"},
        )
        server = web.Server(self._handle, handler_cancellation=True, access_log=None)
        self._runner = web.ServerRunner(server, shutdown_timeout=0.1)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", self._port, ssl_context=self._identity).start()

    async def _stop(self) -> None:
        for task in self._late:
            task.cancel()
        await self._runner.cleanup()
        await self._session.close()

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        try:
            data = await request.content.read()
            send = partial(
                self._session.request,
                request.method,
                URL(self._server + request.raw_path, encoded=True),
                data=data or None,
                headers={k: request.headers[k] for k in _PASSED_ON if k in request.headers},
            )
            spring = partial(self._traps.spring, request.method, request.path)
            if trap := spring(carried_out=False):
                if late := trap.take_delay():
                    self._late.add(task := asyncio.create_task(_send_late(send, late)))
                    task.add_done_callback(self._late.discard)
                return _spoil(request, trap.status)
            async with send() as reply:
                if reply.ok and "watch" in request.query:
                    return await self._relay(request, reply)
                body = await reply.read()
            if reply.ok and (trap := spring(carried_out=True)):
                return _spoil(request, trap.status)
            return web.Response(status=reply.status, body=body, content_type=reply.content_type)
        except (aiohttp.ClientError, OSError):
            return _spoil(request, 0)

    async def _relay(
        self, request: web.BaseRequest, reply: aiohttp.ClientResponse
    ) -> web.StreamResponse:
        response = web.StreamResponse(headers={"Content-Type": reply.content_type})
        await response.prepare(request)
        stream, rest = _Stream(request), b""
        self._streams.add(stream)
        reading = asyncio.ensure_future(reply.content.readany())
        try:
            while True:
                either: list[asyncio.Future[Any]] = [reading, stream.trouble]
                await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
                if stream.trouble.done():
                    silence, ending = stream.trouble.result()
                    await (asyncio.Future() if silence == math.inf else asyncio.sleep(silence))
                    if ending == "drop":
                        return _spoil(request, 0)
                    if ending == "garble":
                        await response.write(b'{"type": "MODIFIED", "object": {"meta')
                        return response
                    if ending == "expire":
                        event = {"type": "ERROR", "object": _refusal(410)}
                        await response.write(orjson.dumps(event) + b"\n")
                        return response
                    stream.trouble = asyncio.Future()
                elif chunk := reading.result():
                    lines, end, rest = (rest + chunk).rpartition(b"\n")
                    await response.write(lines + end)
                    reading = asyncio.ensure_future(reply.content.readany())
                else:
                    return response
        finally:
            self._streams.discard(stream)
            if not reading.cancel():
                reading.exception()


async def _send_late(send: Callable[[], Awaitable[aiohttp.ClientResponse]], delay: float) -> None:
    await asyncio.sleep(delay)
    with suppress(aiohttp.ClientError, OSError):
        (await send()).release()


def _spoil(request: web.BaseRequest, status: int) -> web.Response:
    if status:
        headers = {"Retry-After": "1"} if status == 429 else {}
        return web.json_response(_refusal(status), status=status, headers=headers)
    if request.transport:
        request.transport.abort()
    return web.Response()


def _refusal(status: int) -> Body:
    return {
        "apiVersion": "v1",
        "kind": "Status",
        "status": "Failure",
        "code": status,
        "reason": _REASONS[status],
        "message": f"the proxy answers {status}",
        "details": {"retryAfterSeconds": 1} if status == 429 else {},
    }
