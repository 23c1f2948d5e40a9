"""Sends echoes and times their replies."""

import asyncio
import socket
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from edgeplace_operator.probe import packet
from edgeplace_operator.probe.endpoint import Endpoint
from edgeplace_operator.probe.waiting import seconds_waited


class _Sent(NamedTuple):
    target: Endpoint
    round_trip: asyncio.Future[float]
    at: float


class Pinger(asyncio.DatagramProtocol):
    """Any number of echoes in flight, from one socket for each address family.

    The time of sending stays here and the packet carries only a random token, good for one reply
    from the address asked. So a reply that is guessed, repeated or late matches no other echo.
    What either end waited for a core is no part of a round trip.
    """

    def __init__(self, timeout_seconds: float) -> None:
        self._timeout = timeout_seconds
        self._sent: dict[bytes, _Sent] = {}
        self._transports: dict[int, asyncio.DatagramTransport] = {}
        self._opening = asyncio.Lock()

    async def echo(
        self, target: Endpoint, on_late: Callable[[float], None] = lambda _: None
    ) -> float | None:
        """The round trip to a resolved endpoint in milliseconds, or None if it seems lost.

        `on_late` is given it afterwards, if only the waits made the reply miss the timeout.
        """
        try:
            transport = await self._transport_to(target)
        except OSError:  # This host lacks the target's address family.
            return None
        loop, token = asyncio.get_running_loop(), packet.new_token()
        round_trip: asyncio.Future[float] = loop.create_future()
        loop.call_later(self._timeout + packet.LONGEST_WAIT_SECONDS, self._sent.pop, token, None)
        self._sent[token] = _Sent(target, round_trip, time.perf_counter())
        transport.sendto(packet.request(token), target)
        await asyncio.wait([round_trip], timeout=self._timeout)
        if round_trip.done():
            return round_trip.result() * 1000

        def came_late(_: object) -> None:
            if round_trip.result() <= self._timeout:
                on_late(round_trip.result() * 1000)

        round_trip.add_done_callback(came_late)
        return None

    def datagram_received(self, data: bytes, addr: tuple[str | Any, int]) -> None:
        if not (reply := packet.parse_reply(data)):
            return
        sent = self._sent.get(reply.token)
        if sent and addr[:2] == sent.target and not sent.round_trip.done():
            waited = reply.waited + _seconds_waited(self._transports[_family(sent.target)])
            elapsed = time.perf_counter() - sent.at
            # Waits that cannot be true come from a clock that was set meanwhile.
            sent.round_trip.set_result(elapsed - waited if waited < elapsed else elapsed)

    def close(self) -> None:
        for transport in self._transports.values():
            transport.close()

    async def _transport_to(self, target: Endpoint) -> asyncio.DatagramTransport:
        family = _family(target)
        async with self._opening:
            if family not in self._transports:
                loop = asyncio.get_running_loop()
                transport, _ = await loop.create_datagram_endpoint(lambda: self, family=family)
                _seconds_waited(transport)
                self._transports[family] = transport
        return self._transports[family]


def _family(target: Endpoint) -> int:
    return socket.AF_INET6 if ":" in target.host else socket.AF_INET


def _seconds_waited(transport: asyncio.DatagramTransport) -> float:
    return seconds_waited(transport.get_extra_info("socket").fileno())
