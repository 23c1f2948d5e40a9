"""What the operator and its extender's process tell each other, over a private pair of sockets."""

import asyncio
import copy
import pickle
import socket
from typing import NamedTuple, Self

from edgeplace.network import Network, Topology
from edgeplace_operator.cache.latency import LatencyMap
from edgeplace_operator.core.nodes import Node

_LENGTH_BYTES = 8


class Map(NamedTuple):
    """From the operator: all that a geography is made of."""

    network: Network
    nodes: list[Node]

    @classmethod
    def of(cls, latency_map: LatencyMap) -> Self:
        network = copy.copy(latency_map.network)
        network.topology = Topology()  # Only bandwidth needs the paths, and they are large.
        return cls(network, latency_map.table.nodes)


class Statistics(NamedTuple):
    """From the extender: what it has done since the last one."""

    ready: bool
    answers: list[tuple[str, float]]
    """The verb and the seconds of each."""
    api_requests: list[tuple[str, int]]


class Channel:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer

    @classmethod
    async def open(cls, end: socket.socket) -> Self:
        return cls(*await asyncio.open_connection(sock=end))

    async def send(self, message: Map | Statistics | OSError) -> None:
        """Raises ConnectionError once the other process is gone."""
        data = pickle.dumps(message)
        if self._writer.is_closing():
            raise ConnectionResetError
        self._writer.writelines([len(data).to_bytes(_LENGTH_BYTES), data])
        await self._writer.drain()

    async def receive(self) -> object:
        """None once the other process is gone."""
        try:
            length = int.from_bytes(await self._reader.readexactly(_LENGTH_BYTES))
            return pickle.loads(await self._reader.readexactly(length))
        except (EOFError, ConnectionError):
            return None

    def close(self) -> None:
        self._writer.transport.abort()
