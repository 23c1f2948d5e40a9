"""A VRFleet and its users as a seating problem."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from edgeplace import vr
from edgeplace.network import Source
from edgeplace_operator.api.workloads import VRFleetSpec
from edgeplace_operator.cache.latency import latency_limit
from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.core.actions import Outcome
from edgeplace_operator.core.capacity import Flags
from edgeplace_operator.core.resources import Body
from edgeplace_operator.core.templates import TemplateInfo
from edgeplace_operator.replicas.model import (
    Model,
    Proposal,
    Routing,
    Scope,
    Shortfall,
    Slot,
    Slots,
    View,
)
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.scheduler.filters import Clients
from edgeplace_operator.scheduler.statuses import rounded
from edgeplace_operator.workloads.vr.seats import FleetUsers, Layout
from edgeplace_operator.workloads.vr.ties import brought_nearer, made_cheaper
from edgeplace_operator.workloads.vr.users import UserStatuses


@dataclass
class _FleetState:
    promised: Layout = field(default_factory=dict)
    """Seats that wait for a server to be ready."""
    declined: Mapping[str, bool] = field(default_factory=dict)
    """Users that the last solve left out, and whether each could have had a seat."""


class FleetModel(Model):
    """Its layout gives the node and level of each seated user."""

    closes_at_once = True

    def __init__(self, snapshot: Snapshot, request: ReconcileRequest) -> None:
        super().__init__(snapshot, request)
        self._spec: VRFleetSpec = request.owner.spec
        self._template_info = request.template_info(self._spec)
        self._fleet = FleetUsers(snapshot, request)
        self._state = request.state.of(_FleetState)
        self._promised = self._state.promised

    def template_info(self, part: str) -> TemplateInfo | None:
        return None if part else self._template_info

    def inputs(self) -> Hashable:
        return hash(tuple((user.key, user.uid, user.generation) for user in self._fleet.users))

    def extend(self, scope: Scope) -> Proposal | None:
        """Its layout names only those who need a new server, so that nobody else is touched."""
        fleet, running = self._fleet, self.flags(scope.current)
        # Those who had a seat come first, and an empty server before a new one. No level falls.
        seats = self._seats(scope.layout)
        newcomers = ~fleet.protected & (seats.server < 0)
        for absent in (newcomers, self._declined()):
            for allowed in (running, self.hosts(scope)):
                problem = fleet.problem(allowed, absent, protected=False)
                seats = vr.admit(problem, seats, raise_quality=False).placement
        server = made_cheaper(self.snapshot, problem, seats, running).server
        new = ~np.append(running, True)[server]
        layout = fleet.layout(vr.Placement(server, np.zeros_like(server)), only=new)
        slots = scope.current | self.slots_at(self._occupied(server))
        return Proposal(slots, {**(scope.layout or {}), **layout})

    def solve(self, scope: Scope) -> Proposal | None:
        fleet = self._fleet
        problem = fleet.problem(
            self.hosts(scope),
            keep=self.flags(scope.keep),
            move_cost=(scope.min_gain or 1) * self._spec.qoe.max if scope.current else 0,
        )
        seated = self.route(scope.current, scope.layout).result.placement if scope.current else None
        placement = self.snapshot.solve("vr", problem, seated).placement
        if self.snapshot.settings.algorithm("vr") in ("auto", "exact"):
            placement = brought_nearer(problem, placement, self.flags(scope.may_stay))
        placement = made_cheaper(self.snapshot, problem, placement, self.flags(scope.may_stay))
        if not (scope.current or self.snapshot.settings.seat_everyone):
            could = vr.admit(problem, placement, raise_quality=False).placement.server >= 0
            left_out = np.flatnonzero(placement.server < 0)
            self._state.declined = {fleet.names[row]: bool(could[row]) for row in left_out}
        used = self.slots_at(self._occupied(placement.server))
        return Proposal(used | scope.keep, fleet.layout(placement))

    def is_worth_a_move(self, routing: Routing) -> bool:
        """A newcomer is not, but someone who had a seat is."""
        return bool((self._fleet.protected & (routing.result.placement.server < 0)).any())

    def unknown_latency(self, routing: Routing) -> frozenset[str]:
        fleet = self._fleet
        unknown = (fleet.source == Source.UNKNOWN).any(axis=1)
        rows = np.flatnonzero(unknown & (routing.result.placement.server < 0))
        return frozenset(fleet.names[row] for row in rows)

    def published_clients(self) -> frozenset[str]:
        return frozenset(self._fleet.published)

    def shortfall(self, routing: Routing) -> Shortfall:
        users, waiting = self._fleet.users, np.flatnonzero(routing.result.placement.server < 0)
        user = users[waiting[0]]
        clients = Clients("user", [user.key.name], [user.spec], self._spec.max_latency_ms)
        at_most = len(routing.used) >= self._spec.max_servers
        otherwise = "beyond maxServers" if at_most else "too small or of no use to its game"
        words = f"{len(waiting)} of {len(users)} users have no seat"
        return Shortfall(words, clients, Slot(""), otherwise)

    def describe(self, view: View, outcome: Outcome) -> Body:
        fleet = self._fleet
        meant = self.route(view.future, view.layout).result
        shown = meant if view.ready == view.future else self._meanwhile(view, meant.placement)
        shown = fleet.as_measured(shown)
        at_edge = shown.placement.server >= 0
        lowest = meant.placement._replace(level=np.zeros_like(meant.placement.level))
        promised = self._state.promised = fleet.layout(lowest, only=~at_edge)
        self._tell_users(view, shown, promised, outcome)
        costs = np.array([level.cost for level in self._spec.quality_levels])
        servers = []
        for slot, pod in sorted(view.pods.items()):
            index = self.table.index[slot.node]
            server, level = (shown if pod.serving else meant).placement
            here = (server == index) & (at_edge == pod.serving)
            load = {"users": int(here.sum()), "used": rounded(costs[level[here]].sum(), 6)}
            servers.append(self.entry(pod) | load | {"capacity": float(fleet.capacity[index])})
        sources = fleet.source[at_edge, shown.placement.server[at_edge]]
        return {
            "servers": servers,
            "users": len(self.request.users),
            "admitted": shown.admitted,
            "meanQoe": rounded(shown.qoe.sum() / max(len(self.request.users), 1), 6),
            "fairnessLossMs": rounded(shown.fairness_loss),
            "latencySource": statuses.weakest(sources.tolist()),
        }

    def _route(self, slots: Slots, layout: Any) -> Routing:
        fleet = self._fleet
        spare = self.startable() & (self.request.state.refused is None)
        result = fleet.seat(self.flags(slots), self._seats(layout), self._declined(), spare)
        server = result.placement.server
        # A newcomer never makes up for someone who had a seat.
        served = int((server >= 0)[fleet.protected].sum()) + result.admitted / (len(server) + 1)
        used = self.slots_at(self._occupied(server))
        return Routing(served, bool((server < 0).any()), -result.mean_qoe, used, result)

    def _meanwhile(self, view: View, meant: vr.Placement) -> vr.Result:
        """The seats on the servers that are ready, while others start."""
        fleet, ready = self._fleet, self.flags(view.ready)
        published = fleet.placement(fleet.published)
        new = ~fleet.among(fleet.published)
        at_once, expected = np.append(ready, False)[meant.server], meant.server >= 0
        # Nobody gets a seat now who would lose it later, or for whom a server is on its way.
        patient = fleet.among({**self._promised, **(view.layout or {})}) & ~at_once
        absent = new & (patient | ~expected)
        # Until its new server is ready, a user stays with the old one, even over the bound.
        bounds = np.full(len(new), fleet.bound)
        rows = np.flatnonzero(
            ~new & expected & ~at_once & np.append(ready, False)[published.server]
        )
        stays = fleet.rtt[rows, published.server[rows]]
        bounds[rows] = np.clip(stays, fleet.bound, latency_limit(None))
        # For the length of a move, old and new servers together may pass maxServers.
        most = max(len(view.ready), self._spec.max_servers)
        spare = self.flags(view.future - view.ready)
        return fleet.seat(ready, published, absent, spare, max_latency=bounds, max_servers=most)

    def _tell_users(self, view: View, shown: vr.Result, promised: Layout, outcome: Outcome) -> None:
        fleet, user_statuses = self._fleet, UserStatuses(self.snapshot, self._spec, outcome)
        pods = {self.table.index[slot.node]: pod for slot, pod in view.pods.items()}
        # After one server has failed to start, nobody is kept waiting for the next.
        doubtful = bool(self.request.state.avoided and self._spec.cloud_endpoint)
        seats = zip(fleet.users, *(part.tolist() for part in shown.placement), strict=True)
        for row, (user, server, level) in enumerate(seats):
            if server >= 0:
                figures = (fleet.rtt[row, server], shown.inconsistency[row], shown.qoe[row])
                user_statuses.at_edge(
                    user, pods[server], level, fleet.source[row, server], *figures
                )
            elif user.key.name in promised:
                user_statuses.awaiting_server(user, doubtful or user.status.get("phase") == "Cloud")
            else:
                user_statuses.in_cloud(user, self._why_no_seat(row))
        for user in self.request.users:
            if user.spec.min_quality not in (None, *fleet.levels):
                user_statuses.unknown_quality(user)

    def _why_no_seat(self, row: int) -> str:
        fleet = self._fleet
        if len(self.table) and (fleet.source[row] == Source.UNKNOWN).all():
            return "its latency to every node is unknown"
        if not (fleet.rtt[row] <= fleet.bound).any():
            return "no node is within reach and within maxLatencyMs"
        if self._state.declined.get(fleet.names[row]):
            return "the others would lose more QoE than it gains"
        return "no server within reach has room, and no other can start"

    def _seats(self, layout: Layout | None) -> vr.Placement:
        """A level that its user has not been told yet keeps no newcomer out."""
        fleet = self._fleet
        server, level = fleet.placement({**self._promised, **fleet.published, **(layout or {})})
        if ((server < 0) & ~self._declined()).any():
            level = np.where(fleet.among(fleet.published), level, np.minimum(level, 0))
        return vr.Placement(server, level)

    def _declined(self) -> Flags:
        return self._fleet.among(self._state.declined)

    def _occupied(self, server: Any) -> Flags:
        return np.isin(np.arange(len(self.table)), server)
