"""Places waiting sessions and ordinary pods together: one pod each, never moved."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from edgeplace import sessions
from edgeplace_operator.cache.latency import latency_limit
from edgeplace_operator.cache.snapshot import Snapshot
from edgeplace_operator.core.actions import Nomination, Outcome, QueueingHint
from edgeplace_operator.core.capacity import Flags, Floats
from edgeplace_operator.core.needs import Needs
from edgeplace_operator.scheduler.filters import (
    Rejections,
    latency_rejections,
    node_rejections,
)
from edgeplace_operator.scheduler.links import Links
from edgeplace_operator.scheduler.pod_request import PodRequest
from edgeplace_operator.scheduler.pricing import Pricing
from edgeplace_operator.scheduler.stock import Stock
from edgeplace_operator.scheduler.waiting import why_waiting

STARVATION_SECONDS = 10.0
"""After being passed over for this long, work is placed first, or has room kept for it."""
_NODES_PER_NOMINATION = 10
_PREEMPTION = 1e-3
"""As a node's cost: of equal nodes, one on which no idle server has to give way."""


class Batch:
    """Sets each request's `node` or, if it is its turn, its `nomination`."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._links = Links(snapshot)
        self._stock = Stock(snapshot, self._links)

    def place(self, pod_requests: Sequence[PodRequest]) -> None:
        pricing = Pricing(self._snapshot)
        for pod_request in pod_requests:
            pricing.set_price(pod_request)
            self._stock.price_the_wait(pod_request)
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
        self._stock.hand_over([pod_request for pod_request in ordered if pod_request.pool])
        for pod_request in pod_requests:
            pricing.explain(pod_request)

    def gains_by_waiting(self, pod_request: PodRequest) -> bool:
        """Whether being placed together with later work could matter to it."""
        sites = self._snapshot.table.site_of[np.isfinite(pod_request.latency)]
        choice = len(sites) > 0 and bool((sites != sites[0]).any())
        return choice and not self._stock.is_warm_at_best(pod_request)

    def rejections(self, pod_request: PodRequest) -> Rejections:
        """Every reason that keeps the request off a node, as things are now."""
        rejections = latency_rejections(self._snapshot.latency_map, pod_request.clients)
        rejections |= node_rejections(self._snapshot, pod_request.needs) | pod_request.rejections
        return rejections | (
            {"short of link bandwidth": self._links.congested(pod_request.bandwidth)}
            if pod_request.bandwidth
            else {}
        )

    def wait(self, pod_request: PodRequest, outcome: Outcome) -> str:
        """Notes what would help a request that got no node, and says why it got none."""
        now = self._snapshot.now
        if pod_request.state.waiting_since is None:
            pod_request.state.waiting_since = now
        if now < pod_request.state.waiting_since + STARVATION_SECONDS:
            outcome.requeue_at(pod_request.state.waiting_since + STARVATION_SECONDS)
        outcome.hint, outcome.nomination = (
            QueueingHint(pod_request.delay, pod_request.needs, pod_request.priority),
            pod_request.nomination,
        )
        if pod_request.nomination:  # The room that is kept for it is no reason.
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
        turns = max(1, len(snapshot.table) // _NODES_PER_NOMINATION) - len(snapshot.nominations)
        for pod_request in pod_requests:
            since = pod_request.state.waiting_since
            if turns > 0 and since is not None and snapshot.now >= since + STARVATION_SECONDS:
                if self._has_room(pod_request).any():
                    self._solve([pod_request])
                if pod_request.node is not None or self._nominate(pod_request):
                    turns -= 1
                    continue
            rest.append(pod_request)
        return rest

    def _nominate(self, pod_request: PodRequest) -> bool:
        """Keeps room on the node that is closest to having room once its sessions end."""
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
                self._links.reserve(pod_request.bandwidth, index)

    def _problem(self, pod_requests: list[PodRequest]) -> sessions.Problem:
        snapshot = self._snapshot
        delay = np.array([each.priced(each.delay) for each in pod_requests])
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
            bandwidth=self._links.problem([each.bandwidth for each in pod_requests]),
            node_cost=self._node_cost(pod_requests),
        )

    def _node_cost(self, pod_requests: list[PodRequest]) -> Floats:
        capacity = self._snapshot.capacity
        cold = [each for each in pod_requests if not self._stock.has_ready(each)]
        if not (cold and capacity.spare_ports):
            return capacity.table.cost
        largest = max((each.needs for each in cold), key=lambda n: n.requests.get("cpu", 0))
        crowded = capacity.copies_beside_spare(largest) < len(cold)
        return capacity.table.cost + _PREEMPTION * (crowded & (capacity.spare["pods"] > 0))
