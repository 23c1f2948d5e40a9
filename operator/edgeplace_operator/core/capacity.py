"""What each node has left, as arrays over the nodes in name order."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from edgeplace_operator.core.needs import Needs
from edgeplace_operator.core.nodes import Node
from edgeplace_operator.core.resources import HostPort
from edgeplace_operator.core.rules import NodeRules, Verdict

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

HOST_PORTS = "host ports"
_PROTOCOLS = ("UDP", "TCP")
_OPEN = int(Verdict.OPEN)  # numpy is slow to compare with an enum.
_TAINTED = int(Verdict.TAINTED)
_MOST = 2**53
"""Amounts above this would not be exact as floats. No node has that much of anything."""


class NodeTable:
    """An unchanging list of nodes. Any change to a node makes a new one."""

    def __init__(self, nodes: Iterable[Node]) -> None:
        self.nodes = sorted(nodes, key=lambda node: node.name)
        self.index = {node.name: index for index, node in enumerate(self.nodes)}
        self.cost = np.array([node.cost for node in self.nodes], dtype=np.float64)
        self.sites = tuple(sorted({node.site for node in self.nodes}))
        position = {site: index for index, site in enumerate(self.sites)}
        self.site_of = np.array([position[node.site] for node in self.nodes], dtype=np.int64)
        """Each node's index in `sites`."""
        ordered = self.nodes
        self.verdicts = lru_cache(maxsize=1024)(
            lambda rules: np.array(NodeRules.judge(rules, ordered), dtype=np.int8)
        )

    def __len__(self) -> int:
        return len(self.nodes)

    def get(self, name: str | None) -> Node | None:
        return self.nodes[self.index[name]] if name in self.index else None

    def sum_by_site(self, amounts: Floats | Flags) -> Floats:
        return np.bincount(self.site_of, amounts, len(self.sites)).astype(np.float64, copy=False)

    def least_by_site(self, values: Floats) -> Floats:
        least = np.full(len(self.sites), np.inf)
        np.minimum.at(least, self.site_of, values)
        return least

    def open_to(self, rules: NodeRules) -> Flags:
        return np.asarray(self.verdicts(rules) == _OPEN)

    def has_tainted(self, rules: NodeRules) -> bool:
        """Whether any node is ruled out by a taint."""
        return bool((self.verdicts(rules) == _TAINTED).any())

    def is_open(self, index: int, rules: NodeRules) -> bool:
        return bool(self.verdicts(rules).item(index) == _OPEN)


def demand_of(needs: Needs) -> dict[str, int]:
    """Requests, with ports from the range as two more resources."""
    demand = {name: min(amount, 2 * _MOST) for name, amount in needs.requests.items()}
    for protocol in needs.open_ports:
        demand[_range_of(protocol)] = demand.get(_range_of(protocol), 0) + 1
    return demand


def _range_of(protocol: str) -> str:
    return f"{HOST_PORTS}/{protocol}"


