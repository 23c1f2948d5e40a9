"""Keeps the extender's picture of the cluster current, on the leader and on a standby alike."""

import asyncio

from edgeplace_operator.extender.server import Extender
from edgeplace_operator.planning.state import State

_GATHERING = 0.02
"""Nodes change in groups, and each new geography costs a pass over all of them."""


class Feed:
    def __init__(self, state: State, extender: Extender) -> None:
        self.started = asyncio.Event()
        self._state = state
        self._extender = extender
        self._stirred = asyncio.Event()
        self._fed = -1

    def stir(self) -> None:
        if self._state.remappings != self._fed:
            self._stirred.set()

    async def run(self) -> None:
        """Start it once the caches are full."""
        while True:
            self._stirred.clear()
            self._fed = self._state.remappings
            # While a new site is being surveyed there is none, and the last one stays in use.
            if geography := self._state.geography():
                self._extender.publish(geography)
                self.started.set()
            await asyncio.sleep(_GATHERING)
            await self._stirred.wait()
