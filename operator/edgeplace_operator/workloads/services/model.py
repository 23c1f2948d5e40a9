"""An EdgeService as replicas whose pods are sized for a number of seats."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from edgeplace import services
from edgeplace.network import Source
from edgeplace_operator.api.workloads import EdgeServiceSpec
from edgeplace_operator.cache.latency import Ints, latency_limit, with_limits
from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.core.actions import Outcome
from edgeplace_operator.core.capacity import Capacity, Flags, Floats, demand_of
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
from edgeplace_operator.replicas.ties import as_near, cheapest, open_to_ties
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.scheduler.filters import Clients

Layout = Mapping[tuple[str, str], int]
"""How many users of a group a node serves."""

_HEADROOM = 0.25
_LEAST_HEADROOM = 2
_OVERSIZED = 2
"""A pod with this many times the seats that it would get today is worth replacing."""


class ServiceModel(Model):
    """A service whose users take nothing has pods with 0 seats, which hold any number."""

    def __init__(self, snapshot: Snapshot, request: ReconcileRequest) -> None:
        super().__init__(snapshot, request)
        self.spec: EdgeServiceSpec = request.owner.spec
        self._template_info = request.template_info(self.spec, self.spec.per_user)
        self._rtt, self._source = snapshot.latency_map.reach(self.spec.users)
        self.count = np.array([group.count for group in self.spec.users], dtype=np.int64)
        per_user = self._template_info.per_user.items()
        self.per_user = {name: n if name == "cpu" else n / 1000 for name, n in per_user}
        self._published = {
            (served.get("name"), replica.get("node")): served.get("count", 0)
            for replica in self.status.get("replicas") or ()
            for served in replica.get("serves") or ()
        }
        self.ranked, self.limit = with_limits(
            self._rtt,
            snapshot.latency_map.ranked(self.spec.users, self._rtt, self._matrix(None) > 0),
            np.full(len(self.count), latency_limit(self.spec.max_latency_ms)),
        )

    def template_info(self, part: str) -> TemplateInfo | None:
        return None if part else self._template_info

    def solve(self, scope: Scope) -> Proposal | None:
        """Alone, a service needs no resources in its problem: seats say it all."""
        pinned = (pod for pod in self.request.pods if pod.pinned or self.request.owner.pinned)
        closed = self.flags(scope.leave) | self.flags(Slot(pod.place or "") for pod in pinned)
        seats = np.maximum(self.room() * ~closed, self._seats(scope.may_stay))
        now = self.route(scope.current, scope.layout).result
        friction = scope.min_gain * now.latency / max(len(scope.current), 1)
        problem = self._problem(
            allowed=seats > 0,
            max_users=seats,
            current=self.flags(scope.may_stay),
            keep=self.flags(scope.keep),
            relocation_cost=friction + 1e-6 * bool(scope.current),
            **self.gossip_options(),
        )
        initial = now.placement if scope.current else None
        placement = self.snapshot.solve("services", problem, initial).placement
        cheaper = self.made_cheaper(
            placement.open[0], placement.users, closed | self.flags(scope.current)
        )
        return self.proposal(*cheaper, scope, self.snapshot.capacity)

    def made_cheaper(self, is_open: Flags, users: Ints, fixed: Flags) -> tuple[Flags, Ints]:
        """Each replica on the cheapest node that is as near. `fixed` nodes are left as they are."""
        is_open, users = is_open.copy(), users.copy()
        for old in open_to_ties(self.snapshot, "services", is_open & ~fixed):
            roomy = self._seats_that_fit(self.snapshot.capacity) >= max(users[:, old].sum(), 1)
            near = as_near(self.ranked[users[:, old] > 0], old)
            new = cheapest(self.snapshot, old, near & roomy & ~is_open & ~fixed)
            is_open[[old, new]], users[:, [old, new]] = is_open[[new, old]], users[:, [new, old]]
        return is_open, users

    def proposal(self, is_open: Any, users: Ints, scope: Scope, free: Capacity) -> Proposal:
        """Sizes the replicas. One that runs is kept unless it is too small, or far too large."""
        running = {slot.node: slot for slot in scope.may_stay}
        most, slots, replaced = self._seats_that_fit(free), set(), []
        for index in np.flatnonzero(is_open):
            name, needed = self.table.nodes[index].name, int(users[:, index].sum())
            new = Slot(name, seats=self._with_headroom(needed, most[index]))
            old = running.get(name)
            shrinks = old and scope.min_gain and old.seats > _OVERSIZED * new.seats
            if old and (old.seats >= needed or not old.seats):
                fits = most[index] >= max(needed, 1)
                slots.add(new if shrinks and fits and old not in scope.keep else old)
            else:
                slots.add(new)
                replaced += [(old, new)] if old else []
        layout = self._layout(users)
        served = self.route(frozenset(slots), layout).served
        for old, new in replaced:  # A few milliseconds are no reason to restart a pod.
            if self.route(frozenset(slots - {new} | {old}), layout).served >= served:
                slots = slots - {new} | {old}
        return Proposal(frozenset(slots), layout)

    def renewed(self, slot: Slot) -> Slot:
        """A pod that was made without `perUser` has no seats."""
        if bool(slot.seats) == bool(self.per_user):
            return slot
        index = self.table.index[slot.node]
        needed = int(self._matrix(None)[:, index].sum())
        most = self._seats_that_fit(self.snapshot.capacity)[index]
        return slot._replace(seats=self._with_headroom(needed, most))

    def gossip_options(self) -> dict[str, Any]:
        if self.snapshot.settings.algorithm("services") != "gossip":
            return {}
        latency_map = self.snapshot.latency_map
        return {"node_rtt": latency_map.node_rtt, "links": latency_map.neighbours}

    def room(self) -> Floats:
        return np.minimum(self._seats_that_fit(self.snapshot.capacity), int(self.count.sum()))

    def gain(self, current: Slots, proposal: Proposal) -> float:
        """Replicas count before all else; then round trips, or seats that nobody needs."""
        if len(proposal.slots) != len(current):
            return 1 - len(proposal.slots) / len(current)
        before, after = (sum(slot.seats for slot in slots) for slots in (current, proposal.slots))
        same_nodes = (self.flags(current) == self.flags(proposal.slots)).all()
        shrunk = 1 - after / before if before and same_nodes else 0
        return max(super().gain(current, proposal), shrunk)

    def unknown_latency(self, routing: Routing) -> frozenset[str]:
        is_open, users = routing.result.placement
        unknown = (self._source[:, is_open[0]] == Source.UNKNOWN).any(axis=1)
        rows = np.flatnonzero(unknown & (users.sum(axis=1) < self.count))
        return frozenset(self.spec.users[row].name for row in rows)

    def shortfall(self, routing: Routing) -> Shortfall:
        missing = self.count - routing.result.placement.users.sum(axis=1)
        group = self.spec.users[int(np.flatnonzero(missing)[0])]
        clients = Clients("group", [group.name], [group], self.spec.max_latency_ms)
        words = f"{missing.sum()} of {self.count.sum()} users unserved"
        return Shortfall(words, clients, Slot("", seats=1), "passed over")

    def describe(self, view: View, outcome: Outcome) -> Body:
        users, groups = self._users(view), self.spec.users
        replicas = []
        for slot, pod in sorted(view.pods.items()):
            index = self.table.index[slot.node]
            serves = [
                {
                    "name": groups[row].name,
                    "count": int(users[row, index]),
                    "latencyMs": statuses.rounded(self._rtt[row, index]),
                }
                for row in np.flatnonzero(users[:, index])
            ]
            seats = {"seats": slot.seats} if slot.seats else {}
            replicas.append(self.entry(pod) | seats | {"serves": serves})
        missing = zip(groups, (self.count - users.sum(axis=1)).tolist(), strict=True)
        return {
            "replicas": replicas,
            "unserved": [{"name": group.name, "count": n} for group, n in missing if n],
            "latencySource": statuses.weakest(np.unique(self._source[users > 0]).tolist()),
        }

    def _route(self, slots: Slots, layout: Any) -> Routing:
        result = services.assign(self._problem(), self._seats(slots)[None], self._matrix(layout))
        busy = result.placement.users.sum(axis=0)
        used = frozenset(slot for slot in slots if busy[self.table.index[slot.node]])
        return Routing(
            result.served, result.served < self.count.sum(), result.latency, used, result
        )

    def _users(self, view: View) -> Ints:
        """Until their new replica is ready, users stay with the old one, even over the bound."""
        routing = self.route(view.ready, view.layout if view.ready == view.future else None)
        users: Ints = routing.result.placement.users
        if self.snapshot.settings.damp_statuses and self._is_as_good(
            self._matrix(None), routing, view
        ):
            users = self._matrix(None)
        coming = self.route(view.future, view.layout).result.placement.users.sum(axis=1)
        waiting = coming - users.sum(axis=1)
        if (waiting > 0).any():
            users, free = users.copy(), self._seats(view.ready) - users.sum(axis=0)
            published = self._matrix(None) * np.isfinite(self._rtt)
            for row, node in np.argwhere((published > 0) & (waiting > 0)[:, None]):
                staying = int(max(0, min(published[row, node], waiting[row], free[node])))
                users[row, node] += staying
                waiting[row] -= staying
                free[node] -= staying
        return users

    def _is_as_good(self, users: Ints, routing: Routing, view: View) -> bool:
        """Near enough, and with a use for the same replicas: then nobody is sent elsewhere."""
        best, taken = routing.result.placement.users, users > 0
        return bool(
            (users.sum(axis=1) == best.sum(axis=1)).all()
            and (taken.any(axis=0) == best.any(axis=0)).all()
            and (users.sum(axis=0) <= self._seats(view.ready)).all()
            and (self.ranked <= self.limit[:, None])[taken].all()
            and self.ranked[taken] @ users[taken] <= (1 + self.tolerance) * routing.cost
        )

    def _with_headroom(self, needed: int, most: float) -> int:
        """It takes at most half of the room that is left."""
        spare = min(max(_LEAST_HEADROOM, math.ceil(_HEADROOM * needed)), (most - needed) / 2)
        return max(needed + int(max(spare, 0)), 1) if self.per_user else 0

    def _seats(self, slots: Slots) -> Floats:
        seats = np.zeros(len(self.table))
        for slot in slots:
            seats[self.table.index[slot.node]] = slot.seats or np.inf
        return seats

    def _seats_that_fit(self, capacity: Capacity) -> Floats:
        """In a new pod on each node."""
        needs = self._template_info.needs
        base, most = demand_of(needs), np.full(len(self.table), np.inf)
        for name, each in self.per_user.items():
            most = np.minimum(most, (capacity.column(name) - base.get(name, 0)) / each + 1e-9)
        return np.where(self.permitted() & capacity.room_for(needs), np.floor(most), 0)

    def _layout(self, users: Ints) -> Layout:
        groups, nodes = self.spec.users, self.table.nodes
        return {(groups[g].name, nodes[n].name): int(users[g, n]) for g, n in np.argwhere(users)}

    def _matrix(self, layout: Layout | None) -> Ints:
        users = np.zeros(self._rtt.shape, dtype=np.int64)
        rows = {group.name: row for row, group in enumerate(self.spec.users)}
        for (name, node), count in (self._published if layout is None else layout).items():
            if name in rows and node in self.table.index:
                users[rows[name], self.table.index[node]] = min(
                    max(count, 0), self.count[rows[name]]
                )
        return users

    def _problem(self, **options: Any) -> services.Problem:
        by_node = {name: options.pop(name)[None] for name in _BY_NODE if name in options}
        return services.Problem(
            rtt=self.ranked,
            count=self.count,
            service=0,
            base=[[0]],
            per_user=0,
            capacity=np.inf,
            max_latency=self.limit,
            **by_node,
            **options,
        )


_BY_NODE = ("allowed", "max_users", "current", "keep")