@dataclass
class Capacity:
    table: NodeTable
    free: dict[str, Floats]
    """Negative where a node is overbooked."""
    ports: list[frozenset[HostPort]]
    in_use: Flags
    """Nodes that run something of ours, and so cost nothing more to use."""
    passing: dict[str, Floats]
    """What game sessions hold, and will give back by themselves."""
    spare: dict[str, Floats] = field(default_factory=dict)
    """What pools' idle and starting servers hold. `free` includes it, since they give way."""
    spare_ports: dict[int, frozenset[HostPort]] = field(default_factory=dict)
    """Their host ports, for each node that has such a server."""

    @classmethod
    def empty(cls, table: NodeTable) -> Self:
        """With no row filled in."""
        return cls(table, {}, [frozenset()] * len(table), np.zeros(len(table), dtype=np.bool_), {})

    def copy(self) -> Self:
        free = {name: column.copy() for name, column in self.free.items()}
        passing = {name: column.copy() for name, column in self.passing.items()}
        spare = {name: column.copy() for name, column in self.spare.items()}
        ports, in_use = self.ports.copy(), self.in_use.copy()
        return type(self)(self.table, free, ports, in_use, passing, spare, self.spare_ports.copy())

    def column(self, resource: str) -> Floats:
        if resource not in self.free:
            self.free[resource] = np.zeros(len(self.table))
        return self.free[resource]

    def recount(self, index: int, pods: Iterable[Needs], passing: Iterable[Needs] = ()) -> None:
        """Sets one node's row from what is on it."""
        node = self.table.nodes[index]
        left = dict(node.allocatable)
        ports: set[HostPort] = set()
        for needs in pods:
            ports |= needs.host_ports
            for name, amount in needs.requests.items():
                if name in left:
                    left[name] -= amount
        for name, amount in left.items():
            self.column(name)[index] = max(-_MOST, min(amount, _MOST))
        self._set_ports(index, frozenset(ports))
        held: Counter[str] = Counter()
        for needs in passing:
            held.update(needs.requests)
            held.update(_range_of(port.protocol) for port in needs.host_ports)
        for name in held.keys() - self.passing.keys():
            self.passing[name] = np.zeros(len(self.table))
        for name, column in self.passing.items():
            column[index] = min(held[name], _MOST)

    def count_in(self, index: int, needs: Needs, *, passing: bool) -> None:
        """Leaves the row as `recount` would, with one more tenant."""
        offered = self.table.nodes[index].allocatable
        for name, amount in needs.requests.items():
            if name in offered:
                self.free[name][index] = max(-_MOST, int(self.free[name][index]) - amount)
        if needs.host_ports:
            self._set_ports(index, self.ports[index] | needs.host_ports)
        if passing:
            ports = ((_range_of(port.protocol), 1) for port in needs.host_ports)
            for name, amount in (*needs.requests.items(), *ports):
                if name not in self.passing:
                    self.passing[name] = np.zeros(len(self.table))
                self.passing[name][index] = min(int(self.passing[name][index]) + amount, _MOST)

    def recount_spare(self, index: int, servers: Iterable[Needs]) -> None:
        if self.spare_ports.pop(index, None) is not None:
            for column in self.spare.values():
                column[index] = 0
        for needs in servers:
            self.add_spare(index, needs)

    def add_spare(self, index: int, needs: Needs) -> None:
        allowed = self.table.nodes[index].port_range
        ports = ((_range_of(p.protocol), 1) for p in needs.host_ports if p.port in allowed)
        for name, amount in (*demand_of(needs).items(), *ports):
            if name not in self.spare:
                self.spare[name] = np.zeros(len(self.table))
            self.spare[name][index] += amount
        self.spare_ports[index] = self.spare_ports.get(index, frozenset()) | needs.host_ports

    def copies_beside_spare(self, needs: Needs) -> Floats:
        """How many such pods fit on each node without any pool's server giving way."""
        copies = np.full(len(self.table), float(_MOST))
        for name, amount in demand_of(needs).items():
            if amount:
                left = self.column(name) - self.spare.get(name, 0)
                np.minimum(copies, left // amount, out=copies)
        if needs.host_ports:
            copies = np.minimum(copies, ~self.clashes(needs))
            held = self.spare_ports.items()
            copies[[index for index, ports in held if _clash(needs.host_ports, ports)]] = 0
        return copies.clip(0)

    def take(self, index: int, needs: Needs) -> None:
        for name, amount in demand_of(needs).items():
            self.column(name)[index] -= amount
        if needs.host_ports:
            self._set_ports(index, self.ports[index] | needs.host_ports)

    def put_back(self, index: int, needs: Needs) -> None:
        """Undoes `take`."""
        for name, amount in demand_of(needs).items():
            self.column(name)[index] += amount
        if needs.host_ports:
            self._set_ports(index, self.ports[index] - needs.host_ports)

    def give_back(self, index: int, needs: Needs) -> None:
        for name, amount in needs.requests.items():
            if name in self.table.nodes[index].allocatable:
                self.column(name)[index] += min(amount, 2 * _MOST)
        self._set_ports(index, self.ports[index] - needs.host_ports)

    def shortages(self, needs: Needs) -> dict[str, Flags]:
        """For each thing that the pod needs, the nodes that lack it."""
        short: dict[str, Flags] = {}
        for name, amount in demand_of(needs).items():
            label = HOST_PORTS if name.startswith(HOST_PORTS) else name
            short[label] = (self.column(name) < amount) | short.get(label, False)
        if needs.host_ports:
            short[HOST_PORTS] = self.clashes(needs) | short.get(HOST_PORTS, False)
        return short

    def clashes(self, needs: Needs) -> Flags:
        return np.array([_clash(needs.host_ports, taken) for taken in self.ports], dtype=np.bool_)

    def room_for(self, needs: Needs) -> Flags:
        room = np.ones(len(self.table), dtype=np.bool_)
        for name, amount in demand_of(needs).items():
            room &= self.column(name) >= amount
        return room & ~self.clashes(needs) if needs.host_ports else room

    def shortfall(self, needs: Needs) -> Floats:
        """The largest share of a request that each node lacks; `inf` if waiting cannot help."""
        worst = np.zeros(len(self.table))
        for name, amount in demand_of(needs).items():
            lacking = amount - self.column(name)
            hopeless = lacking > self.passing.get(name, 0)
            worst = np.maximum(worst, np.where(hopeless, np.inf, lacking / amount))
        return worst

    def accepts(self, index: int, needs: Needs) -> bool:
        """Whether one node has the room, and no rule forbids it."""
        return (
            self.table.is_open(index, needs.rules)
            and all(self.column(name)[index] >= n for name, n in demand_of(needs).items())
            and not _clash(needs.host_ports, self.ports[index])
        )

    def matrices(self, pods: Sequence[Needs], also: Iterable[str] = ()) -> tuple[Floats, Floats]:
        """Demand by pod and resource, and room by node and resource, for a solver.

        The resources in `also` come first, in order. A fixed host port that two of the pods want
        is a resource of which every node has one.
        """
        demands = [demand_of(needs) for needs in pods]
        resources = list(dict.fromkeys([*also, *(name for demand in demands for name in demand)]))
        fixed = [{port[:2] for port in needs.host_ports} for needs in pods]
        seen: set[tuple[int, str]] = set()
        contested: set[tuple[int, str]] = set()
        for ports in fixed:
            contested |= seen & ports
            seen |= ports
        shared = sorted(contested)
        rows = [
            [demand.get(name, 0) for name in resources] + [port in ports for port in shared]
            for demand, ports in zip(demands, fixed, strict=True)
        ]
        room = np.ones((len(self.table), len(resources) + len(shared)))
        for position, name in enumerate(resources):
            room[:, position] = np.maximum(self.column(name), 0)
        return np.array(rows, dtype=np.float64).reshape(len(pods), room.shape[1]), room

    def _set_ports(self, index: int, ports: frozenset[HostPort]) -> None:
        self.ports[index] = ports
        allowed = self.table.nodes[index].port_range
        for protocol in _PROTOCOLS:
            held = {p.port for p in ports if p.protocol == protocol and p.port in allowed}
            self.column(_range_of(protocol))[index] = len(allowed) - len(held)


def _clash(wanted: frozenset[HostPort], taken: frozenset[HostPort]) -> bool:
    return any(port.clashes(other) for port in wanted for other in taken)
