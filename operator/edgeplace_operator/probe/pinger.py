"""Sends echoes and times their replies."""

import asyncio
import secrets
import socket
import time
from typing import Any, NamedTuple

from edgeplace_operator.probe import packet
from edgeplace_operator.probe.endpoint import Endpoint


class _Waiting(NamedTuple):
    target: Endpoint
    replied_at: asyncio.Future[float]


class Pinger(asyncio.DatagramProtocol):
    """Any number of echoes in flight, from one socket for each address family.

    The time of sending stays here and the packet carries only a random token, good for one reply
    from the address asked. So a reply that is guessed, repeated or late matches nothing.
    """

    def __init__(self, timeout_seconds: float) -> None:
        self._timeout = timeout_seconds
        self._waiting: dict[bytes, _Waiting] = {}
        self._transports: dict[int, asyncio.DatagramTransport] = {}
        self._opening = asyncio.Lock()

    async def echo(self, target: Endpoint) -> float | None:
        """The round trip to a resolved endpoint in milliseconds, or None if it was lost."""
        token = secrets.token_bytes(packet.TOKEN_SIZE)
        replied_at: asyncio.Future[float] = asyncio.get_running_loop().create_future()
        self._waiting[token] = _Waiting(target, replied_at)
        try:
            transport = await self._transport_to(target)
            async with asyncio.timeout(self._timeout):
                sent_at = time.perf_counter()
                transport.sendto(packet.request(token), target)
                return (await replied_at - sent_at) * 1000
        except OSError:  # The time ran out, or this host lacks the target's address family.
            return None
        finally:
            del self._waiting[token]

    def datagram_received(self, data: bytes, addr: tuple[str | Any, int]) -> None:
        now = time.perf_counter()
        waiting = self._waiting.get(packet.token_of_reply(data) or b"")
        if waiting and addr[:2] == waiting.target and not waiting.replied_at.done():
            waiting.replied_at.set_result(now)

    def close(self) -> None:
        for transport in self._transports.values():
            transport.close()

    async def _transport_to(self, target: Endpoint) -> asyncio.DatagramTransport:
        family = socket.AF_INET6 if ":" in target.host else socket.AF_INET
        async with self._opening:
            if family not in self._transports:
                loop = asyncio.get_running_loop()
                transport, _ = await loop.create_datagram_endpoint(lambda: self, family=family)
                self._transports[family] = transport
        return self._transports[family]
