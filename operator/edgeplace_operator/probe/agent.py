"""The probe of one node: finds the other probes, measures its share, and keeps its report."""

import asyncio
import logging
import random
import time
from collections.abc import Awaitable, Callable, Iterator

from edgeplace_operator.core import clock
from edgeplace_operator.core.nodes import parse_node
from edgeplace_operator.kube.client import ApiError, Client
from edgeplace_operator.kube.paths import NODES
from edgeplace_operator.probe import metrics, pacing, reports
from edgeplace_operator.probe.endpoint import Endpoint
from edgeplace_operator.probe.path import Path
from edgeplace_operator.probe.pinger import Pinger
from edgeplace_operator.probe.sharing import Peer, share_of
from edgeplace_operator.probe.window import Figures

_log = logging.getLogger(__name__)

_MOST_TARGETS = 2000  # What a report can hold.
_MOST_BACKOFF_ECHOES = 15


class _UnusableNode(Exception):
    """The node does not say where this probe can be reached."""


class Agent:
    """Measuring goes on while the API server is away; what failed is tried again."""

    _own: Peer
    _stale_after: float

    def __init__(self, client: Client, node: str, port: int, interval: float) -> None:
        self.problem: str | None = "no report is written yet"
        self._client = client
        self._node = node
        self._port = port
        self._interval = interval
        self._pinger = Pinger(timeout_seconds=interval)
        self._schedule = pacing.WriteSchedule()
        self._probes = 1
        self._paths: dict[str, Path] = {}
        self._measuring: dict[str, asyncio.Task[None]] = {}
        self._silent: set[str] = set()
        self._tasks = asyncio.TaskGroup()

    async def run(self) -> None:
        """Runs until it is cancelled."""
        try:
            async with self._tasks:
                await asyncio.sleep(random.uniform(0, self._interval))
                await self._insist("announce this probe", self._announce)
                await self._insist("list the probes", self._list_probes)
                self._tasks.create_task(self._keep_surveying())
                self._tasks.create_task(self._keep_looking_for_life())
                await self._keep_reporting()
        finally:
            self._pinger.close()

    def pairs(self) -> Iterator[metrics.Pair]:
        now = time.monotonic()
        for site, path in self._paths.items():
            yield metrics.Pair(self._own.site, site, path.window.figures(), now - path.answered_at)

    async def _announce(self) -> None:
        """A restarted probe leaves its last figures standing until it has new ones."""
        await self._read_node()
        known = await reports.find_peer(self._client, self._own.report)
        if not known or (known.site, known.endpoint) != (self._own.site, self._own.endpoint):
            await self._write()
        _log.info("answering at UDP %s for site %s", self._own.endpoint, self._own.site)

    async def _keep_surveying(self) -> None:
        while True:
            await asyncio.sleep(pacing.seconds_between_lists(self._probes, self._interval))
            await self._insist("list the probes", self._list_probes)

    async def _list_probes(self) -> None:
        await self._read_node()
        self._stale_after = await reports.read_stale_after(self._client)
        peers = await reports.list_peers(self._client)
        self._probes = len(peers)
        if not any(peer[:3] == self._own[:3] for peer in peers):
            self._schedule = pacing.WriteSchedule()  # It was deleted, or the node has changed.
        fresh_since = clock.now() - self._stale_after
        share = dict(list(share_of(self._own, peers, fresh_since).items())[:_MOST_TARGETS])
        for site in self._paths.keys() - share.keys():
            self._forget(site)
        for site, asked in share.items():
            if site not in self._paths:
                self._paths[site] = Path(site)
                self._measuring[site] = self._tasks.create_task(
                    self._paths[site].measure(self._pinger, self._interval, self._silent.add)
                )
            self._paths[site].update(asked, fresh_since)

    def _forget(self, site: str) -> None:
        del self._paths[site]
        self._measuring.pop(site).cancel()

    async def _keep_looking_for_life(self) -> None:
        """One silent site at a time, so that a wide outage does not flood the API server."""
        while True:
            await asyncio.sleep(pacing.jittered(self._interval))
            if self._silent:
                await self._insist("read a silent site's reports", self._look_for_life)

    async def _look_for_life(self) -> None:
        if path := self._paths.get(self._silent.pop() if self._silent else ""):
            found = [await reports.find_peer(self._client, peer.report) for peer in path.peers]
            if peers := [peer for peer in found if peer and peer.site == path.site]:
                path.update(peers, clock.now() - self._stale_after)

    async def _keep_reporting(self) -> None:
        await asyncio.sleep(pacing.ECHOES_BETWEEN_WRITES * self._interval)
        while True:
            if self._schedule.is_due(
                self._figures(),
                time.monotonic(),
                spacing=pacing.seconds_between_writes(self._probes, self._interval),
                stale_after=self._stale_after,
            ):
                await self._insist("write the report", self._write)
            await asyncio.sleep(pacing.jittered(self._interval))

    async def _write(self) -> None:
        node_uid = await self._read_node()
        figures = self._figures()
        try:
            body = reports.report_body(self._own, self._node, node_uid, figures)
            await reports.write_report(self._client, body)
        except ApiError:
            metrics.WRITES_FAILED.inc()
            raise
        metrics.WRITES_SUCCEEDED.inc()
        self._schedule.wrote(figures, time.monotonic())
        self.problem = None

    def _figures(self) -> dict[str, Figures]:
        return {
            pair.to_site: pair.figures
            for pair in self.pairs()
            if pair.figures and pair.to_site != pair.from_site
        }

    async def _read_node(self) -> str:
        """Takes up the node's site and address, and returns its UID."""
        body = await self._client.request("GET", NODES.path(name=self._node))
        node = parse_node(body)
        if not node.address:
            raise _UnusableNode(f"node {self._node} has no address")
        endpoint = Endpoint(node.address, self._port)
        self._own = Peer(reports.report_name(self._node), node.site, endpoint, clock.now())
        return str(body["metadata"]["uid"])

    async def _insist(self, what: str, step: Callable[[], Awaitable[None]]) -> None:
        backoff, failure = self._interval, None
        while True:
            try:
                await step()
            except (ApiError, _UnusableNode) as error:
                if failure is None:
                    _log.warning("cannot %s, and will keep trying: %s", what, error)
                failure = self.problem = f"cannot {what}: {error}"
                await asyncio.sleep(pacing.jittered(backoff))
                backoff = min(2 * backoff, _MOST_BACKOFF_ECHOES * self._interval)
            else:
                if failure and self.problem == failure:
                    self.problem = None
                return
