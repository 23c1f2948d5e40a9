"""The statuses of all kinds in one shape: pods on nodes, and clients with their round trips."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from edgeplace_operator.api import names
from edgeplace_operator.api.errors import InvalidResource
from edgeplace_operator.api.origin import Origin
from edgeplace_operator.cluster.pods import Key
from edgeplace_operator.cluster.resources import Body
from edgeplace_operator.planning import statuses
from edgeplace_operator.planning.ordinary import annotated_clients
from edgeplace_operator.planning.preview import Preview


class Standing(StrEnum):
    """From the one that most needs attention to the one that least does."""

    WAITING = "Waiting"
    PARTIAL = "Partial"
    REJECTED = "Rejected"
    CLOUD = "Cloud"
    LOST = "Lost"
    PLACED = "Placed"
    ENDED = "Ended"


class Client(NamedTuple):
    name: str
    origin: Origin
    bound: float | None
    node: str | None
    """None for one that is not served."""
    rtt: float | None
    heads: int = 1


class Host(NamedTuple):
    """A pod of the workload."""

    node: str
    part: str = ""


@dataclass
class Entry:
    key: Key
    standing: Standing = Standing.PLACED
    hosts: list[Host] = field(default_factory=list)
    clients: list[Client] = field(default_factory=list)
    note: str = ""
    """Its kind's own figure, such as a cost."""
    message: str = ""
    """Why some of it is not placed."""

    @property
    def is_short(self) -> bool:
        return self.standing not in (Standing.PLACED, Standing.ENDED)

    @property
    def nodes(self) -> list[str]:
        return list(dict.fromkeys(host.node for host in self.hosts))


class Figures(NamedTuple):
    served: int
    total: int
    mean_ms: float | None
    max_ms: float | None


def figures(clients: Iterable[Client]) -> Figures:
    served = total = timed = 0
    summed = worst = 0.0
    for client in clients:
        total += client.heads
        served += client.heads * (client.node is not None)
        if client.rtt is not None:
            timed += client.heads
            summed += client.heads * client.rtt
            worst = max(worst, client.rtt)
    return Figures(served, total, *((summed / timed, worst) if timed else (None, None)))


def planned_entries(preview: Preview, keys: Iterable[Key]) -> list[Entry]:
    return [_Reader(preview, key, planned=True).entry for key in keys]


def given_entry(preview: Preview, key: Key) -> Entry:
    """As the input says that it is."""
    return _Reader(preview, key, planned=False).entry


