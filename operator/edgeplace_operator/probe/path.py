"""Measures the path to one other site."""

import asyncio
import logging
import random
import time
from collections.abc import Callable

from edgeplace_operator.core import clock
from edgeplace_operator.probe import metrics
from edgeplace_operator.probe.endpoint import Endpoint
from edgeplace_operator.probe.pacing import jittered
from edgeplace_operator.probe.pinger import Pinger
from edgeplace_operator.probe.sharing import Peer
from edgeplace_operator.probe.window import LOSSES_FOR_SILENCE, Window

_log = logging.getLogger(__name__)

# After so many losses the site's reports are worth a look. Later the regular list has to do.
_LOOK_AFTER_LOSSES = {LOSSES_FOR_SILENCE + more for more in (0, 4, 12, 28)}


class Path:
    """Asks one of the site's probes, and turns to the next whenever an echo is lost."""

    def __init__(self, site: str) -> None:
        self.site = site
        self.peers: list[Peer] = []
        self.window = Window()
        self.answered_at = time.monotonic()
        self._turn = 0
        self._addresses: dict[Endpoint, Endpoint] = {}
        self._unresolved: set[Endpoint] = set()

    def update(self, peers: list[Peer], fresh_since: float) -> None:
        """Takes the site's probes as their reports now show them."""
        self.peers = peers
        endpoints = {peer.endpoint for peer in peers}
        self._addresses = {key: self._addresses[key] for key in endpoints & self._addresses.keys()}
        self._unresolved &= endpoints
        self.window.saw_report(max(peer.measured_at for peer in peers), fresh_since)

    async def measure(
        self, pinger: Pinger, interval: float, on_silence: Callable[[str], None]
    ) -> None:
        """Runs until it is cancelled."""
        await asyncio.sleep(random.uniform(0, interval))
        while True:
            next_echo = time.monotonic() + jittered(interval)
            if await self._echo(pinger) and self.window.losses_in_a_row in _LOOK_AFTER_LOSSES:
                on_silence(self.site)
            await asyncio.sleep(next_echo - time.monotonic())

    async def _echo(self, pinger: Pinger) -> bool:
        """Whether there was an address to send it to."""
        address = await self._address_of(self.peers[self._turn % len(self.peers)].endpoint)
        if address is None:  # That says nothing of the path, so it is no loss.
            self._turn += 1
            return False
        metrics.REQUESTS_SENT.inc()
        rtt_ms = await pinger.echo(address, self._came_late)
        self.window.record(rtt_ms, clock.now())
        if rtt_ms is None:
            self._turn += 1
        else:
            self._note_reply()
        if self.window.losses_in_a_row == LOSSES_FOR_SILENCE:
            asked = ", ".join(str(peer.endpoint) for peer in self.peers)
            _log.warning("site %s does not answer at UDP %s", self.site, asked)
        return True

    def _came_late(self, rtt_ms: float) -> None:
        self.window.take_back_loss(rtt_ms, clock.now())
        self._note_reply()

    def _note_reply(self) -> None:
        metrics.REPLIES_RECEIVED.inc()
        self.answered_at = time.monotonic()

    async def _address_of(self, endpoint: Endpoint) -> Endpoint | None:
        """A name is looked up again after a loss. If that fails, its last address still serves."""
        if self.window.losses_in_a_row or endpoint not in self._addresses:
            try:
                self._addresses[endpoint] = await endpoint.resolve()
            except OSError as error:
                if endpoint not in self._unresolved:
                    _log.warning("cannot resolve %s of site %s: %s", endpoint, self.site, error)
                self._unresolved.add(endpoint)
        return self._addresses.get(endpoint)
