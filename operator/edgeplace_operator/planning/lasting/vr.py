"""A VRFleet and its users as a seating problem."""

from collections.abc import Hashable, Mapping
from functools import cached_property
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
from edgeplace_operator.planning.lasting import vr_users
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
from edgeplace_operator.planning.screening import Clients
from edgeplace_operator.planning.snapshot import Snapshot, Subject
from edgeplace_operator.planning.statuses import rounded

Layout = Mapping[str, tuple[str, int]]
"""The node and level of each seated user, by name."""


class FleetModel(Model):
    moves_for_newcomers = False

    def __init__(self, snapshot: Snapshot, subject: Subject) -> None:
        super().__init__(snapshot, subject)
        self._spec: VRFleetSpec = subject.owner.spec
        spec = self._spec
        self._blueprint = subject.blueprint(spec)
        self._levels = {level.name: index for index, level in enumerate(spec.quality_levels)}
        known = self._levels.keys() | {None}
        self._users = [user for user in subject.users if user.spec.min_quality in known]
        self._rtt, self._source = snapshot.geography.reach([user.spec for user in self._users])
        games: dict[str, int] = {}
        self._game = np.array([games.setdefault(u.spec.game, len(games)) for u in self._users], int)
        self._lowest = np.array([self._levels.get(u.spec.min_quality, 0) for u in self._users], int)
        own = (node.vr_capacity for node in self.table.nodes)
        self._capacity = np.array([spec.server_capacity if n is None else n for n in own])
        self._told = {
            user.key.name: (
                user.status.get("node", ""),
                self._levels.get(user.status.get("quality"), 0),
            )
            for user in self._users
            if user.status.get("phase") == "Edge"
        }
        self._promised: Layout = subject.memo.notes.get("promised", {})
        self._protected = np.array([user.key.name in self._told for user in self._users], bool)

    def blueprint(self, part: str) -> Blueprint | None:
        return None if part else self._blueprint

    def inputs(self) -> Hashable:
        return hash(tuple((user.key, user.uid, user.generation) for user in self._users))

    def extend(self, scope: Scope) -> Proposal | None:
        seated = self.route(scope.current, None).result.placement
        problem = self._problem(self.hosts(scope), keep=self.flags(scope.current))
        return self._proposal(vr.admit(problem, seated), scope.current)

    def solve(self, scope: Scope) -> Proposal | None:
        problem = self._problem(
            self.hosts(scope),
            keep=self.flags(scope.keep),
            move_cost=(scope.min_gain or 1) * self._spec.qoe.max if scope.current else 0,
        )
        seated = self.route(scope.current).result.placement if scope.current else None
        return self._proposal(self.snapshot.solve("vr", problem, seated), scope.keep)

    def is_blind(self, routing: Routing) -> bool:
        return bool(
            (self._source[routing.result.placement.server < 0] == Source.UNKNOWN).all(1).any()
        )

    def shortfall(self, routing: Routing) -> Shortfall:
        waiting = np.flatnonzero(routing.result.placement.server < 0)
        user = self._users[waiting[0]]
        clients = Clients("user", [user.key.name], [user.spec], self._spec.max_latency_ms)
        at_most = len(routing.used) >= self._spec.max_servers
        otherwise = "beyond maxServers" if at_most else "too small or cut off from its game"
        return Shortfall(
            f"{len(waiting)} of {len(self._users)} users have no seat", clients, Slot(""), otherwise
        )

    def describe(self, view: View, outcome: Outcome) -> Body:
        result = self._seating(view)
        server, level = result.placement
        at_edge = np.append(self.flags(view.ready), False)[server]
        promised = self._layout(vr.Placement(np.where(at_edge, -1, server), level))
        self.subject.memo.notes["promised"] = promised
        shown = vr.evaluate(
            self._everywhere, vr.Placement(*(np.where(at_edge, p, -1) for p in (server, level)))
        )
        self._tell_users(view, shown, promised, outcome)
        cost = np.array([level.cost for level in self._spec.quality_levels])[level]
        servers = []
        for slot, pod in sorted(view.pods.items()):
            index = self.table.index[slot.node]
            here = server == index
            load = {"users": int(here.sum()), "used": rounded(cost[here].sum(), 6)}
            servers.append(self.entry(pod) | load | {"capacity": float(self._capacity[index])})
        return {
            "servers": servers,
            "users": len(self.subject.users),
            "admitted": shown.admitted,
            "meanQoe": rounded(shown.qoe.sum() / max(len(self.subject.users), 1), 6),
            "fairnessLossMs": rounded(shown.fairness_loss),
            "latencySource": statuses.weakest(self._source[at_edge, server[at_edge]].tolist()),
        }

    def _route(self, slots: Slots, layout: Any) -> Routing:
        seated = {**self._promised, **self._told} | dict(layout or {})
        # The published algorithms leave capacity unused, and are shown as they are.
        raise_quality = self.snapshot.settings.algorithm("vr") in ("auto", "exact")
        nodes = self.flags(slots)
        problem = self._problem(nodes)
        result = vr.admit(problem, self._placement(seated), raise_quality=raise_quality)
        server = result.placement.server
        used = self.slots_at(np.isin(np.arange(len(self.table)), server))
        # A newcomer never makes up for someone who had a seat.
        served = int((server >= 0)[self._protected].sum()) + result.admitted / (len(server) + 1)
        return Routing(served, bool((server < 0).any()), -result.mean_qoe, used, result)

    def _seating(self, view: View) -> vr.Result:
        """Seats on ready servers first. Those left over are promised one that is starting."""
        if view.ready == view.future:
            result: vr.Result = self.route(view.future, view.layout).result
            return result
        starting = {slot.node for slot in view.future - view.ready}
        meant = {**self._promised, **(view.layout or {})}
        patient = {
            name for name, (node, _) in meant.items() if node in starting
        } - self._told.keys()
        waits = np.array([user.key.name in patient for user in self._users], dtype=np.bool_)
        present = self._problem(
            self.flags(view.ready), rtt=np.where(waits[:, None], np.inf, self._rtt)
        )
        now = vr.admit(present, self._placement({**meant, **self._told}), raise_quality=False)
        seated = self._placement(
            {name: meant[name] for name in patient} | dict(self._layout(now.placement))
        )
        # For the length of a move, old and new servers together may pass maxServers.
        both = view.ready | view.future
        return vr.admit(
            self._problem(self.flags(both), max_servers=len(both)), seated, raise_quality=False
        )

    def _tell_users(self, view: View, shown: vr.Result, promised: Layout, outcome: Outcome) -> None:
        teller = vr_users.Teller(self.snapshot, self._spec, outcome)
        pods = {self.table.index[slot.node]: pod for slot, pod in view.pods.items()}
        seats = zip(self._users, *(part.tolist() for part in shown.placement), strict=True)
        for row, (user, server, level) in enumerate(seats):
            if server >= 0:
                figures = (self._rtt[row, server], shown.inconsistency[row], shown.qoe[row])
                teller.at_edge(user, pods[server], level, self._source[row, server], *figures)
            elif user.key.name in promised:
                teller.pending(user, "ServerStarting", "its server is starting")
            else:
                teller.in_cloud(user, self._why_no_seat(row))
        for user in self.subject.users:
            if user.spec.min_quality not in (None, *self._levels):
                teller.unknown_quality(user)

    def _why_no_seat(self, row: int) -> str:
        if (self._source[row] == Source.UNKNOWN).all():
            return "its latency to every node is unknown"
        if not (self._rtt[row] <= lenient(self._spec.max_latency_ms)).any():
            return "no node is within reach and within maxLatencyMs"
        return "no server within reach has room, and no other can start"

    def _proposal(self, result: vr.Result, keep: Slots) -> Proposal:
        used = self.slots_at(np.isin(np.arange(len(self.table)), result.placement.server))
        return Proposal(used | keep, self._layout(result.placement))

    def _layout(self, placement: vr.Placement) -> Layout:
        seats = zip(self._users, placement.server.tolist(), placement.level.tolist(), strict=True)
        return {u.key.name: (self.table.nodes[n].name, level) for u, n, level in seats if n >= 0}

    def _placement(self, layout: Layout) -> vr.Placement:
        seats = [layout.get(user.key.name, ("", -1)) for user in self._users]
        server = np.array([self.table.index.get(node, -1) for node, _ in seats], dtype=np.int64)
        level = np.array([level for _, level in seats], dtype=np.int64)
        return vr.Placement(
            server, np.where(server < 0, -1, np.minimum(level, len(self._levels) - 1))
        )

    @cached_property
    def _everywhere(self) -> vr.Problem:
        return self._problem(np.ones(len(self.table), dtype=np.bool_))

    def _problem(self, allowed: Flags, **options: Any) -> vr.Problem:
        spec, qoe = self._spec, self._spec.qoe
        options = {"rtt": self._rtt, "max_servers": spec.max_servers, **options}
        return vr.Problem(
            node_rtt=self.snapshot.geography.node_rtt,
            game=self._game,
            capacity=self._capacity,
            level_cost=[level.cost for level in spec.quality_levels],
            min_level=self._lowest,
            max_latency=lenient(spec.max_latency_ms),
            allowed=allowed,
            qoe=vr.Qoe(qoe.max, qoe.steepness, qoe.midpoint, qoe.inconsistency_unit_ms),
            protected=self._protected,
            **options,
        )
