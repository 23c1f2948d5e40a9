"""Places waiting sessions and ordinary pods together: one pod each, never moved."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from edgeplace import sessions
from edgeplace_operator.cache.latency import latency_limit
from edgeplace_operator.cache.snapshot import Snapshot
from edgeplace_operator.cache.state import ReconcileState
from edgeplace_operator.core.actions import Nomination, Outcome, QueueingHint
from edgeplace_operator.core.capacity import Flags, Floats
from edgeplace_operator.core.needs import Needs
from edgeplace_operator.core.pods import Reservation
from edgeplace_operator.scheduler.filters import (
    Clients,
    Rejections,
    latency_rejections,
    node_rejections,
)
from edgeplace_operator.scheduler.waiting import why_waiting

STARVATION_SECONDS = 10.0
"""After being passed over for this long, work is placed first, or has room kept for it."""
_NODES_PER_HOLD = 10
_ROUNDING_MBPS = 1e-9


@dataclass(eq=False)
class PodRequest:
    """One pod that wants a node."""

    needs: Needs
    clients: Clients
    state: ReconcileState
    created: float
    weights: Floats | None = None
    priority: int = 0
    bandwidth: Reservation | None = None
    rejections: Rejections = field(default_factory=dict)
    """Reasons of its own to stay off nodes."""
    node: int | None = None
    nomination: Nomination | None = None
    delay: Floats = field(init=False)
    """The summed round trip to each node; `inf` where no room would help."""

    def measure(self, snapshot: Snapshot) -> None:
        rtt = self.clients.reach(snapshot.latency_map).rtt
        allowed = snapshot.table.open_to(self.needs.rules)
        allowed = allowed & (rtt.max(axis=0, initial=0) <= latency_limit(self.clients.bound))
        for nodes in self.rejections.values():
            allowed &= ~nodes
        rtt = self.clients.ranked(snapshot.latency_map, rtt)
        total = (
            rtt.sum(axis=0) if self.weights is None else self.weights @ np.where(allowed, rtt, 0)
        )
        self.delay = np.where(allowed, total, np.inf)


class Batch:
    """Sets each ask's `node` or, if it is its turn, its `nomination`."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._free_mbps: Floats | None = None

    def place(self, pod_requests: Sequence[PodRequest]) -> None:
        ordered = sorted(
            pod_requests, key=lambda pod_request: (-pod_request.priority, pod_request.created)
        )
        for priority, peers in groupby(ordered, key=lambda pod_request: pod_request.priority):
            outranked = [
                nomination
                for nomination in self._snapshot.nominations
                if nomination.priority < priority
            ]
            for nomination in outranked:
                self._lift(nomination)
            rest = self._serve_overdue(
                [pod_request for pod_request in peers if np.isfinite(pod_request.delay).any()]
            )
            self._solve([pod_request for pod_request in rest if self._has_room(pod_request).any()])
            for nomination in outranked:
                self._keep(nomination)

    def rejections(self, pod_request: PodRequest) -> Rejections:
        """Every reason that keeps the ask off a node, as things are now."""
        rejections = latency_rejections(self._snapshot.latency_map, pod_request.clients)
        rejections |= node_rejections(self._snapshot, pod_request.needs) | pod_request.rejections
        return rejections | (
            {"short of link bandwidth": self._congested(pod_request)}
            if pod_request.bandwidth
            else {}
        )

    def wait(self, pod_request: PodRequest, outcome: Outcome) -> str:
        """Notes what would help an ask that got no node, and says why it got none."""
        now = self._snapshot.now
        if pod_request.state.waiting_since is None:
            pod_request.state.waiting_since = now
        if now < pod_request.state.waiting_since + STARVATION_SECONDS:
            outcome.requeue_at(pod_request.state.waiting_since + STARVATION_SECONDS)
        outcome.hint, outcome.nomination = (
            QueueingHint(np.isfinite(pod_request.delay), pod_request.needs),
            pod_request.nomination,
        )
        if pod_request.nomination:  # Its own hold is no reason.
            self._lift(pod_request.nomination)
        rejections, otherwise = self.rejections(pod_request), "passed over by the algorithm"
        message = why_waiting(
            self._snapshot, pod_request.needs, pod_request.clients, rejections, otherwise
        )
        if pod_request.nomination:
            self._keep(pod_request.nomination)
        return message

    def _serve_overdue(self, pod_requests: list[PodRequest]) -> list[PodRequest]:
        """The few that have waited longest go first, so that smaller work cannot starve them."""
        snapshot, rest = self._snapshot, []
        turns = max(1, len(snapshot.table) // _NODES_PER_HOLD) - len(snapshot.nominations)
        for pod_request in pod_requests:
            since = pod_request.state.waiting_since
            if turns > 0 and since is not None and snapshot.now >= since + STARVATION_SECONDS:
                self._solve([pod_request])
                if pod_request.node is not None or self._hold_room(pod_request):
                    turns -= 1
                    continue
            rest.append(pod_request)
        return rest

    def _hold_room(self, pod_request: PodRequest) -> bool:
        """On the node that is closest to having room once its sessions end."""
        shortfall = self._snapshot.capacity.shortfall(pod_request.needs)
        shortfall[np.isinf(pod_request.delay) | (shortfall <= 0)] = np.inf
        if np.isinf(shortfall).all():
            return False
        index = int(np.lexsort((pod_request.delay, shortfall))[0])
        bare = Needs(pod_request.needs.requests, frozenset(), pod_request.needs.rules)
        pod_request.nomination = Nomination(
            self._snapshot.table.nodes[index].name, bare, pod_request.priority
        )
        self._keep(pod_request.nomination)
        return True

    def _keep(self, nomination: Nomination) -> None:
        self._snapshot.nominations.append(nomination)
        self._snapshot.capacity.take(self._snapshot.table.index[nomination.node], nomination.needs)

    def _lift(self, nomination: Nomination) -> None:
        self._snapshot.nominations.remove(nomination)
        self._snapshot.capacity.give_back(
            self._snapshot.table.index[nomination.node], nomination.needs
        )

    def _has_room(self, pod_request: PodRequest) -> Flags:
        return np.isfinite(pod_request.delay) & self._snapshot.capacity.room_for(pod_request.needs)

    def _solve(self, pod_requests: list[PodRequest]) -> None:
        if not pod_requests:
            return
        snapshot, capacity = self._snapshot, self._snapshot.capacity
        placement = snapshot.solve("sessions", self._problem(pod_requests)).placement
        for pod_request, index in zip(pod_requests, placement.tolist(), strict=True):
            if index >= 0:
                pod_request.node = index
                capacity.take(index, pod_request.needs)
                capacity.in_use[index] = True
                if pod_request.bandwidth:
                    self._reserve(pod_request.bandwidth, snapshot.table.nodes[index].site)

    def _problem(self, pod_requests: list[PodRequest]) -> sessions.Problem:
        snapshot = self._snapshot
        delay = np.array([pod_request.delay for pod_request in pod_requests])
        for row, pod_request in zip(delay, pod_requests, strict=True):
            if pod_request.needs.host_ports:
                row[snapshot.capacity.clashes(pod_request.needs)] = np.inf
        demand, room = snapshot.capacity.matrices(
            [pod_request.needs for pod_request in pod_requests]
        )
        worst, bounds = None, np.full(len(pod_requests), np.inf)
        if snapshot.settings.algorithm("sessions") not in ("auto", "exact"):
            # The published algorithms order their work by these.
            reaches = (
                pod_request.clients.reach(snapshot.latency_map) for pod_request in pod_requests
            )
            worst = np.array([reach.rtt.max(axis=0, initial=0) for reach in reaches])
            bounds = np.array(
                [latency_limit(pod_request.clients.bound) for pod_request in pod_requests]
            )
        return sessions.Problem(
            total_delay=delay,
            demand=demand,
            capacity=room,
            worst_delay=worst,
            max_delay=bounds,
            in_use=snapshot.capacity.in_use,
            bandwidth=self._bandwidth(pod_requests),
        )

    def _bandwidth(self, pod_requests: list[PodRequest]) -> sessions.Bandwidth | None:
        wanted = [pod_request.bandwidth or Reservation(0, ()) for pod_request in pod_requests]
        sites = sorted({site for reservation in wanted for site in reservation.sites})
        if not sites or np.isinf(self._free()).all():
            return None
        index = {site: position for position, site in enumerate(sites)}
        latency_map, nodes = self._snapshot.latency_map, self._snapshot.table.nodes
        return sessions.Bandwidth(
            demand=[reservation.mbps for reservation in wanted],
            capacity=np.maximum(self._free(), 0),
            sources=[[index[site] for site in reservation.sites] for reservation in wanted],
            routes=[[sorted(latency_map.links([site], n.site)) for n in nodes] for site in sites],
        )

    def _congested(self, pod_request: PodRequest) -> Flags:
        mbps, sites = pod_request.bandwidth or (0, ())
        free, latency_map = self._free(), self._snapshot.latency_map
        paths = (latency_map.links(sites, node.site) for node in self._snapshot.table.nodes)
        return np.array([any(free[link] < mbps for link in path) for path in paths], dtype=np.bool_)

    def _free(self) -> Floats:
        """What each declared link has left."""
        if self._free_mbps is None:
            links = self._snapshot.latency_map.network.topology.links
            self._free_mbps = np.array([link.bandwidth_mbps for link in links]) + _ROUNDING_MBPS
            for pod in self._snapshot.with_bandwidth:
                node = self._snapshot.table.get(pod.place)
                if node and pod.managed and pod.managed.bandwidth:
                    self._reserve(pod.managed.bandwidth, node.site)
        return self._free_mbps

    def _reserve(self, reservation: Reservation, site: str) -> None:
        links = self._snapshot.latency_map.links(reservation.sites, site)
        self._free()[list(links)] -= reservation.mbps
