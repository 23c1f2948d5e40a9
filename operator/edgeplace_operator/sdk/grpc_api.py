"""The SDK over gRPC."""

from collections.abc import Callable
from contextlib import aclosing
from functools import partial
from typing import Any

from grpclib.const import Cardinality, Handler, Status
from grpclib.exceptions import GRPCError
from grpclib.server import Stream

from edgeplace_operator.sdk import messages
from edgeplace_operator.sdk.game_server import GameServer, Metadata, unsupported
from edgeplace_operator.sdk.messages import Empty, KeyValue

_Stream = Stream[Any, Any]
_UNSUPPORTED = {
    "SDK": "Allocate Reserve",
    "alpha.SDK": "PlayerConnect PlayerDisconnect SetPlayerCapacity GetPlayerCapacity "
    "GetPlayerCount IsPlayerConnected GetConnectedPlayers",
    "beta.SDK": "GetCounter UpdateCounter GetList UpdateList AddListValue RemoveListValue",
}


class Service:
    def __init__(self, server: GameServer) -> None:
        self._server = server

    def __mapping__(self) -> dict[str, Handler]:
        def unary(method: Any, *arguments: object, takes: Any = Empty) -> Handler:
            return Handler(partial(method, *arguments), Cardinality.UNARY_UNARY, takes, Empty)

        state = messages.GameServer
        calls = {
            "SDK/Ready": unary(self._do, self._server.ready),
            "SDK/Shutdown": unary(self._do, self._server.shutdown),
            "SDK/SetLabel": unary(self._set, "labels", takes=KeyValue),
            "SDK/SetAnnotation": unary(self._set, "annotations", takes=KeyValue),
            "SDK/Health": Handler(self._health, Cardinality.STREAM_UNARY, Empty, Empty),
            "SDK/GetGameServer": Handler(self._get, Cardinality.UNARY_UNARY, Empty, state),
            "SDK/WatchGameServer": Handler(self._watch, Cardinality.UNARY_STREAM, Empty, state),
        }
        for service, names in _UNSUPPORTED.items():
            calls |= {f"{service}/{name}": unary(self._refuse, name) for name in names.split()}
        return {f"/agones.dev.sdk.{name}": handler for name, handler in calls.items()}

    async def _do(self, action: Callable[[], None], stream: _Stream) -> None:
        await stream.recv_message()
        action()
        await stream.send_message(Empty())

    async def _set(self, kind: Metadata, stream: _Stream) -> None:
        pair = await stream.recv_message() or KeyValue()
        try:
            self._server.set_metadata(kind, pair.key, pair.value)
        except ValueError as error:
            raise GRPCError(Status.INVALID_ARGUMENT, str(error)) from None
        await stream.send_message(Empty())

    async def _health(self, stream: _Stream) -> None:
        async for _ in stream:
            self._server.ping()
        await stream.send_message(Empty())

    async def _get(self, stream: _Stream) -> None:
        await stream.recv_message()
        await stream.send_message(messages.GameServer(**self._server.get()))

    async def _watch(self, stream: _Stream) -> None:
        await stream.recv_message()
        async with aclosing(self._server.watch()) as views:
            async for view in views:
                await stream.send_message(messages.GameServer(**view))

    async def _refuse(self, name: str, stream: _Stream) -> None:
        await stream.recv_message()
        raise GRPCError(Status.UNIMPLEMENTED, unsupported(name))
