"""Runs the extender in a process of its own.

On a thread it would wait for the GIL behind every solve and burst of events, while kube-scheduler
waits for it. Forked before the operator has threads or caches, it costs little memory.
"""

import asyncio
import gc
import multiprocessing
import signal
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from edgeplace_operator.cache.latency import LatencyMap
from edgeplace_operator.core import event_loop
from edgeplace_operator.core.capacity import NodeTable
from edgeplace_operator.extender.channel import Channel, Map, Statistics
from edgeplace_operator.extender.ranking import Rankings
from edgeplace_operator.extender.routes import Routes
from edgeplace_operator.extender.server import Listener
from edgeplace_operator.kube.client import Client
from edgeplace_operator.kube.credentials import Credentials

_BETWEEN_TALLIES = 0.1
_PARTING_SECONDS = 3.0


@contextmanager
def forked(listener: Listener, credentials: Credentials) -> Iterator[socket.socket]:
    """Gives the operator's end of the channel. The process ends with it, even after a SIGKILL."""
    ours, theirs = socket.socketpair()

    def main() -> None:
        ours.close()
        for number in (signal.SIGINT, signal.SIGTERM):  # A terminal signals both processes.
            signal.signal(number, signal.SIG_IGN)
        event_loop.run(_Process(credentials).run(listener, theirs))

    gc.freeze()  # Else a collection would write to every page that the two share.
    process = multiprocessing.get_context("fork").Process(target=main, name="extender")
    process.start()
    theirs.close()
    try:
        with ours:
            yield ours
    finally:
        process.join(_PARTING_SECONDS)
        process.kill()


class _Process:
    def __init__(self, credentials: Credentials) -> None:
        self._answers: list[tuple[str, float]] = []
        self._api_requests: list[tuple[str, int]] = []
        self._has_news = asyncio.Event()
        self._client = Client(credentials, lambda *request: self._api_requests.append(request))
        self._routes = Routes(self._client, self._answered)

    async def run(self, listener: Listener, end: socket.socket) -> None:
        channel = await Channel.open(end)
        try:
            async with self._client, listener.serving(self._routes):
                reporting = asyncio.create_task(self._report(channel))
                while isinstance(update := await channel.receive(), Map):
                    latency_map = LatencyMap(update.network, NodeTable(update.nodes))
                    self._routes.rankings = Rankings(latency_map)
                    self._has_news.set()
                reporting.cancel()
        except OSError as error:  # Such as a port that is in use.
            await channel.send(error)

    def _answered(self, verb: str, seconds: float) -> None:
        self._answers.append((verb, seconds))
        self._has_news.set()

    async def _report(self, channel: Channel) -> None:
        with suppress(ConnectionError):
            while await self._has_news.wait():
                self._has_news.clear()
                statistics = Statistics(
                    self._routes.rankings is not None, self._answers, self._api_requests
                )
                self._answers, self._api_requests = [], []
                await channel.send(statistics)
                await asyncio.sleep(_BETWEEN_TALLIES)
