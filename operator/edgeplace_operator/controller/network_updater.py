"""Keeps the cache's network current, on the leader and on a standby alike."""

import asyncio
import math
import time
from collections.abc import Callable
from contextlib import suppress

from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.controller.threads import in_thread
from edgeplace_operator.core import clock

_QUICK = 0.02
_REST = 10
"""A slow build is followed by a pause this many times as long, since probes report all the time."""


class NetworkUpdater:
    """Rebuilds the network when reports change or go stale, and then calls `changed`."""

    def __init__(self, cache: Cache, changed: Callable[[], None]) -> None:
        self.built = asyncio.Event()
        self._cache = cache
        self._changed = changed
        self._notified = asyncio.Event()
        self._seconds = math.inf

    def notify(self) -> None:
        if self._cache.network_cache.changed:
            self._notified.set()

    def refresh(self) -> None:
        """Builds at once if that is quick, so that a plan follows every change before it."""
        now, network_cache = clock.now(), self._cache.network_cache
        if self._seconds < _QUICK and network_cache.is_due(now):
            started = time.thread_time()
            self._cache.set_network(network_cache.builder(self._cache.ledger.nodes.values(), now)())
            self._seconds = time.thread_time() - started
            self._notified.set()  # The time at which a report goes stale may have changed.
            self._changed()

    async def run(self) -> None:
        network_cache = self._cache.network_cache
        while True:
            self.refresh()
            self._notified.clear()
            if network_cache.is_due(clock.now()):
                await self._build_aside()
                continue
            rest = (
                None
                if network_cache.expires_at == math.inf
                else network_cache.expires_at - clock.now() + 1e-3
            )
            with suppress(TimeoutError):
                async with asyncio.timeout(rest):
                    await self._notified.wait()
            await asyncio.sleep(self._seconds if self._seconds < _QUICK else 0)

    async def _build_aside(self) -> None:
        cache = self._cache
        self._seconds = math.inf  # Or `refresh` could set a newer network, which this one replaces.
        build = cache.network_cache.builder(cache.ledger.nodes.values(), clock.now())
        network, seconds = await in_thread(lambda: (build(), time.thread_time()))
        cache.set_network(network)
        self._seconds = seconds
        self.built.set()
        self._changed()
        until = time.monotonic() + (_REST * seconds if seconds >= _QUICK else 0)
        # A node at a new site stops all planning, so it ends the pause.
        while time.monotonic() < until and cache.latency_map():
            await asyncio.sleep(min(0.1, seconds))
