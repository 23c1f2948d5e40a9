"""Gives sessions the servers of their pools, once a batch has found where each could start."""

from collections.abc import Iterable, Sequence

import numpy as np

from edgeplace_operator.cache.servers import ServerGroup
from edgeplace_operator.cache.snapshot import Snapshot
from edgeplace_operator.core.capacity import Flags, NodeTable
from edgeplace_operator.core.pods import Key, Pod
from edgeplace_operator.scheduler.filters import milliseconds
from edgeplace_operator.scheduler.links import Links
from edgeplace_operator.scheduler.pod_request import PodRequest

_ROUNDING = 1e-6
_SCARCE_MS = 1.0
"""A site whose price is this much for each player is one that other matches need."""
_LAST_RESORT_MS = 100.0
"""For each player. Beyond this, waiting for a server is the lesser harm."""


class _Servers:
    """Some servers of one pool, by node."""

    def __init__(self, table: NodeTable, groups: Iterable[ServerGroup]) -> None:
        self._table = table
        self._groups = [(group.by_node, table.open_to(group.rules)) for group in groups]
        self._taken: set[Key] = set()
        self.where: Flags = np.zeros(len(table), dtype=np.bool_)
        for by_node, usable in self._groups:
            nodes = [table.index[name] for name in by_node.keys() & table.index.keys()]
            self.where[nodes] |= usable[nodes]

    def on(self, index: int) -> list[Pod]:
        name = self._table.nodes[index].name
        groups = (by_node.get(name, ()) for by_node, usable in self._groups if usable[index])
        return [server for group in groups for server in group if server.key not in self._taken]

    def remove(self, index: int, server: Pod) -> None:
        self._taken.add(server.key)
        self.where[index] = bool(self.on(index))


