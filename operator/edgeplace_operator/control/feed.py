"""The operator's side of the extender: it sends each new map, and counts the answers."""

import asyncio
import socket

from edgeplace_operator.extender.channel import Channel, Map, Tally
from edgeplace_operator.metrics import instruments
from edgeplace_operator.planning.geography import Geography
from edgeplace_operator.planning.state import State

_GATHERING = 0.05
"""Nodes change in groups, and each map costs both processes a pass over all of them."""


class Feed:
    """It works on the leader and on a standby alike."""

    def __init__(self, state: State) -> None:
        self.ready = asyncio.Event()
        """Set once the extender answers from a map."""
        self.geography: Geography | None = None
        """The last that was sent."""
        self._state = state
        self._stirred = asyncio.Event()
        self._looked_at = -1

    def stir(self) -> None:
        if self._state.remappings != self._looked_at:
            self._stirred.set()

    async def run(self, end: socket.socket, caches_full: asyncio.Event) -> None:
        """Fails if the extender's process does, so that the replica is restarted."""
        channel = await Channel.open(end)
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._count(channel))
                await caches_full.wait()
                await self._send(channel)
        finally:
            channel.close()

    async def _send(self, channel: Channel) -> None:
        while True:
            self._stirred.clear()
            self._looked_at = self._state.remappings
            # While a new site is being surveyed there is none, and the last one stays in use.
            geography = self._state.geography()
            if geography and not (self.geography and _is_alike(geography, self.geography)):
                await channel.send(Map.of(geography))
                self.geography = geography
            await asyncio.sleep(_GATHERING)
            await self._stirred.wait()

    async def _count(self, channel: Channel) -> None:
        while isinstance(tally := await channel.receive(), Tally):
            for verb, seconds in tally.answers:
                instruments.EXTENDER_DURATION.labels(verb).observe(seconds)
            for method, status in tally.api_requests:
                instruments.API_REQUESTS.labels(method, status).inc()
            if tally.ready:
                self.ready.set()
        raise RuntimeError(f"the extender failed: {tally or 'its process ended'}")


def _is_alike(first: Geography, second: Geography) -> bool:
    """Taints, cordons and room are kube-scheduler's to judge."""
    places = [[(n.name, n.site, n.location) for n in one.table.nodes] for one in (first, second)]
    return first.network is second.network and places[0] == places[1]
