"""A VRFleet and its users as a seating problem."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from edgeplace import vr
from edgeplace.network import Source
from edgeplace_operator.api.workloads import VRFleetSpec
from edgeplace_operator.cluster.capacity import Flags
from edgeplace_operator.cluster.resources import Body
from edgeplace_operator.planning import statuses
from edgeplace_operator.planning.actions import Outcome
from edgeplace_operator.planning.blueprints import Blueprint
from edgeplace_operator.planning.geography import lenient
from edgeplace_operator.planning.lasting.model import (
    Model,
    Proposal,
    Routing,
    Scope,
    Shortfall,
    Slot,
    Slots,
    View,
)
from edgeplace_operator.planning.lasting.vr_seats import Audience, Layout
from edgeplace_operator.planning.lasting.vr_ties import brought_nearer
from edgeplace_operator.planning.lasting.vr_users import Teller
from edgeplace_operator.planning.screening import Clients
from edgeplace_operator.planning.snapshot import Snapshot, Subject
from edgeplace_operator.planning.statuses import rounded


class FleetModel(Model):
    closes_at_once = True

    def __init__(self, snapshot: Snapshot, subject: Subject) -> None:
        super().__init__(snapshot, subject)
        self._spec: VRFleetSpec = subject.owner.spec
        self._blueprint = subject.blueprint(self._spec)
        self._audience = Audience(snapshot, subject)
        self._notes = subject.memo.notes
        self._promised: Layout = self._notes.get("promised", {})
        """Seats that wait for a server to be ready."""

    def blueprint(self, part: str) -> Blueprint | None:
        return None if part else self._blueprint

    def inputs(self) -> Hashable:
        return hash(tuple((user.key, user.uid, user.generation) for user in self._audience.users))

    def extend(self, scope: Scope) -> Proposal | None:
        """Its layout names only those who need a new server, so that nobody else is touched."""
        audience, running = self._audience, self.flags(scope.current)
        # Those who had a seat come first, and an empty server before a new one. No level falls.
        seats = self._seats(scope.layout)
        newcomers = ~audience.protected & (seats.server < 0)
        for absent in (newcomers, self._declined()):
            for allowed in (running, self.hosts(scope)):
                problem = audience.problem(allowed, absent, protected=False)
                seats = vr.admit(problem, seats, raise_quality=False).placement
        server = seats.server
        new = ~np.append(running, True)[server]
        layout = audience.layout(vr.Placement(server, np.zeros_like(server)), only=new)
        slots = scope.current | self.slots_at(self._occupied(server))
        return Proposal(slots, {**(scope.layout or {}), **layout})

    def solve(self, scope: Scope) -> Proposal | None:
        audience = self._audience
        problem = audience.problem(
            self.hosts(scope),
            keep=self.flags(scope.keep),
            move_cost=(scope.min_gain or 1) * self._spec.qoe.max if scope.current else 0,
        )
        seated = self.route(scope.current, scope.layout).result.placement if scope.current else None
        placement = self.snapshot.solve("vr", problem, seated).placement
        if self.snapshot.settings.algorithm("vr") in ("auto", "exact"):
            placement = brought_nearer(problem, placement, self.flags(scope.may_stay))
        if not (scope.current or self.snapshot.settings.seat_everyone):
            could = vr.admit(problem, placement, raise_quality=False).placement.server >= 0
            left_out = np.flatnonzero(placement.server < 0)
            self._notes["declined"] = {audience.names[row]: bool(could[row]) for row in left_out}
        used = self.slots_at(self._occupied(placement.server))
        return Proposal(used | scope.keep, audience.layout(placement))

    def is_worth_a_move(self, routing: Routing) -> bool:
        """A newcomer is not, but someone who had a seat is."""
        return bool((self._audience.protected & (routing.result.placement.server < 0)).any())

    def unheard(self, routing: Routing) -> frozenset[str]:
        audience = self._audience
        unknown = (audience.source == Source.UNKNOWN).any(axis=1)
        rows = np.flatnonzero(unknown & (routing.result.placement.server < 0))
        return frozenset(audience.names[row] for row in rows)

    def clients_told(self) -> frozenset[str]:
        return frozenset(self._audience.told)

    def shortfall(self, routing: Routing) -> Shortfall:
        users, waiting = self._audience.users, np.flatnonzero(routing.result.placement.server < 0)
        user = users[waiting[0]]
        clients = Clients("user", [user.key.name], [user.spec], self._spec.max_latency_ms)
        at_most = len(routing.used) >= self._spec.max_servers
        otherwise = "beyond maxServers" if at_most else "too small or of no use to its game"
        words = f"{len(waiting)} of {len(users)} users have no seat"
        return Shortfall(words, clients, Slot(""), otherwise)

    def describe(self, view: View, outcome: Outcome) -> Body:
        audience = self._audience
        meant = self.route(view.future, view.layout).result
        shown = meant if view.ready == view.future else self._meanwhile(view, meant.placement)
        at_edge = shown.placement.server >= 0
        lowest = meant.placement._replace(level=np.zeros_like(meant.placement.level))
        promised = self._notes["promised"] = audience.layout(lowest, only=~at_edge)
        self._tell_users(view, shown, promised, outcome)
        costs = np.array([level.cost for level in self._spec.quality_levels])
        servers = []
        for slot, pod in sorted(view.pods.items()):
            index = self.table.index[slot.node]
            server, level = (shown if pod.serving else meant).placement
            here = (server == index) & (at_edge == pod.serving)
            load = {"users": int(here.sum()), "used": rounded(costs[level[here]].sum(), 6)}
            servers.append(self.entry(pod) | load | {"capacity": float(audience.capacity[index])})
        sources = audience.source[at_edge, shown.placement.server[at_edge]]
        return {
            "servers": servers,
            "users": len(self.subject.users),
            "admitted": shown.admitted,
            "meanQoe": rounded(shown.qoe.sum() / max(len(self.subject.users), 1), 6),
            "fairnessLossMs": rounded(shown.fairness_loss),
            "latencySource": statuses.weakest(sources.tolist()),
        }

    def _route(self, slots: Slots, layout: Any) -> Routing:
        audience = self._audience
        spare = self.startable() & (self.subject.memo.refused is None)
        result = audience.seat(self.flags(slots), self._seats(layout), self._declined(), spare)
        server = result.placement.server
        # A newcomer never makes up for someone who had a seat.
        served = int((server >= 0)[audience.protected].sum()) + result.admitted / (len(server) + 1)
        used = self.slots_at(self._occupied(server))
        return Routing(served, bool((server < 0).any()), -result.mean_qoe, used, result)

    def _meanwhile(self, view: View, meant: vr.Placement) -> vr.Result:
        """The seats on the servers that are ready, while others start."""
        audience, ready = self._audience, self.flags(view.ready)
        told = audience.placement(audience.told)
        new = ~audience.among(audience.told)
        at_once, expected = np.append(ready, False)[meant.server], meant.server >= 0
        # Nobody gets a seat now who would lose it later, or for whom a server is on its way.
        patient = audience.among({**self._promised, **(view.layout or {})}) & ~at_once
        absent = new & (patient | ~expected)
        # Until its new server is ready, a user stays with the old one, even over the bound.
        bounds = np.full(len(new), audience.bound)
        rows = np.flatnonzero(~new & expected & ~at_once & np.append(ready, False)[told.server])
        stays = audience.rtt[rows, told.server[rows]]
        bounds[rows] = np.clip(stays, audience.bound, lenient(None))
        # For the length of a move, old and new servers together may pass maxServers.
        most = max(len(view.ready), self._spec.max_servers)
        spare = self.flags(view.future - view.ready)
        return audience.seat(ready, told, absent, spare, max_latency=bounds, max_servers=most)

    def _tell_users(self, view: View, shown: vr.Result, promised: Layout, outcome: Outcome) -> None:
        audience, teller = self._audience, Teller(self.snapshot, self._spec, outcome)
        pods = {self.table.index[slot.node]: pod for slot, pod in view.pods.items()}
        # After one server has failed to start, nobody is kept waiting for the next.
        doubtful = bool(self.subject.memo.avoided and self._spec.cloud_endpoint)
        seats = zip(audience.users, *(part.tolist() for part in shown.placement), strict=True)
        for row, (user, server, level) in enumerate(seats):
            if server >= 0:
                figures = (audience.rtt[row, server], shown.inconsistency[row], shown.qoe[row])
                teller.at_edge(user, pods[server], level, audience.source[row, server], *figures)
            elif user.key.name in promised:
                teller.awaiting_server(user, doubtful or user.status.get("phase") == "Cloud")
            else:
                teller.in_cloud(user, self._why_no_seat(row))
        for user in self.subject.users:
            if user.spec.min_quality not in (None, *audience.levels):
                teller.unknown_quality(user)

    def _why_no_seat(self, row: int) -> str:
        audience = self._audience
        if len(self.table) and (audience.source[row] == Source.UNKNOWN).all():
            return "its latency to every node is unknown"
        if not (audience.rtt[row] <= audience.bound).any():
            return "no node is within reach and within maxLatencyMs"
        if self._notes.get("declined", {}).get(audience.names[row]):
            return "the others would lose more QoE than it gains"
        return "no server within reach has room, and no other can start"

    def _seats(self, layout: Layout | None) -> vr.Placement:
        """A level that its user has not been told yet keeps no newcomer out."""
        audience = self._audience
        server, level = audience.placement({**self._promised, **audience.told, **(layout or {})})
        if ((server < 0) & ~self._declined()).any():
            level = np.where(audience.among(audience.told), level, np.minimum(level, 0))
        return vr.Placement(server, level)

    def _declined(self) -> Flags:
        return self._audience.among(self._notes.get("declined", ()))

    def _occupied(self, server: Any) -> Flags:
        return np.isin(np.arange(len(self.table)), server)
