"""The SDK over HTTP and WebSocket, and the kubelet's probes."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from contextlib import aclosing, suppress
from functools import partial

from aiohttp import web
from grpclib.const import Status

from edgeplace_operator.sdk.game_server import GameServer, Metadata, View, unsupported

_INT64 = ("generation", "creation_timestamp", "deletion_timestamp")
_UNSUPPORTED = "/{call:allocate|reserve|(?:alpha|v1alpha1|v1beta1)/.*}"

_dumps = partial(json.dumps, ensure_ascii=False, separators=(",", ":"))


def calls(server: GameServer) -> web.Application:
    application = web.Application(client_max_size=2**20)
    add = application.router.add_route
    add("POST", "/ready", partial(_do, server.ready))
    add("POST", "/health", partial(_do, server.ping))
    add("POST", "/shutdown", partial(_do, server.shutdown))
    add("GET", "/gameserver", partial(_get, server))
    add("GET", "/watch/gameserver", partial(_watch, server))
    add("PUT", "/metadata/label", partial(_set, server, "labels"))
    add("PUT", "/metadata/annotation", partial(_set, server, "annotations"))
    add("*", _UNSUPPORTED, _refuse)
    return application


def probes(server: GameServer) -> web.Application:
    async def answer(request: web.Request) -> web.Response:
        if request.path == "/healthz" or server.is_ready:
            return web.Response(text="ok")
        return web.Response(status=503, text="the server has not called Ready, or has ended")

    application = web.Application()
    application.router.add_get("/{probe:healthz|readyz}", answer)
    return application


async def _do(action: Callable[[], None], request: web.Request) -> web.Response:
    action()
    return web.json_response({})


async def _get(server: GameServer, request: web.Request) -> web.Response:
    return web.json_response(_as_json(server.get()), dumps=_dumps)


async def _set(server: GameServer, kind: Metadata, request: web.Request) -> web.Response:
    try:
        pair = json.loads(await request.read())
        key, value = pair.get("key"), pair.get("value", "")
    except (ValueError, AttributeError, RecursionError):
        key = value = None
    try:
        if not (isinstance(key, str) and isinstance(value, str)):
            raise ValueError("the body must be a JSON object with the strings key and value")
        server.set_metadata(kind, key, value)
    except ValueError as error:
        return _error(400, Status.INVALID_ARGUMENT, str(error))
    return web.json_response({})


async def _refuse(request: web.Request) -> web.Response:
    return _error(501, Status.UNIMPLEMENTED, unsupported(request.path))


async def _watch(server: GameServer, request: web.Request) -> web.StreamResponse:
    offered = request.headers.get("Sec-WebSocket-Protocol", "").replace(",", " ").split()
    socket = web.WebSocketResponse(protocols=offered, compress=False, max_msg_size=2**16)
    if not socket.can_prepare(request):
        response = web.StreamResponse(headers={"Content-Type": "application/json"})
        await response.prepare(request)
        await _stream(server, lambda text: response.write(f"{text}\n".encode()))
        return response

    async def send() -> None:
        await _stream(server, socket.send_str)
        await socket.close()

    await socket.prepare(request)
    sending = asyncio.create_task(send())
    try:
        async for _ in socket:  # Reading is what answers pings and notices a close.
            pass
    finally:
        sending.cancel()
    return socket


async def _stream(server: GameServer, send: Callable[[str], Awaitable[None]]) -> None:
    with suppress(ConnectionError):
        async with aclosing(server.watch()) as views:
            async for view in views:
                await send(_dumps({"result": _as_json(view)}))


def _as_json(view: View) -> View:
    """As Agones writes it: int64 as strings, and every field even when it is empty."""
    metadata = view["object_meta"]
    return view | {
        "object_meta": metadata | {name: str(metadata[name]) for name in _INT64},
        "status": view["status"] | {"players": None, "counters": {}, "lists": {}},
    }


def _error(status: int, code: Status, message: str) -> web.Response:
    return web.json_response({"code": code.value, "message": message, "details": []}, status=status)