class _Reader:
    def __init__(self, preview: Preview, key: Key, *, planned: bool) -> None:
        self.entry = Entry(key)
        self._preview = preview
        self._planned = planned
        if key.kind == "Pod":
            self._pod()
            return
        workload = preview.state.workloads[key]
        self._spec: Any = workload.spec
        self._status: Body = workload.status if planned else preview.given[key].get("status") or {}
        placed = statuses.condition(self._status, "Placed")
        self.entry.message = placed.get("message", "") if placed.get("status") == "False" else ""
        self.entry.hosts = [
            Host(pod["node"], pod.get("name", "")) for pod in statuses.entries(self._status)
        ]
        if self._spec is not None:
            try:
                _KINDS[key.kind](self)
            except Exception as error:
                self.entry.message = f"edgeplace failed to show it: {error!r}"
        unserved = any(client.node is None and client.heads for client in self.entry.clients)
        if self.entry.standing is Standing.PLACED and (unserved or self.entry.message):
            self.entry.standing = Standing.PARTIAL if self.entry.hosts else Standing.WAITING
        if workload.deleting:
            self.entry.standing, self.entry.note = Standing.ENDED, "being deleted"

    def session(self) -> None:
        entry, spec, status = self.entry, self._spec, self._status
        phase = status.get("phase")
        entry.note = status.get("latency", {}).get("source", "").lower()
        if phase in ("Succeeded", "Failed", "Rejected"):
            before = self._preview.given[entry.key].get("status") or {}
            entry.hosts, entry.note = [], phase.lower()
            if before.get("phase") == phase or phase == "Succeeded":
                entry.standing, entry.message = Standing.ENDED, ""
                return
            entry.standing = Standing.REJECTED if phase == "Rejected" else Standing.LOST
            entry.note, entry.message = "", statuses.condition(status, "Ready").get("message", "")
            if status.get("node") in self._preview.lost:
                entry.message = f"a running match ends with its node, {status['node']}"
        node = entry.hosts[0].node if entry.hosts else None
        rtts = {p.get("name"): p.get("latencyMs") for p in status.get("players") or () if node}
        bound, worst = spec.max_latency_ms, status.get("latency", {}).get("maxMs", 0)
        for step in spec.latency_relaxation if bound is not None else ():
            bound = bound if worst <= bound else max(bound, step.max_latency_ms)
        entry.clients = [Client(p.name, p, bound, node, rtts.get(p.name)) for p in spec.players]

    def renderer(self) -> None:
        spec, served = self._spec, {name: (node, rtt) for name, node, rtt, _ in self._served()}
        for point in spec.demand:
            bound = spec.max_latency_ms if point.max_latency_ms is None else point.max_latency_ms
            node, rtt = served.get(point.name, (None, None))
            self.entry.clients.append(Client(point.name, point, bound, node, rtt))
        self._note_cost()

    def service(self) -> None:
        groups, bound = {g.name: g for g in self._spec.users}, self._spec.max_latency_ms
        left = {name: group.count for name, group in groups.items()}
        for name, node, rtt, count in self._served():
            if name in groups:
                left[name] -= count
                self.entry.clients.append(Client(name, groups[name], bound, node, rtt, count))
        self.entry.clients += [
            Client(name, groups[name], bound, None, None, n) for name, n in left.items() if n > 0
        ]

    def fleet(self) -> None:
        for key in self._preview.state.users.get(self.entry.key, ()):
            self.entry.clients += _Reader(self._preview, key, planned=self._planned).entry.clients
        if self.entry.hosts and "meanQoe" in self._status:
            self.entry.note = f"mean QoE {self._status['meanQoe']:.2f}"

    def user(self) -> None:
        entry, status, workloads = self.entry, self._status, self._preview.state.workloads
        fleet = workloads.get(Key("VRFleet", entry.key.namespace, self._spec.fleet))
        bound = fleet.spec.max_latency_ms if fleet and fleet.spec else None
        node, rtt = status.get("node"), status.get("latencyMs")
        entry.clients = [Client(entry.key.name, self._spec, bound, node, rtt)]
        if status.get("phase") == "Cloud":
            entry.standing = Standing.CLOUD
        elif node:
            entry.note = f"{status.get('quality', '')}, QoE {status.get('qoe', 0):.2f}"

    def application(self) -> None:
        """The user counts as a client of each component."""
        nodes, user = {host.part: host.node for host in self.entry.hosts}, self._spec.user
        for component in self._spec.components:
            node = nodes.get(component.name)
            client = Client(component.name, user, component.max_latency_ms, node, None)
            matters = component.user_traffic > 0 or component.max_latency_ms is not None
            self.entry.clients.append(self._measured(client) if matters else client)
        self._note_cost()

    def _pod(self) -> None:
        entry, body = self.entry, self._preview.given[self.entry.key]
        node = (body.get("spec") or {}).get("nodeName") or None
        if self._planned:
            pod = self._preview.state.book.pods.get(entry.key)
            entry.message = f"it ends with its node, {node}" if pod is None else ""
            node = pod.node if pod else None
            if pod is None:
                entry.standing = Standing.LOST
            elif node is None:
                entry.message = pod.unschedulable or "it waits for another scheduler, or a gate"
        if node:
            entry.hosts = [Host(node)]
        elif entry.standing is Standing.PLACED:
            entry.standing = Standing.WAITING
        notes = body["metadata"].get("annotations") or {}
        try:
            asked = annotated_clients(notes.get(names.CLIENTS), notes.get(names.MAX_LATENCY))[0]
        except InvalidResource:  # The planner reports it.
            return
        entry.clients = [
            self._measured(Client(name, origin, asked.bound, node, None))
            for name, origin in zip(asked.names, asked.origins, strict=True)
        ]

    def _measured(self, client: Client) -> Client:
        geography = self._preview.geography
        index = geography.table.index.get(client.node or "")
        rtt = math.inf if index is None else float(geography.reach([client.origin]).rtt[0, index])
        return client._replace(rtt=rtt if rtt < math.inf else None)

    def _served(self) -> Iterator[tuple[str, Any, Any, int]]:
        for replica in statuses.entries(self._status):
            for each in replica.get("serves") or ():
                yield each.get("name"), replica["node"], each.get("latencyMs"), each.get("count", 1)

    def _note_cost(self) -> None:
        total = self._status.get("cost", {}).get("total")
        if self.entry.hosts and total is not None:
            self.entry.note = f"cost {total:,.1f}"


_KINDS: dict[str, Callable[[_Reader], None]] = {
    "GameSession": _Reader.session,
    "Renderer": _Reader.renderer,
    "VRFleet": _Reader.fleet,
    "VRUser": _Reader.user,
    "EdgeService": _Reader.service,
    "EdgeApplication": _Reader.application,
}
KIND_ORDER = (*_KINDS, "Pod")
