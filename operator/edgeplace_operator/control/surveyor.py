"""Keeps the state's network current, on the leader and on a standby alike."""

import asyncio
import math
import time
from collections.abc import Callable
from contextlib import suppress

from edgeplace_operator.control.threads import in_thread
from edgeplace_operator.planning.state import State

_QUICK = 0.02
_REST = 10
"""A slow build is followed by a pause this many times as long, since probes report all the time."""


class Surveyor:
    """`changed` is called after each build."""

    def __init__(self, state: State, changed: Callable[[], None]) -> None:
        self.built = asyncio.Event()
        self._state = state
        self._changed = changed
        self._stirred = asyncio.Event()
        self._seconds = math.inf

    def stir(self) -> None:
        if self._state.survey.changed:
            self._stirred.set()

    def refresh(self) -> None:
        """Builds at once if that is quick, so that a plan follows every change before it."""
        now, survey = time.time(), self._state.survey
        if self._seconds < _QUICK and survey.is_due(now):
            started = time.thread_time()
            self._state.set_network(survey.builder(self._state.ledger.nodes.values(), now)())
            self._seconds = time.thread_time() - started
            self._stirred.set()  # The time at which a report goes stale may have changed.
            self._changed()

    async def run(self) -> None:
        survey = self._state.survey
        while True:
            self.refresh()
            self._stirred.clear()
            if survey.is_due(time.time()):
                await self._build_aside()
                continue
            rest = None if survey.expires_at == math.inf else survey.expires_at - time.time() + 1e-3
            with suppress(TimeoutError):
                async with asyncio.timeout(rest):
                    await self._stirred.wait()
            await asyncio.sleep(self._seconds if self._seconds < _QUICK else 0)

    async def _build_aside(self) -> None:
        state = self._state
        build = state.survey.builder(state.ledger.nodes.values(), time.time())
        network, seconds = await in_thread(lambda: (build(), time.thread_time()))
        state.set_network(network)
        self._seconds = seconds
        self.built.set()
        self._changed()
        until = time.monotonic() + (_REST * seconds if seconds >= _QUICK else 0)
        # A node at a new site stops all planning, so it ends the pause.
        while time.monotonic() < until and state.geography():
            await asyncio.sleep(min(0.1, seconds))
