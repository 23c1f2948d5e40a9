"""Declared links and the shortest paths over them."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from edgeplace._shared.arrays import Floats, amounts


class Link(NamedTuple):
    """Undirected."""

    start: str
    end: str
    rtt_ms: float
    bandwidth_mbps: float = math.inf


class Topology:
    """All shortest paths. They are costly, so networks that differ in reports share one."""

    def __init__(self, links: Iterable[Link] = ()) -> None:
        self.links = tuple(links)
        amounts("links.rtt_ms", [link.rtt_ms for link in self.links], (None,))
        widths = [link.bandwidth_mbps for link in self.links]
        amounts("links.bandwidth_mbps", widths, (None,), infinite=True)
        self.sites = tuple(sorted({site for link in self.links for site in link[:2]}))
        self._index = {site: index for index, site in enumerate(self.sites)}
        # Of parallel links, traffic takes the quickest, and of those the widest.
        self._link_between: dict[tuple[int, int], int] = {}
        for number, link in sorted(enumerate(self.links), key=lambda x: (-x[1].rtt_ms, x[1][3])):
            start, end = self._index[link.start], self._index[link.end]
            self._link_between[start, end] = self._link_between[end, start] = number
        self.rtt: Floats = np.zeros((0, 0))
        if self.links:
            self._find_paths()

    def path(self, start: str, end: str) -> list[int]:
        """The positions in `links` of a shortest path's links; none where there is no path."""
        if start not in self._index or end not in self._index:
            return []
        before, at = self._before[self._index[start]], self._index[end]
        path = []
        while before[at] >= 0:
            path.append(self._link_between[before[at], at])
            at = before[at]
        return path[::-1]

    def _find_paths(self) -> None:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        ends = np.array(list(self._link_between), dtype=np.int32).T
        weights = [float(self.links[number].rtt_ms) for number in self._link_between.values()]
        graph = csr_array((weights, tuple(ends)), shape=(len(self.sites),) * 2)
        self.rtt, self._before = dijkstra(graph, return_predecessors=True)
