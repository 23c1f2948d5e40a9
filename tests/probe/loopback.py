"""UDP peers on loopback."""

import asyncio
from contextlib import asynccontextmanager

from edgeplace_operator.probe import packet
from edgeplace_operator.probe.endpoint import Endpoint

PATIENCE = 30


class Station(asyncio.DatagramProtocol):
    """Keeps what it receives, and answers it after `delay` seconds unless that is None."""

    def __init__(self, delay):
        self.delay = delay
        self.received = asyncio.Queue()

    def connection_made(self, transport):
        self.transport = transport
        self.endpoint = Endpoint(*transport.get_extra_info("sockname")[:2])

    def datagram_received(self, data, addr):
        self.received.put_nowait((data, addr))
        if self.delay is not None:
            loop = asyncio.get_running_loop()
            loop.call_later(self.delay, self._answer, packet.reply_to(data), addr)

    def _answer(self, reply, addr):
        if not self.transport.is_closing():
            self.transport.sendto(reply, addr)

    async def next(self):
        return await asyncio.wait_for(self.received.get(), PATIENCE)


@asynccontextmanager
async def station(delay=None, host="127.0.0.1"):
    transport, protocol = await asyncio.get_running_loop().create_datagram_endpoint(
        lambda: Station(delay), local_addr=(host, 0)
    )
    try:
        yield protocol
    finally:
        transport.close()


async def until(condition):
    async with asyncio.timeout(PATIENCE):
        while not condition():
            await asyncio.sleep(0.02)