class Stock:
    """The ready and the starting servers that one plan can hand over."""

    def __init__(self, snapshot: Snapshot, links: Links) -> None:
        self._snapshot = snapshot
        self._links = links
        self._pools: dict[Key, tuple[_Servers, _Servers]] = {}

    def has_ready(self, pod_request: PodRequest) -> bool:
        return bool(pod_request.pool and self._of(pod_request.pool)[0].where.any())

    def is_warm_at_best(self, pod_request: PodRequest) -> bool:
        """Whether a ready server waits at a site that no other beats."""
        pool, warm_nodes = pod_request.pool, self._snapshot.warm_nodes
        if not pool:
            return False
        if pool not in warm_nodes:
            warm_nodes[pool] = self._of(pool)[0].where.copy()
        warm = pod_request.latency[warm_nodes[pool]].min(initial=np.inf)
        return bool(warm < np.inf and warm <= pod_request.latency.min() + _ROUNDING)

    def price_the_wait(self, pod_request: PodRequest) -> None:
        """Makes a last resort of each scarce site whose only room is held by starting servers.

        Otherwise every server of a full site is taken before it is ready, and none starts warm.
        """
        if pod_request.price is None or not pod_request.pool:
            return
        ready, starting = self._of(pod_request.pool)
        table, heads = self._snapshot.table, pod_request.heads
        scarce = pod_request.price >= _SCARCE_MS * heads
        if (scarce & starting.where).any():
            room = self._snapshot.capacity.copies_beside_spare(pod_request.needs) > 0
            at_once = table.sum_by_site(ready.where | (room & np.isfinite(pod_request.delay)))
            waits = (table.sum_by_site(starting.where) > 0) & (at_once == 0)
            pod_request.price += _LAST_RESORT_MS * heads * (scarce & waits[table.site_of])

    def hand_over(self, pod_requests: Sequence[PodRequest]) -> None:
        """Each pass is for all, so that no detour takes a server that another is next to."""
        for each in pod_requests:
            self._take_on_its_node(each)
        for each in pod_requests:
            self._take(each, ready=True, detour=0)
        for each in pod_requests:
            self._take(each, ready=True, detour=each.detour)
        for each in pod_requests:
            self._take(each, ready=False, detour=0)
            if each.node is not None and not (each.server and each.server.serving):
                each.choice = self._why_cold(each)

    def _take_on_its_node(self, pod_request: PodRequest) -> None:
        assert pod_request.pool is not None
        index = pod_request.node
        if index is not None and (ready := self._of(pod_request.pool)[0]).where[index]:
            self._move(pod_request, ready, [index])

    def _take(self, pod_request: PodRequest, *, ready: bool, detour: float) -> None:
        assert pod_request.pool is not None
        servers, cold = self._of(pod_request.pool)[not ready], pod_request.node
        if pod_request.server or not servers.where.any():
            return
        if cold is None and not (ready and detour == pod_request.detour):
            return
        plain, priced = pod_request.latency, pod_request.priced(pod_request.latency)
        near = servers.where & np.isfinite(plain)
        if cold is not None:
            more = detour * pod_request.heads + _ROUNDING
            near &= (plain <= plain[cold] + more) & (priced <= priced[cold] + more)
        nodes = np.flatnonzero(near)
        order = np.lexsort((self._snapshot.table.cost[nodes], priced[nodes]))
        self._move(pod_request, servers, nodes[order].tolist())
        index = pod_request.node
        if cold is not None and index is not None and plain[index] > plain[cold] + _ROUNDING:
            site = self._snapshot.table.nodes[cold].site
            nearer = self._mean(pod_request, plain[index] - plain[cold])
            pod_request.choice = f"{site} is {nearer} nearer, but had no ready server"

    def _move(self, pod_request: PodRequest, servers: _Servers, nodes: list[int]) -> None:
        """Gives it a server on the first of these nodes on which other work has left one."""
        if not nodes:
            return
        capacity, links, index = self._snapshot.capacity, self._links, pod_request.node
        needs = pod_request.needs
        if index is not None:
            capacity.put_back(index, needs)
            links.reserve(pod_request.bandwidth, index, -1)
        if pod_request.bandwidth:
            congested = links.congested(pod_request.bandwidth)
            nodes = [node for node in nodes if not congested[node]]
        found = (
            (node, server)
            for node in nodes
            # The oldest, as any other leader would choose: then only one of the two writes wins.
            for server in sorted(servers.on(node), key=lambda pod: (pod.created, pod.name))
            if capacity.accepts(node, server.needs)
        )
        if taken := next(found, None):
            index, pod_request.server = taken
            pod_request.node, needs = index, taken[1].needs
            servers.remove(*taken)
        if index is not None:
            capacity.take(index, needs)
            links.reserve(pod_request.bandwidth, index)

    def _why_cold(self, pod_request: PodRequest) -> str:
        assert pod_request.pool is not None and pod_request.node is not None
        table, plain = self._snapshot.table, pod_request.latency
        warm = np.where(self._of(pod_request.pool)[0].where, plain, np.inf)
        if np.isinf(warm).all():
            return "its pool had no ready server within its bound"
        best = int(warm.argmin())
        further = warm[best] - plain[pod_request.node]
        if further <= pod_request.detour * pod_request.heads:
            return (
                f"the nearest ready server, at {table.nodes[best].site}, was needed by other work"
            )
        return (
            f"the nearest ready server, at {table.nodes[best].site}, was "
            f"{self._mean(pod_request, further)} further: more than warmDetourMs"
        )

    def _mean(self, pod_request: PodRequest, total: float) -> str:
        return milliseconds(round(float(total) / pod_request.heads, 1))

    def _of(self, pool: Key) -> tuple[_Servers, _Servers]:
        if pool not in self._pools:
            table, groups = self._snapshot.table, self._snapshot.servers.get(pool, ())
            self._pools[pool] = (
                _Servers(table, (group for group in groups if group.ready)),
                _Servers(table, (group for group in groups if not group.ready)),
            )
        return self._pools[pool]
