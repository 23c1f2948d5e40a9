"""Round trips from clients to nodes: the network, laid over the list of nodes."""

import itertools
import math
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from edgeplace.network import Network, Reach, Source, great_circle_km
from edgeplace_operator.api.origin import Origin
from edgeplace_operator.core.capacity import Flags, Floats, NodeTable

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
        self._sites = frozenset(node.site for node in table.nodes)
        # A cache of one of its own methods would keep it alive until a full garbage collection.
        self._from_site = lru_cache(maxsize=None)(partial(_reach_of_site, network, self.site_of))
        self._path = lru_cache(maxsize=2**16)(partial(_path, network))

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

    def ranked(self, origins: Sequence[Origin], rtt: Floats, in_use: Flags | None = None) -> Floats:
        """The origins' `rtt` plus what loss and jitter are worth; itself if there are none.

        `in_use` marks the nodes that serve each origin now. Paths to their sites get the benefit
        of the doubt, and its other paths the burden, so that noise moves nothing.
        """
        penalty = self.network.penalty
        if penalty is None:
            return rtt
        if in_use is None or self.network.doubt is None or not in_use.any():
            return rtt + self._penalties(origins, penalty)
        rows, nodes = np.nonzero(in_use)
        sites = np.zeros((len(origins), len(self.network.sites)), dtype=np.bool_)
        sites[rows, self.site_of[nodes]] = True
        least, most = (self._penalties(origins, each) for each in self._penalty_range)
        ranked = np.where(sites[:, self.site_of], least, most)
        new = np.flatnonzero(~in_use.any(axis=1)).tolist()
        ranked[new] = self._penalties([origins[row] for row in new], penalty)
        return rtt + ranked

    def ranked_between(self, in_use: Flags) -> Floats:
        """As `ranked`, for `node_rtt`. The paths in use are those among these nodes."""
        network, pairs = self.network, np.ix_(self.site_of, self.site_of)
        if network.penalty is None:
            return self.node_rtt
        if network.doubt is None or not in_use.any():
            return self._ranked_between
        used = np.isin(np.arange(len(network.sites)), self.site_of[in_use])
        least, most = self._penalty_range
        return np.asarray(network.rtt + np.where(used[:, None] & used, least, most))[pairs]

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

    @cached_property
    def _ranked_between(self) -> Floats:
        assert self.network.penalty is not None
        pairs = np.ix_(self.site_of, self.site_of)
        return np.asarray(self.network.rtt + self.network.penalty)[pairs]

    @cached_property
    def _penalty_range(self) -> tuple[Floats, Floats]:
        penalty, doubt = self.network.penalty, self.network.doubt
        assert penalty is not None and doubt is not None
        return np.maximum(penalty - doubt, 0), penalty + doubt

    def _penalties(self, origins: Sequence[Origin], penalty: Floats) -> Floats:
        """What a client measured itself has none, but the way onward from there may."""
        network, found = self.network, np.zeros((len(origins), len(self.table)))
        for row, origin in zip(found, origins, strict=True):
            if origin.site in network.index:
                row[:] = penalty[network.index[origin.site], self.site_of]
            elif origin.latencies_ms and not origin.latencies_ms.keys() >= self._sites:
                plain = network.from_latencies(origin.latencies_ms).rtt[self.site_of]
                worse = network.from_latencies(origin.latencies_ms, penalty=penalty).rtt
                np.subtract(worse[self.site_of], plain, out=row, where=np.isfinite(plain))
        return found

    def _estimate(self, locations: list[tuple[float, float]]) -> Reach:
        km = great_circle_km(np.array(locations)[:, None], self._places)
        rtt = self.network.geo.estimate(km)
        source = _ESTIMATED_OR_UNKNOWN[np.isinf(rtt).view(np.int8)].take(self._place_of, axis=1)
        rtt = rtt.take(self._place_of, axis=1)
        if self._is_limited:
            rtt[km[:, self._centre_of] > self._coverage] = np.inf
        return Reach(rtt, source)


def _reach_of_site(network: Network, site_of: Ints, site: str) -> Reach:
    rtt, source = network.from_site(site)
    return Reach(rtt[site_of], source[site_of])


def _path(network: Network, start: str, end: str) -> list[int]:
    """Where no links join two sites, those of their regions stand in."""
    ends = ((site, network.regions.get(site, site)) for site in (start, end))
    paths = itertools.starmap(network.topology.path, itertools.product(*ends))
    return next(filter(None, paths), []) if start != end else []


def with_limits(rtt: Floats, ranked: Floats, limits: Floats) -> tuple[Floats, Floats]:
    """For a solver with one matrix: `ranked`, with limits that admit the same pairs as before."""
    if ranked is rtt:
        return rtt, limits
    within = rtt <= limits[:, None]
    limits = np.maximum(limits, ranked.max(axis=1, where=within, initial=0))
    return np.where(within, ranked, np.maximum(ranked, limits[:, None] + 1e-3)), limits


def latency_limit(bound: float | None) -> float:
    """A latency bound to compare with: 0.1 + 0.2 ms is within 0.3 ms, and `inf` is within none."""
    return 1e300 if bound is None else bound + _ROUNDING_MS


def same_network(first: Network, second: Network) -> bool:
    return (
        (first.sites, first.geo, first.regions) == (second.sites, second.geo, second.regions)
        and first.topology is second.topology
        and np.array_equal(first.rtt, second.rtt)
        and np.array_equal(first.source, second.source)
        and _same(first.penalty, second.penalty)
        and _same(first.doubt, second.doubt)
    )


def _same(first: Floats | None, second: Floats | None) -> bool:
    return first is second if first is None or second is None else np.array_equal(first, second)


def same_paths(first: Network, second: Network) -> bool:
    """Whether only round trips differ, as from one report of a probe to the next."""
    return (
        (first.sites, first.geo) == (second.sites, second.geo)
        and first.topology is second.topology
        and np.array_equal(np.isinf(first.rtt), np.isinf(second.rtt))
    )
