"""Workloads whose replicas are shared by many clients: renderers, services and VR fleets."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from edgeplace.network import Reach
from edgeplace_operator.api.origin import Origin
from edgeplace_operator.cache.latency import latency_limit
from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.core.pods import Key
from edgeplace_operator.core.resources import Body
from edgeplace_operator.replicas.model import Model, Slot
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.scheduler.filters import Clients
from edgeplace_operator.workloads.explain import obstacles
from edgeplace_operator.workloads.explain.choices import Choice, Explanation, Leg, Route
from edgeplace_operator.workloads.explain.obstacles import Obstacle
from edgeplace_operator.workloads.explain.single_pod import release

_MOST_UNSERVED = 3
_NOUNS = {"Renderer": "demand point", "EdgeService": "group", "VRFleet": "user"}
_OBJECTIVES = {
    "Renderer": "A replica runs where a bound needs it, or where it saves more than it costs.",
    "EdgeService": "A service has the fewest replicas that serve its users, then the nearest.",
    "VRFleet": "Seats are chosen for the mean QoE, so one game's users keep together even where a "
    "nearer server exists.",
}


class _Share(NamedTuple):
    """A client, or the part of a group that goes to one node."""

    name: str
    origin: Origin
    bound: float | None
    size: float
    """Its load, its number of users, or the cost of its lowest quality."""
    node: str | None


def explain(
    model: Callable[[Snapshot, ReconcileRequest], Model],
    snapshot: Snapshot,
    request: ReconcileRequest,
    key: Key,
    before: Body,
) -> Explanation:
    """Explains the workload, or the user that `key` names. `before` is its status in the input."""
    explainer = _Explainer(model(snapshot, request), before)
    return explainer.explain() if key == request.key else explainer.explain_user(key)


class _Explainer:
    def __init__(self, model: Model, before: Body) -> None:
        snapshot, request = model.snapshot, model.request
        self._snapshot = snapshot
        self._request = request
        self._kind = request.key.kind
        self._spec = request.owner.spec
        self._table = snapshot.table
        self._model = model
        self._rejections = self._model.rejections()
        self._replicas = {
            self._table.index[entry["node"]]: entry
            for entry in statuses.entries(request.owner.status)
            if entry["node"] in self._table.index
        }
        self._shares = list(self._read_shares())
        existing = {entry.get("podName") for entry in statuses.entries(before)}
        for pod in request.pods:  # One that is only planned could as well be made larger.
            if pod.name not in existing:
                release(snapshot, pod)

    def explain(self) -> Explanation:
        reach = self._snapshot.latency_map.reach([share.origin for share in self._shares])
        unserved = [share for share in self._shares if share.node is None]
        choices = [self._overview(reach)] if self._replicas else []
        choices += map(self._seat, unserved[:_MOST_UNSERVED])
        routes = [self._route(share, reach, row) for row, share in enumerate(self._shares)]
        return Explanation(choices, routes, _OBJECTIVES[self._kind])

    def explain_user(self, user: Key) -> Explanation:
        choices = [self._seat(share) for share in self._shares if share.name == user.name]
        for choice in choices:
            choice.title = ""
        return Explanation(choices, remark=_OBJECTIVES[self._kind] * any(c.chosen for c in choices))

    def _read_shares(self) -> Iterator[_Share]:
        spec, bound = self._spec, self._spec.max_latency_ms
        served: dict[str, list[tuple[str, int]]] = {}
        for replica in self._replicas.values():
            for each in replica.get("serves") or ():
                served.setdefault(each["name"], []).append((replica["node"], each.get("count", 1)))
        for point in getattr(spec, "demand", ()):
            own = bound if point.max_latency_ms is None else point.max_latency_ms
            node = served[point.name][0][0] if point.name in served else None
            yield _Share(point.name, point, own, point.load, node)
        for group in getattr(spec, "users", ()):
            parts = served.get(group.name, [])
            yield from (_Share(group.name, group, bound, count, node) for node, count in parts)
            if missing := group.count - sum(count for _, count in parts):
                yield _Share(group.name, group, bound, missing, None)
        for user in self._request.users:
            costs = {None: spec.quality_levels[0].cost}
            costs |= {level.name: level.cost for level in spec.quality_levels}
            if (cost := costs.get(user.spec.min_quality)) is not None:
                yield _Share(user.key.name, user.spec, bound, cost, user.status.get("node"))

    def _route(self, share: _Share, reach: Reach, row: int) -> Route:
        def leg(index: int) -> Leg:
            name = self._table.nodes[index].name
            return Leg(name, float(reach.rtt[row, index]), int(reach.source[row, index]))

        own = self._table.index.get(share.node or "")
        others = [i for i in self._replicas if i != own and np.isfinite(reach.rtt[row, i])]
        other = min(others, key=lambda index: reach.rtt[row, index], default=None)
        name = f"{share.name} ({share.size:g})" if self._kind == "EdgeService" else share.name
        return Route(name, *(None if index is None else leg(index) for index in (own, other)))

    def _overview(self, reach: Reach) -> Choice:
        """Scores each node by the mean round trip that one more replica there would give."""
        shares, table = self._shares, self._table
        limits = np.array([latency_limit(share.bound) for share in shares]).reshape(-1, 1)
        ranked = self._snapshot.latency_map.ranked([share.origin for share in shares], reach.rtt)
        usable = np.where(reach.rtt <= limits, ranked, np.inf)
        rows = [row for row, share in enumerate(shares) if share.node in table.index]
        now = ranked[rows, [table.index[shares[row].node or ""] for row in rows]]
        weights = np.array([1.0 if self._kind == "VRFleet" else shares[row].size for row in rows])
        best = np.minimum(usable[rows], now[:, None])
        best[:, list(self._replicas)] = now[:, None]
        score = weights @ best / (weights.sum() or 1)
        needs = self._model.needs(Slot("", seats=1))
        far = [Obstacle("beyond every client's bound or reach")]
        found = [
            []
            if index in self._replicas
            else far * bool(np.isinf(usable[:, index]).all())
            + list(obstacles.of_node(self._snapshot, needs, self._rejections, index))
            for index in range(len(table))
        ]
        remark = "A runner-up's figure is what one more replica there would give at best."
        remark += " Figures include loss and jitter." * (not np.array_equal(ranked, reach.rtt))
        chosen = list(self._replicas)
        return Choice("replicas", table.nodes, chosen, "mean ms", score, found, remark=remark)

    def _seat(self, share: _Share) -> Choice:
        clients = Clients(_NOUNS[self._kind], [share.name], [share.origin], share.bound)
        reach, table = clients.reach(self._snapshot.latency_map), self._table
        found = [
            [*obstacles.of_latency(clients, reach, index, node), *self._room(share, index)]
            for index, node in enumerate(table.nodes)
        ]
        chosen = [table.index[share.node]] if share.node in table.index else []
        ranked = clients.ranked(self._snapshot.latency_map, reach.rtt)
        return Choice(
            clients.name(0),
            table.nodes,
            chosen,
            "",
            ranked[0],
            found,
            [share.name],
            reach,
            ranked=ranked,
        )

    def _room(self, share: _Share, index: int) -> Iterator[Obstacle]:
        replica, node, spec = self._replicas.get(index), self._table.nodes[index], self._spec
        if node.name == share.node:
            return
        sizes = (other.size for other in self._shares if other.node == node.name)
        here = replica.get("used") or sum(sizes) if replica else 0
        wanted = here + share.size
        outgrown = self._kind == "EdgeService" and 0 < (replica or {}).get("seats", 0) < wanted
        if replica is None or outgrown:
            needs = self._model.needs(Slot(node.name, seats=int(wanted)))
            yield from obstacles.of_node(self._snapshot, needs, self._rejections, index)
        if self._kind == "Renderer":
            if spec.max_load_per_replica is not None and wanted > spec.max_load_per_replica:
                remedy = f"a maxLoadPerReplica of {wanted:.12g}"
                yield Obstacle("over maxLoadPerReplica", f"a load of {wanted:g}", remedy, wanted)
        elif self._kind == "VRFleet":
            capacity = spec.server_capacity if node.vr_capacity is None else node.vr_capacity
            if wanted > capacity:
                remedy = f"a server capacity of {wanted:.12g} on node {node.name}"
                detail = f"needs {share.size:g}, {max(capacity - here, 0):g} free"
                yield Obstacle("short of VR capacity", detail, remedy, wanted - capacity)
            if replica is None and len(self._replicas) >= spec.max_servers:
                remedy = f"a maxServers of {len(self._replicas) + 1}"
                yield Obstacle("no server, and maxServers is reached", "", remedy)
