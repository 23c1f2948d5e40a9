"""Answers echoes on a port that faces the internet. Linux only, as nodes are."""

import asyncio
import socket
import time

from edgeplace_operator.probe import metrics, packet
from edgeplace_operator.probe.endpoint import Endpoint
from edgeplace_operator.probe.limiter import SourceLimiter
from edgeplace_operator.probe.waiting import seconds_waited

_IP_PKTINFO = 8  # The socket module names it from Python 3.12 on.
_FIRST_CLIENT_PORT = 1024
_PACKETS_PER_TURN = 64  # A flood must leave the event loop time to measure and report.

_Ancillary = tuple[int, int, bytes]


class Responder:
    def __init__(self, listen: Endpoint, limiter: SourceLimiter) -> None:
        self._limiter = limiter
        self._socket = _bind(listen)
        seconds_waited(self._socket.fileno())
        self.port: int = self._socket.getsockname()[1]
        asyncio.get_running_loop().add_reader(self._socket, self._answer_waiting)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._socket)
        self._socket.close()

    def _answer_waiting(self) -> None:
        for _ in range(_PACKETS_PER_TURN):
            try:
                # One byte more than a packet tells a longer datagram from a whole one.
                datagram, arrival, _, source = self._socket.recvmsg(packet.SIZE + 1, 64)
            except OSError:
                return
            if not packet.is_request(datagram):
                metrics.DROPPED_MALFORMED.inc()
            elif source[1] < _FIRST_CLIENT_PORT:
                # Only a forged request asks for a reply to a DNS or NTP server's port.
                metrics.DROPPED_LOW_PORT.inc()
            elif not self._limiter.allows(source[0], time.monotonic()):
                metrics.DROPPED_RATE_LIMITED.inc()
            elif reply := packet.reply_to(datagram, seconds_waited(self._socket.fileno())):
                self._send(reply, arrival, source)

    def _send(self, reply: bytes, arrival: list[_Ancillary], source: tuple[str, int]) -> None:
        try:
            self._socket.sendmsg([reply], [_from_address_asked(a) for a in arrival], 0, source)
        except OSError:
            metrics.DROPPED_UNSENDABLE.inc()
        else:
            metrics.REPLIES_SENT.inc()


def _from_address_asked(arrival: _Ancillary) -> _Ancillary:
    """Makes a reply leave from the address that its request was sent to.

    A node has several addresses, and a client's NAT admits a reply from that one only. The kernel
    refuses a broadcast or multicast address as a source, so no request is answered by many probes.
    """
    level, kind, info = arrival
    any_interface = bytes(4)
    if level == socket.IPPROTO_IP:  # in_pktinfo: interface, local address, header's destination
        return level, kind, any_interface + info[8:12] + bytes(4)
    return level, kind, info[:16] + any_interface  # in6_pktinfo: destination, interface


def _bind(listen: Endpoint) -> socket.socket:
    """An empty host means every address, of both families where the node has both."""
    ipv6 = ":" in listen.host if listen.host else socket.has_dualstack_ipv6()
    bound = socket.socket(socket.AF_INET6 if ipv6 else socket.AF_INET, socket.SOCK_DGRAM)
    try:
        if ipv6:
            bound.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
            bound.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)
        else:
            bound.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, 1)
        bound.setblocking(False)
        bound.bind(listen)
    except OSError:
        bound.close()
        raise
    return bound
