"""The graph that ARPA runs on, and the trees in which demand flows to the replicas."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from edgeplace._shared.arrays import Flags, Floats, Ints
from edgeplace._shared.topology import estimate_node_rtt
from edgeplace.renderers._costs import Costs

_NEIGHBOURS = 6
_SHORTEST_LINK = 1e-9
"""To scipy, a link of length 0 can mean no link."""


class Trees(NamedTuple):
    """For each node, its shortest path to the nearest replica."""

    replica: Ints
    """Negative where no replica can be reached."""
    distance: Floats
    branch: Ints
    """The last possible host on the path before the replica, or -1: the paper's neighbour."""


class Graph:
    def __init__(self, costs: Costs) -> None:
        problem, self._hosts = costs.problem, costs.hosts
        between = estimate_node_rtt(problem.rtt) if problem.node_rtt is None else problem.node_rtt
        between = np.minimum(between, between.T)
        linked = np.zeros(between.shape, dtype=np.bool_)
        links = _near_links(between, costs.hosts) if problem.links is None else problem.links
        linked[links[:, 0], links[:, 1]] = linked[links[:, 1], links[:, 0]] = True
        np.fill_diagonal(linked, False)
        self._tail, self._head = np.nonzero(linked & np.isfinite(between))
        self._length = np.maximum(between[self._tail, self._head], _SHORTEST_LINK)
        self._matrix: Any = csr_array((self._length, (self._tail, self._head)), between.shape)

        nearest_host = np.where(costs.hosts, problem.rtt, np.inf).argmin(axis=1)
        home = nearest_host if problem.home is None else problem.home
        self.home: Ints = np.where(costs.hosts[home], home, nearest_host)
        """Demand at a node that cannot host is local to its nearest host."""

    def trees(self, is_open: Flags) -> Trees:
        distance, parent, replica = csgraph.dijkstra(
            self._matrix, indices=np.flatnonzero(is_open), min_only=True, return_predecessors=True
        )
        nodes = np.arange(len(is_open))
        ancestor = np.where(parent < 0, nodes, parent)
        branch = np.where(self._hosts & (parent >= 0), nodes, -1)
        while True:  # Each pass doubles the stretch of the path that has been looked at.
            branch = np.where(branch[ancestor] >= 0, branch[ancestor], branch)
            if (ancestor[ancestor] == ancestor).all():
                return Trees(replica.astype(np.int64), distance, branch)
            ancestor = ancestor[ancestor]

    def adjacent_replicas(self, trees: Trees) -> tuple[Ints, Ints, Floats]:
        """Pairs of replicas with no possible host between them, and how far apart they are."""
        bare = (trees.branch < 0) & (trees.replica >= 0)
        links = np.flatnonzero(bare[self._tail] & bare[self._head])
        links = links[trees.replica[self._tail[links]] != trees.replica[self._head[links]]]
        tail, head = self._tail[links], self._head[links]
        apart = trees.distance[tail] + self._length[links] + trees.distance[head]
        return trees.replica[tail], trees.replica[head], apart


def _near_links(between: Floats, hosts: Flags) -> Ints:
    """Links each site to its nearest sites, and along a spanning tree if that cuts some off.

    One node stands for the others of its site, which would otherwise be all its neighbours.
    """
    together = between == 0
    np.fill_diagonal(together, True)
    gateway = (together * (1 + hosts.astype(np.int8))).argmax(axis=1)
    sites = np.unique(gateway)
    apart = np.maximum(between[np.ix_(sites, sites)], _SHORTEST_LINK)
    count = min(_NEIGHBOURS + 1, len(sites))  # The nearest is the site itself.
    near = np.argpartition(apart, count - 1, axis=1)[:, :count].ravel()
    tail = np.repeat(np.arange(len(sites)), count)
    reached = np.isfinite(apart[tail, near])
    tail, near = tail[reached], near[reached]
    parts, _ = csgraph.connected_components(
        csr_array((apart[tail, near], (tail, near)), apart.shape)
    )
    if parts > 1:
        tree = csgraph.minimum_spanning_tree(csr_array(np.where(np.isinf(apart), 0, apart))).tocoo()
        tail, near = np.r_[tail, tree.row], np.r_[near, tree.col]
    return np.column_stack([np.r_[sites[tail], np.arange(len(hosts))], np.r_[sites[near], gateway]])
