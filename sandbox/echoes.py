"""Stand-ins for the probes of distant sites: on loopback, they answer as late as they are told.

They follow the packet format of docs/measuring.md, and share no code with the probe.
"""

import asyncio
import threading
import time
from collections.abc import Callable
from typing import Any, Self, cast

from sandbox.client import Body
from sandbox.nodes import now

REQUEST = b"EDGP\x01\x00\x00\x00"
REPLY = b"EDGP\x01\x01\x00\x00"

Address = tuple[str | Any, int]
Delay = Callable[[Address], float | None]
"""Milliseconds until a source gets its reply, or None to lose it."""


class StandIn(asyncio.DatagramProtocol):
    def __init__(self, site: str, delay: Delay) -> None:
        self.site, self.delay = site, delay
        self.arrivals: dict[Address, list[float]] = {}
        """When each source's requests came."""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.DatagramTransport, transport)
        self.port: int = transport.get_extra_info("sockname")[1]

    def datagram_received(self, data: bytes, addr: Address) -> None:
        if len(data) == 24 and data.startswith(REQUEST):
            self.arrivals.setdefault(addr, []).append(time.monotonic())
            if (delay := self.delay(addr)) is not None:
                loop = asyncio.get_running_loop()
                loop.call_later(delay / 1000, self._send, REPLY + data[8:], addr)

    def _send(self, reply: bytes, source: Address) -> None:
        if not self.transport.is_closing():
            self.transport.sendto(reply, source)

    def report(self, node: str) -> Body:
        """What a probe writes when it starts, by which the others find it."""
        annotations = {
            "edgeplace.dev/echo-endpoint": f"127.0.0.1:{self.port}",
            "edgeplace.dev/measured-at": now(),
        }
        return {
            "apiVersion": "edgeplace.dev/v1alpha1",
            "kind": "LatencyReport",
            "metadata": {
                "name": f"probe-{node}",
                "labels": {"edgeplace.dev/site": self.site},
                "annotations": annotations,
            },
            "spec": {"from": self.site, "node": node, "measuredAt": now(), "targets": []},
        }


class StandIns:
    """Runs them in a thread, for the length of a `with` block."""

    def __enter__(self) -> Self:
        self._all: list[StandIn] = []
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        for stand_in in self._all:
            stand_in.transport.abort()
        self._loop.run_until_complete(asyncio.sleep(0))
        self._loop.close()

    def add(self, site: str, delay: Delay) -> StandIn:
        stand_in = StandIn(site, delay)
        opening = self._loop.create_datagram_endpoint(lambda: stand_in, ("127.0.0.1", 0))
        asyncio.run_coroutine_threadsafe(opening, self._loop).result()
        self._all.append(stand_in)
        return stand_in
