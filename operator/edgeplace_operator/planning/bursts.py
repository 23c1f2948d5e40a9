"""Places waiting sessions and ordinary pods together: one pod each, never moved."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from edgeplace import sessions
from edgeplace_operator.cluster.capacity import Flags, Floats
from edgeplace_operator.cluster.needs import Needs
from edgeplace_operator.cluster.pods import Reservation
from edgeplace_operator.planning.actions import Hold, Outcome, Want
from edgeplace_operator.planning.geography import lenient
from edgeplace_operator.planning.memo import Memo
from edgeplace_operator.planning.screening import Bars, Clients, latency_bars, node_bars, summary
from edgeplace_operator.planning.snapshot import Snapshot

PATIENCE = 10.0
"""After being passed over for this long, work is placed first, or has room kept for it."""
_NODES_PER_HOLD = 10
_ROUNDING_MBPS = 1e-9


@dataclass(eq=False)
class Ask:
    """One pod that wants a node."""

    needs: Needs
    clients: Clients
    memo: Memo
    created: float
    weights: Floats | None = None
    priority: int = 0
    bandwidth: Reservation | None = None
    bars: Bars = field(default_factory=dict)
    """Reasons of its own to stay off nodes."""
    node: int | None = None
    hold: Hold | None = None
    delay: Floats = field(init=False)
    """The summed round trip to each node; `inf` where no room would help."""

    def measure(self, snapshot: Snapshot) -> None:
        rtt = self.clients.reach(snapshot.geography).rtt
        allowed = snapshot.table.open_to(self.needs.rules)
        allowed = allowed & (rtt.max(axis=0, initial=0) <= lenient(self.clients.bound))
        for nodes in self.bars.values():
            allowed &= ~nodes
        total = (
            rtt.sum(axis=0) if self.weights is None else self.weights @ np.where(allowed, rtt, 0)
        )
        self.delay = np.where(allowed, total, np.inf)


class Burst:
    """Sets each ask's `node` or, if it is its turn, its `hold`."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._free_mbps: Floats | None = None

    def place(self, asks: Sequence[Ask]) -> None:
        ordered = sorted(asks, key=lambda ask: (-ask.priority, ask.created))
        for priority, peers in groupby(ordered, key=lambda ask: ask.priority):
            outranked = [hold for hold in self._snapshot.holds if hold.priority < priority]
            for hold in outranked:
                self._lift(hold)
            rest = self._serve_overdue([ask for ask in peers if np.isfinite(ask.delay).any()])
            self._solve([ask for ask in rest if self._has_room(ask).any()])
            for hold in outranked:
                self._keep(hold)

    def bars(self, ask: Ask) -> Bars:
        """Every reason that keeps the ask off a node, as things are now."""
        bars = latency_bars(self._snapshot.geography, ask.clients)
        bars |= node_bars(self._snapshot, ask.needs) | ask.bars
        return bars | ({"short of link bandwidth": self._congested(ask)} if ask.bandwidth else {})

    def wait(self, ask: Ask, outcome: Outcome) -> str:
        """Notes what would help an ask that got no node, and says why it got none."""
        now = self._snapshot.now
        if ask.memo.waiting_since is None:
            ask.memo.waiting_since = now
        if now < ask.memo.waiting_since + PATIENCE:
            outcome.wake(ask.memo.waiting_since + PATIENCE)
        outcome.want, outcome.hold = Want(np.isfinite(ask.delay), ask.needs), ask.hold
        if ask.hold:  # Its own hold is no reason.
            self._lift(ask.hold)
        message = summary(self.bars(ask), len(self._snapshot.table), "passed over by the algorithm")
        if ask.hold:
            self._keep(ask.hold)
        return message

    def _serve_overdue(self, asks: list[Ask]) -> list[Ask]:
        """The few that have waited longest go first, so that smaller work cannot starve them."""
        snapshot, rest = self._snapshot, []
        turns = max(1, len(snapshot.table) // _NODES_PER_HOLD) - len(snapshot.holds)
        for ask in asks:
            since = ask.memo.waiting_since
            if turns > 0 and since is not None and snapshot.now >= since + PATIENCE:
                self._solve([ask])
                if ask.node is not None or self._hold_room(ask):
                    turns -= 1
                    continue
            rest.append(ask)
        return rest

    def _hold_room(self, ask: Ask) -> bool:
        """On the node that is closest to having room once its sessions end."""
        shortfall = self._snapshot.capacity.shortfall(ask.needs)
        shortfall[np.isinf(ask.delay) | (shortfall <= 0)] = np.inf
        if np.isinf(shortfall).all():
            return False
        index = int(np.lexsort((ask.delay, shortfall))[0])
        bare = Needs(ask.needs.requests, frozenset(), ask.needs.rules)
        ask.hold = Hold(self._snapshot.table.nodes[index].name, bare, ask.priority)
        self._keep(ask.hold)
        return True

    def _keep(self, hold: Hold) -> None:
        self._snapshot.holds.append(hold)
        self._snapshot.capacity.take(self._snapshot.table.index[hold.node], hold.needs)

    def _lift(self, hold: Hold) -> None:
        self._snapshot.holds.remove(hold)
        self._snapshot.capacity.give_back(self._snapshot.table.index[hold.node], hold.needs)

    def _has_room(self, ask: Ask) -> Flags:
        return np.isfinite(ask.delay) & self._snapshot.capacity.room_for(ask.needs)

    def _solve(self, asks: list[Ask]) -> None:
        if not asks:
            return
        snapshot, capacity = self._snapshot, self._snapshot.capacity
        placement = snapshot.solve("sessions", self._problem(asks)).placement
        for ask, index in zip(asks, placement.tolist(), strict=True):
            if index >= 0:
                ask.node = index
                capacity.take(index, ask.needs)
                capacity.in_use[index] = True
                if ask.bandwidth:
                    self._reserve(ask.bandwidth, snapshot.table.nodes[index].site)

    def _problem(self, asks: list[Ask]) -> sessions.Problem:
        snapshot = self._snapshot
        delay = np.array([ask.delay for ask in asks])
        for row, ask in zip(delay, asks, strict=True):
            if ask.needs.host_ports:
                row[snapshot.capacity.clashes(ask.needs)] = np.inf
        demand, room = snapshot.capacity.matrices([ask.needs for ask in asks])
        worst, bounds = None, np.full(len(asks), np.inf)
        if snapshot.settings.algorithm("sessions") not in ("auto", "exact"):
            # The published algorithms order their work by these.
            reaches = (ask.clients.reach(snapshot.geography) for ask in asks)
            worst = np.array([reach.rtt.max(axis=0, initial=0) for reach in reaches])
            bounds = np.array([lenient(ask.clients.bound) for ask in asks])
        return sessions.Problem(
            total_delay=delay,
            demand=demand,
            capacity=room,
            worst_delay=worst,
            max_delay=bounds,
            in_use=snapshot.capacity.in_use,
            bandwidth=self._bandwidth(asks),
        )

    def _bandwidth(self, asks: list[Ask]) -> sessions.Bandwidth | None:
        wanted = [ask.bandwidth or Reservation(0, ()) for ask in asks]
        sites = sorted({site for reservation in wanted for site in reservation.sites})
        if not sites or np.isinf(self._free()).all():
            return None
        index = {site: position for position, site in enumerate(sites)}
        geography, nodes = self._snapshot.geography, self._snapshot.table.nodes
        return sessions.Bandwidth(
            demand=[reservation.mbps for reservation in wanted],
            capacity=np.maximum(self._free(), 0),
            sources=[[index[site] for site in reservation.sites] for reservation in wanted],
            routes=[[sorted(geography.links([site], n.site)) for n in nodes] for site in sites],
        )

    def _congested(self, ask: Ask) -> Flags:
        mbps, sites = ask.bandwidth or (0, ())
        free, geography = self._free(), self._snapshot.geography
        paths = (geography.links(sites, node.site) for node in self._snapshot.table.nodes)
        return np.array([any(free[link] < mbps for link in path) for path in paths], dtype=np.bool_)

    def _free(self) -> Floats:
        """What each declared link has left."""
        if self._free_mbps is None:
            links = self._snapshot.geography.network.topology.links
            self._free_mbps = np.array([link.bandwidth_mbps for link in links]) + _ROUNDING_MBPS
            for pod in self._snapshot.reserving:
                node = self._snapshot.table.get(pod.place)
                if node and pod.role and pod.role.bandwidth:
                    self._reserve(pod.role.bandwidth, node.site)
        return self._free_mbps

    def _reserve(self, reservation: Reservation, site: str) -> None:
        links = self._snapshot.geography.links(reservation.sites, site)
        self._free()[list(links)] -= reservation.mbps
