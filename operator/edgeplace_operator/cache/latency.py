"""Round trips from clients to nodes: the network, laid over the list of nodes."""

import itertools
import math
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from edgeplace.network import Network, Reach, Source, great_circle_km
from edgeplace_operator.api.origin import Origin
from edgeplace_operator.core.capacity import Floats, NodeTable

Ints = NDArray[np.int64]

_NOWHERE = (math.nan, math.nan)
_ROUNDING_MS = 1e-9
_ESTIMATED_OR_UNKNOWN = np.array([Source.ESTIMATED, Source.UNKNOWN], dtype=np.int8)
_SERIALS = itertools.count()


class LatencyMap:
    """Round trips to the nodes of `table`. It never changes, so any thread may use it."""

    def __init__(self, network: Network, table: NodeTable) -> None:
        self.serial = next(_SERIALS)
        """Tells it from every other, without keeping it alive."""
        self.network = network
        self.table = table
        self.site_of = np.array([network.index[node.site] for node in table.nodes], dtype=np.int64)
        sites = [network.sites[index] for index in self.site_of]
        centres = [site.location or _NOWHERE for site in sites]
        places = [node.location or at for node, at in zip(table.nodes, centres, strict=True)]
        # Distances are costly, and many nodes share a place.
        distinct = {place: index for index, place in enumerate(dict.fromkeys(places + centres))}
        self._places = np.array(list(distinct), dtype=np.float64).reshape(-1, 2)
        self._place_of = np.array([distinct[place] for place in places], dtype=np.int64)
        self._centre_of = np.array([distinct[place] for place in centres], dtype=np.int64)
        self._coverage = np.array([site.coverage_km for site in sites])
        self._is_limited = bool(np.isfinite(self._coverage).any())
        self._from_site = lru_cache(maxsize=None)(self._reach_of_site)
        self._path = lru_cache(maxsize=2**16)(network.topology.path)

    def reach(self, origins: Sequence[Origin]) -> Reach:
        """A row for each origin, with its last mile added."""
        rtt = np.empty((len(origins), len(self.table)))
        source = np.empty(rtt.shape, dtype=np.int8)
        located = {}
        for row, origin in enumerate(origins):
            if origin.location:
                located[row] = (origin.location.latitude, origin.location.longitude)
            elif origin.latencies_ms:
                to_sites = self.network.from_latencies(origin.latencies_ms)
                rtt[row], source[row] = (part[self.site_of] for part in to_sites)
            else:
                site = origin.site if origin.site in self.network.index else ""
                rtt[row], source[row] = self._from_site(site)
        if located:
            rtt[list(located)], source[list(located)] = self._estimate(list(located.values()))
        if any(origin.access_ms for origin in origins):
            rtt += np.array([origin.access_ms for origin in origins])[:, None]
        return Reach(rtt, source)

    def ranked(self, origins: Sequence[Origin], rtt: Floats) -> Floats:
        """The origins' `rtt` plus what loss and jitter are worth; itself if there are none."""
        network, penalty = self.network, self.network.penalty
        if penalty is None:
            return rtt
        ranked = rtt.copy()
        for row, origin in zip(ranked, origins, strict=True):
            if origin.latencies_ms:
                plain = network.from_latencies(origin.latencies_ms).rtt
                worse = network.from_latencies(origin.latencies_ms, ranked=True).rtt
                row += (worse - np.where(np.isinf(plain), 0, plain))[self.site_of]
            elif origin.site in network.index:
                row += penalty[network.index[origin.site], self.site_of]
        return ranked

    @cached_property
    def node_rtt(self) -> Floats:
        return self.network.rtt[np.ix_(self.site_of, self.site_of)]

    @cached_property
    def neighbours(self) -> Ints | None:
        """Pairs of nodes in one site or at the ends of a link, if all links end at nodes."""
        nodes_at: dict[str, list[int]] = {}
        for index, node in enumerate(self.table.nodes):
            nodes_at.setdefault(node.site, []).append(index)
        topology = self.network.topology
        if not topology.links or nodes_at.keys() != set(topology.sites):
            return None
        pairs = [(first, other) for first, *others in nodes_at.values() for other in others]
        pairs += [(nodes_at[link.start][0], nodes_at[link.end][0]) for link in topology.links]
        return np.array([pair for pair in pairs if pair[0] != pair[1]], np.int64).reshape(-1, 2)

    def links(self, sites: Iterable[str], to: str) -> set[int]:
        """The declared links on the shortest paths from some sites to another."""
        return {link for site in sites for link in self._path(site, to)}

    def _reach_of_site(self, site: str) -> Reach:
        rtt, source = self.network.from_site(site)
        return Reach(rtt[self.site_of], source[self.site_of])

    def _estimate(self, locations: list[tuple[float, float]]) -> Reach:
        km = great_circle_km(np.array(locations)[:, None], self._places)
        rtt = self.network.geo.estimate(km)
        source = _ESTIMATED_OR_UNKNOWN[np.isinf(rtt).view(np.int8)].take(self._place_of, axis=1)
        rtt = rtt.take(self._place_of, axis=1)
        if self._is_limited:
            rtt[km[:, self._centre_of] > self._coverage] = np.inf
        return Reach(rtt, source)


def latency_limit(bound: float | None) -> float:
    """A latency bound to compare with: 0.1 + 0.2 ms is within 0.3 ms, and `inf` is within none."""
    return 1e300 if bound is None else bound + _ROUNDING_MS


def same_network(first: Network, second: Network) -> bool:
    return (
        (first.sites, first.geo) == (second.sites, second.geo)
        and first.topology is second.topology
        and np.array_equal(first.rtt, second.rtt)
        and np.array_equal(first.source, second.source)
    )
