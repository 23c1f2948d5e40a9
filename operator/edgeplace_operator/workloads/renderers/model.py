"""A Renderer as a facility-location problem."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from edgeplace import renderers
from edgeplace.network import Source
from edgeplace_operator.api.workloads import RendererSpec
from edgeplace_operator.cache.latency import Ints, latency_limit, with_limits
from edgeplace_operator.cache.network import unlimited
from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.core.actions import Outcome
from edgeplace_operator.core.capacity import Floats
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
from edgeplace_operator.scheduler.statuses import rounded

_TIE_BREAK = 1e-9
"""Makes a point without load worth serving."""
_SHARE_OF_A_REPLICA = 0.5
"""Of very many replicas, none could save the least gain. This much of its own cost will do."""
_FORGONE = 3
"""Small changes are made after all when together they are worth this many least gains."""


@dataclass
class _LowerBound:
    """What the last free solve proved, and for which spec and latencies."""

    version: tuple[int, int] | None = None
    cost: float | None = None


class RendererModel(Model):
    """Its layout maps the name of a demand point to a node."""

    def __init__(self, snapshot: Snapshot, request: ReconcileRequest) -> None:
        super().__init__(snapshot, request)
        self._spec: RendererSpec = request.owner.spec
        spec, points = self._spec, self._spec.demand
        self._template_info = request.template_info(spec)
        self._rtt, self._source = snapshot.latency_map.reach(points)
        self._bounds = [
            spec.max_latency_ms if point.max_latency_ms is None else point.max_latency_ms
            for point in points
        ]
        self._load = np.array([point.load for point in points])
        self._most_load = unlimited(spec.max_load_per_replica)
        self._host_cost = spec.replica_cost * self.table.cost
        self._published = {
            served.get("name"): replica.get("node")
            for replica in self.status.get("replicas") or ()
            for served in replica.get("serves") or ()
        }
        in_use = self._indices(None)[:, None] == np.arange(len(self.table))
        self._ranked, self._limit = with_limits(
            self._rtt,
            snapshot.latency_map.ranked(points, self._rtt, in_use),
            np.array([latency_limit(bound) for bound in self._bounds]),
        )

    def template_info(self, part: str) -> TemplateInfo | None:
        return None if part else self._template_info

    def solve(self, scope: Scope) -> Proposal | None:
        if scope.current and not scope.min_gain:
            return self._with_friction(scope, 0)
        best = self.snapshot.solve("renderers", self._problem(**self._options(scope)))
        if not scope.keep:
            known = self.request.state.of(_LowerBound)
            known.version, known.cost = self._version(), self._without_penalties(best.lower_bound)
        if not scope.current:
            return self._proposal(best, scope)
        now = self.route(scope.current)
        if best.served > now.result.served:
            return self._with_friction(scope, 0)
        within_reach = 1 - best.cost / now.cost if now.cost else 0
        if within_reach < scope.min_gain:
            return None
        # Demand that drifts always has many small changes to offer. Each must be worth a move.
        friction = now.cost * min(scope.min_gain, _SHARE_OF_A_REPLICA / len(scope.current))
        for price in (friction, friction / 4):
            proposal = self._with_friction(scope, price)
            if within_reach - self.gain(scope.current, proposal) <= _FORGONE * scope.min_gain:
                return proposal
        return self._with_friction(scope, 0)

    def price_of_change(self, before: Slots, after: Slots) -> float:
        return (self._spec.relocation_cost or 0) * len(after - before)

    def unknown_latency(self, routing: Routing) -> frozenset[str]:
        is_open, assignment = routing.result.placement
        unknown = (self._source[:, is_open] == Source.UNKNOWN).any(axis=1) & (assignment < 0)
        return frozenset(self._spec.demand[row].name for row in np.flatnonzero(unknown))

    def shortfall(self, routing: Routing) -> Shortfall:
        left_out = np.flatnonzero(routing.result.placement.assignment < 0)
        point = self._spec.demand[left_out[0]]
        clients = Clients("demand point", [point.name], [point], self._bounds[left_out[0]])
        words = f"{len(left_out)} of {len(self._load)} demand points unserved"
        heavy = point.load > self._most_load
        otherwise = "where its load is over maxLoadPerReplica" if heavy else "passed over"
        return Shortfall(words, clients, Slot(""), otherwise)

    def describe(self, view: View, outcome: Outcome) -> Body:
        assignment, points = self._assignment(view), self._spec.demand
        rows = np.flatnonzero(assignment >= 0)
        rtt = self._rtt[rows, assignment[rows]]
        serves: dict[str, list[Body]] = {slot.node: [] for slot in view.pods}
        for row, node, ms in zip(rows.tolist(), assignment[rows].tolist(), rtt, strict=True):
            served = {"name": points[row].name, "latencyMs": rounded(ms)}
            serves[self.table.nodes[node].name].append(served)
        hosting = float(self._host_cost[self.flags(view.pods)].sum())
        latency = float(self._load[rows] @ rtt)
        bound = min(self._lower_bound(rows), hosting + latency)
        cost = {"total": hosting + latency, "hosting": hosting, "latency": latency}
        return {
            "replicas": [
                self.entry(pod) | {"serves": serves[slot.node]}
                for slot, pod in sorted(view.pods.items())
            ],
            "unserved": [points[row].name for row in np.flatnonzero(assignment < 0)],
            "cost": {name: rounded(n, 6) for name, n in (cost | {"lowerBound": bound}).items()},
            "latencySource": statuses.weakest(self._source[rows, assignment[rows]].tolist()),
        }

    def _with_friction(self, scope: Scope, friction: float) -> Proposal:
        """Starting a replica and stopping one each cost half of it."""
        now, running = self.route(scope.current, scope.layout), self.flags(scope.may_stay)
        problem = self._problem(
            **self._options(scope),
            host_cost=np.maximum(self._host_cost + np.where(running, -friction, friction) / 2, 0),
            current=running,
            relocation_cost=max(self._spec.relocation_cost or 0, _TIE_BREAK * now.cost),
        )
        result = self.snapshot.solve("renderers", problem, now.result.placement)
        return self._proposal(result, scope)

    def _options(self, scope: Scope) -> dict[str, Any]:
        options: dict[str, Any] = {"allowed": self.hosts(scope), "keep": self.flags(scope.keep)}
        if self.snapshot.settings.algorithm("renderers") == "arpa":
            latency_map = self.snapshot.latency_map
            options |= {"node_rtt": latency_map.node_rtt, "links": latency_map.neighbours}
        return options

    def _route(self, slots: Slots, layout: Any) -> Routing:
        result = renderers.assign(self._problem(), self.flags(slots), self._indices(layout))
        assignment = result.placement.assignment
        used = np.isin(np.arange(len(self.table)), assignment)
        served = round(result.served, 6) + _TIE_BREAK * 1e3 * int((assignment >= 0).sum())
        return Routing(
            served, bool((assignment < 0).any()), result.cost, self.slots_at(used), result
        )

    def _assignment(self, view: View) -> Ints:
        """What clients are told, which changes only for a reason."""
        routing = self.route(view.ready, view.layout if view.ready == view.future else None)
        best, published = routing.result.placement.assignment, self._indices(None)
        stays = np.append(self.flags(view.ready), False)[published]
        if self.snapshot.settings.damp_statuses and self._is_as_good(
            np.where(stays, published, -1), routing
        ):
            return np.where(stays, published, -1)
        # Until its new replica is ready, a point stays with the old one, even over its bound.
        coming = self.route(view.future, view.layout).result.placement.assignment >= 0
        assignment: Ints = best.copy()
        for row in np.flatnonzero((best < 0) & coming & stays):
            load = self._load[assignment == published[row]].sum() + self._load[row]
            if np.isfinite(self._rtt[row, published[row]]) and load <= self._most_load:
                assignment[row] = published[row]
        return assignment

    def _is_as_good(self, assignment: Ints, routing: Routing) -> bool:
        """Near enough, and with a use for the same replicas."""
        best = routing.result.placement
        rows = np.flatnonzero(assignment >= 0)
        if ((assignment >= 0) != (best.assignment >= 0)).any():
            return False
        if set(assignment.tolist()) != set(best.assignment.tolist()):
            return False
        if renderers.check(self._problem(), renderers.Placement(best.open, assignment)):
            return False
        extra = self._load[rows] @ self._ranked[rows, assignment[rows]] - routing.result.latency
        return bool(extra <= self.tolerance * routing.cost)

    def _without_penalties(self, bound: float | None) -> float | None:
        """A bound on the ranked cost, less the most that penalties can have added to it."""
        if bound is None or self._ranked is self._rtt:
            return bound
        within = self._ranked <= self._limit[:, None]
        added = np.subtract(self._ranked, self._rtt, out=np.zeros_like(self._rtt), where=within)
        return bound - float(self._load @ added.max(axis=1, initial=0))

    def _lower_bound(self, served: Ints) -> float:
        known = self.request.state.of(_LowerBound)
        nearest: Floats = self._rtt[served].min(axis=1, initial=np.inf)
        plain = float(self._load[served] @ nearest + self._host_cost.min()) if len(served) else 0.0
        if known.version == self._version() and known.cost is not None:
            return float(known.cost if self._ranked is self._rtt else max(known.cost, plain))
        return plain

    def _version(self) -> tuple[int, int]:
        return self.request.owner.generation, self.snapshot.latency_map.serial

    def _indices(self, layout: dict[str, str] | None) -> Ints:
        nodes, index = self._published if layout is None else layout, self.table.index
        return np.array([index.get(nodes.get(p.name, ""), -1) for p in self._spec.demand], np.int64)

    def _proposal(self, result: renderers.Result, scope: Scope) -> Proposal:
        is_open, assignment = result.placement.open.copy(), result.placement.assignment.copy()
        # The solver has weighed the nodes' costs, unless a replica is free.
        new = is_open & ~self.flags(scope.may_stay) & (self._spec.replica_cost == 0)
        for old in open_to_ties(self.snapshot, "renderers", new):
            near = as_near(self._ranked[assignment == old], old)
            index = cheapest(self.snapshot, old, near & self.hosts(scope) & ~is_open)
            is_open[old], is_open[index], assignment[assignment == old] = False, True, index
        chosen = zip(self._spec.demand, assignment.tolist(), strict=True)
        layout = {point.name: self.table.nodes[node].name for point, node in chosen if node >= 0}
        return Proposal(self.slots_at(is_open), layout)

    def _problem(self, **options: Any) -> renderers.Problem:
        return renderers.Problem(
            rtt=self._ranked,
            load=self._load,
            max_latency=self._limit,
            max_load=self._most_load,
            **({"host_cost": self._host_cost} | options),
        )
