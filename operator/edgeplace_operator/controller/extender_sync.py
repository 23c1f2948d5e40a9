"""The operator's side of the extender: it sends each new map, and counts the answers."""

import asyncio
import socket

from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.cache.latency import LatencyMap
from edgeplace_operator.extender.channel import Channel, Map, Statistics
from edgeplace_operator.metrics import instruments

_GATHERING = 0.05
"""Nodes change in groups, and each map costs both processes a pass over all of them."""


class ExtenderSync:
    """Keeps the extender's latency map current, on the leader and on a standby alike."""

    def __init__(self, cache: Cache) -> None:
        self.ready = asyncio.Event()
        """Set once the extender answers from a map."""
        self.latency_map: LatencyMap | None = None
        """The last that was sent."""
        self._cache = cache
        self._notified = asyncio.Event()
        self._looked_at = -1

    def notify(self) -> None:
        if self._cache.map_changes != self._looked_at:
            self._notified.set()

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
            self._notified.clear()
            self._looked_at = self._cache.map_changes
            # Until the network has a new site there is none, and the last one stays in use.
            latency_map = self._cache.latency_map()
            if latency_map and not (self.latency_map and _is_alike(latency_map, self.latency_map)):
                await channel.send(Map.of(latency_map))
                self.latency_map = latency_map
            await asyncio.sleep(_GATHERING)
            await self._notified.wait()

    async def _count(self, channel: Channel) -> None:
        while isinstance(statistics := await channel.receive(), Statistics):
            for verb, seconds in statistics.answers:
                instruments.EXTENDER_DURATION.labels(verb).observe(seconds)
            for method, status in statistics.api_requests:
                instruments.API_REQUESTS.labels(method, status).inc()
            if statistics.ready:
                self.ready.set()
        raise RuntimeError(f"the extender failed: {statistics or 'its process ended'}")


def _is_alike(first: LatencyMap, second: LatencyMap) -> bool:
    """Taints, cordons and room are kube-scheduler's to judge."""
    places = [[(n.name, n.whereabouts, n.cost) for n in one.table.nodes] for one in (first, second)]
    return first.network is second.network and places[0] == places[1]
