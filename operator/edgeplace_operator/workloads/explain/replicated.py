"""Workloads whose replicas are shared by many clients: renderers, services and VR fleets."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import ClassVar, NamedTuple

import numpy as np

from edgeplace.network import Reach
from edgeplace_operator.api.origin import Origin
from edgeplace_operator.cache.latency import latency_limit
from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.core.nodes import Node
from edgeplace_operator.core.pods import Key
from edgeplace_operator.core.resources import Body
from edgeplace_operator.replicas.model import Model, Slot
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.scheduler.filters import Clients
from edgeplace_operator.workloads.explain import obstacles
from edgeplace_operator.workloads.explain.choices import Choice, Explanation, Leg, Route
from edgeplace_operator.workloads.explain.obstacles import Obstacle
from edgeplace_operator.workloads.explain.single_pod import release
from edgeplace_operator.workloads.summary import served

_MOST_UNSERVED = 3


class Share(NamedTuple):
    """A client, or the part of a group that goes to one node."""

    name: str
    origin: Origin
    bound: float | None
    size: float
    """Its load, its number of users, or the cost of its lowest quality."""
    node: str | None


class Explainer(ABC):
    """Explains one such workload. Each kind's subclass says who its clients are."""

    noun: ClassVar[str]
    """What a client is called."""
    objective: ClassVar[str]

    def __init__(self, model: Model, before: Body) -> None:
        snapshot, request = model.snapshot, model.request
        self._snapshot = snapshot
        self.request = request
        self.spec = request.owner.spec
        self._table = snapshot.table
        self._model = model
        self._rejections = self._model.rejections()
        self.replicas = {
            self._table.index[entry["node"]]: entry
            for entry in statuses.entries(request.owner.status)
            if entry["node"] in self._table.index
        }
        self.served = [
            each for each in served(request.owner.status) if each[1] in self._table.index
        ]
        self._shares = list(self.read_shares())
        existing = {entry.get("podName") for entry in statuses.entries(before)}
        for pod in request.pods:  # One that is only planned could as well be made larger.
            if pod.name not in existing:
                release(snapshot, pod)

    @classmethod
    def explain(
        cls,
        model: Callable[[Snapshot, ReconcileRequest], Model],
        snapshot: Snapshot,
        request: ReconcileRequest,
        key: Key,
        before: Body,
    ) -> Explanation:
        """Explains the workload, or the user that `key` names. `before` is its given status."""
        explainer = cls(model(snapshot, request), before)
        return explainer._of_workload() if key == request.key else explainer._of_user(key)

    @abstractmethod
    def read_shares(self) -> Iterator[Share]:
        """Its clients, each with the node that serves it."""

    def label(self, share: Share) -> str:
        return share.name

    def weight(self, share: Share) -> float:
        """What it counts for in a mean round trip."""
        return share.size

    def is_outgrown(self, replica: Body, wanted: float) -> bool:
        """Whether a replica needs a larger pod to carry that much."""
        return False

    def limits(self, node: Node, replica: Body | None, used: float, more: float) -> list[Obstacle]:
        """The limits in its spec that keep a replica on this node from carrying `more`."""
        return []

    def _of_workload(self) -> Explanation:
        reach = self._snapshot.latency_map.reach([share.origin for share in self._shares])
        unserved = [share for share in self._shares if share.node is None]
        choices = [self._overview(reach)] if self.replicas else []
        choices += map(self._seat, unserved[:_MOST_UNSERVED])
        routes = [self._route(share, reach, row) for row, share in enumerate(self._shares)]
        return Explanation(choices, routes, self.objective)

    def _of_user(self, user: Key) -> Explanation:
        choices = [self._seat(share) for share in self._shares if share.name == user.name]
        for choice in choices:
            choice.title = ""
        return Explanation(choices, remark=self.objective * any(c.chosen for c in choices))

    def _route(self, share: Share, reach: Reach, row: int) -> Route:
        def leg(index: int) -> Leg:
            name = self._table.nodes[index].name
            return Leg(name, float(reach.rtt[row, index]), int(reach.source[row, index]))

        own = self._table.index.get(share.node or "")
        others = [i for i in self.replicas if i != own and np.isfinite(reach.rtt[row, i])]
        other = min(others, key=lambda index: reach.rtt[row, index], default=None)
        legs = (None if index is None else leg(index) for index in (own, other))
        return Route(self.label(share), *legs)

    def _overview(self, reach: Reach) -> Choice:
        """Scores each node by the mean round trip that one more replica there would give."""
        shares, table = self._shares, self._table
        limits = np.array([latency_limit(share.bound) for share in shares]).reshape(-1, 1)
        ranked = self._snapshot.latency_map.ranked([share.origin for share in shares], reach.rtt)
        usable = np.where(reach.rtt <= limits, ranked, np.inf)
        rows = [row for row, share in enumerate(shares) if share.node in table.index]
        now = ranked[rows, [table.index[shares[row].node or ""] for row in rows]]
        weights = np.array([self.weight(shares[row]) for row in rows])
        best = np.minimum(usable[rows], now[:, None])
        best[:, list(self.replicas)] = now[:, None]
        score = weights @ best / (weights.sum() or 1)
        needs = self._model.needs(Slot("", seats=1))
        far = [Obstacle("beyond every client's bound or reach")]
        found = [
            []
            if index in self.replicas
            else far * bool(np.isinf(usable[:, index]).all())
            + list(obstacles.of_node(self._snapshot, needs, self._rejections, index))
            for index in range(len(table))
        ]
        remark = "A runner-up's figure is what one more replica there would give at best."
        remark += " Figures include loss and jitter." * (not np.array_equal(ranked, reach.rtt))
        chosen = list(self.replicas)
        return Choice("replicas", table.nodes, chosen, "mean ms", score, found, remark=remark)

    def _seat(self, share: Share) -> Choice:
        clients = Clients(self.noun, [share.name], [share.origin], share.bound)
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

    def _room(self, share: Share, index: int) -> Iterator[Obstacle]:
        replica, node = self.replicas.get(index), self._table.nodes[index]
        if node.name == share.node:
            return
        sizes = (other.size for other in self._shares if other.node == node.name)
        here = replica.get("used") or sum(sizes) if replica else 0
        wanted = here + share.size
        if replica is None or self.is_outgrown(replica, wanted):
            needs = self._model.needs(Slot(node.name, seats=int(wanted)))
            yield from obstacles.of_node(self._snapshot, needs, self._rejections, index)
        yield from self.limits(node, replica, here, share.size)
