"""A fleet's users as arrays, and how they are seated on servers that are given."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from edgeplace import vr
from edgeplace_operator.api.workloads import VRFleetSpec
from edgeplace_operator.cache.latency import latency_limit, with_limits
from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.core.capacity import Flags
from edgeplace_operator.core.workloads import Workload
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.workloads.vr.users import SERVER_STARTING

Layout = Mapping[str, tuple[str, int]]
"""The node and level of each seated user, by name."""

_RAISING = ("auto", "exact", "fqea-h")
"""The baselines leave capacity unused, and are shown as they are."""


class FleetUsers:
    def __init__(self, snapshot: Snapshot, request: ReconcileRequest) -> None:
        self._snapshot = snapshot
        self._spec: VRFleetSpec = request.owner.spec
        self.levels = {level.name: index for index, level in enumerate(self._spec.quality_levels)}
        known = self.levels.keys() | {None}
        self.users = [user for user in request.users if user.spec.min_quality in known]
        self.names = [user.key.name for user in self.users]
        self.rtt, self.source = snapshot.latency_map.reach([user.spec for user in self.users])
        self.bound = latency_limit(self._spec.max_latency_ms)
        own = (node.vr_capacity for node in snapshot.table.nodes)
        self.capacity = np.array([self._spec.server_capacity if n is None else n for n in own])
        self.published: Layout = {
            user.key.name: (user.status.get("node", ""), self._level(user.status.get("quality")))
            for user in self.users
            if user.status.get("phase") == "Edge"
        }
        in_use = self.placement(self.published).server[:, None] == np.arange(len(snapshot.table))
        self.ranked = snapshot.latency_map.ranked([u.spec for u in self.users], self.rtt, in_use)
        self._between = snapshot.latency_map.ranked_between(in_use.any(axis=0))
        self.protected = np.array([_has_a_seat(user) for user in self.users], dtype=np.bool_)
        games: dict[str, int] = {}
        self._game = np.array([games.setdefault(u.spec.game, len(games)) for u in self.users], int)
        self._lowest = np.array([self._level(user.spec.min_quality) for user in self.users], int)

    def seat(
        self, servers: Flags, seats: vr.Placement, absent: Flags, spare: Flags, **options: Any
    ) -> vr.Result:
        """Everyone but the `absent` keeps a valid seat, or gets one where there is room.

        Others' levels fall only for a newcomer whom no server on a `spare` node could take, and
        only if the mean QoE rises by it.
        """
        raising = self._snapshot.settings.algorithm("vr") in _RAISING
        problem = self.problem(servers, absent, **options)
        plain = vr.admit(problem, seats, raise_quality=raising)
        waiting = (plain.placement.server < 0) & ~absent
        if not (raising and (self.rtt[waiting][:, servers] <= self.bound).any()):
            return plain
        modest = vr.admit(problem, seats, raise_quality=False).placement
        elsewhere = vr.admit(self.problem(servers | spare, absent), modest, raise_quality=False)
        stuck = waiting & (elsewhere.placement.server < 0)
        if not stuck.any():
            return plain
        problem = self.problem(servers, absent | (waiting & ~stuck), protected=True, **options)
        squeezed = vr.admit(problem, modest)
        return squeezed if squeezed.mean_qoe > plain.mean_qoe else plain

    def among(self, names: Any) -> Flags:
        return np.array([name in names for name in self.names], dtype=np.bool_)

    def layout(self, placement: vr.Placement, only: Flags | bool = True) -> Layout:
        server, nodes = np.where(only, placement.server, -1).tolist(), self._snapshot.table.nodes
        seats = zip(self.names, server, placement.level.tolist(), strict=True)
        return {name: (nodes[node].name, level) for name, node, level in seats if node >= 0}

    def placement(self, layout: Layout) -> vr.Placement:
        seats = [layout.get(name, ("", -1)) for name in self.names]
        index = self._snapshot.table.index
        server = np.array([index.get(node, -1) for node, _ in seats], dtype=np.int64)
        level = np.array([min(level, len(self.levels) - 1) for _, level in seats], dtype=np.int64)
        return vr.Placement(server, np.where(server < 0, -1, level))

    def as_measured(self, result: vr.Result) -> vr.Result:
        """The same seats, with the figures of plain round trips."""
        if self.ranked is self.rtt:
            return result
        plain = {"rtt": self.rtt, "node_rtt": self._snapshot.latency_map.node_rtt}
        problem = self.problem(np.ones(len(self.capacity), dtype=np.bool_), None, **plain)
        return vr.evaluate(problem, result.placement)

    def problem(self, allowed: Flags, absent: Flags | None = None, **options: Any) -> vr.Problem:
        spec, qoe = self._spec, self._spec.qoe
        bounds = options.pop("max_latency", np.full(len(self.users), self.bound))
        ranked, bounds = with_limits(self.rtt, self.ranked, bounds)
        hidden = absent is not None and absent.any()
        usual: dict[str, Any] = {
            "rtt": np.where(np.c_[absent], np.inf, ranked) if hidden else ranked,
            "node_rtt": self._between,
            "max_servers": spec.max_servers,
            "max_latency": bounds,
            "protected": self.protected,
        }
        return vr.Problem(
            game=self._game,
            capacity=self.capacity,
            level_cost=[level.cost for level in spec.quality_levels],
            min_level=self._lowest,
            allowed=allowed,
            qoe=vr.Qoe(qoe.max, qoe.steepness, qoe.midpoint, qoe.inconsistency_unit_ms),
            **(usual | options),
        )

    def _level(self, name: str | None) -> int:
        return self.levels.get(name or "", 0)


def _has_a_seat(user: Workload) -> bool:
    """One on a server that is starting counts too."""
    if user.status.get("phase") != "Pending":
        return user.status.get("phase") == "Edge"
    return statuses.condition(user.status, "Placed").get("reason") == SERVER_STARTING
