"""Collects what the cluster says about its network, and builds the `Network` from it."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from edgeplace.network import Geo, Link, Location, Network, Report, Site, Topology
from edgeplace_operator.api.network import EdgeNetworkSpec, LatencyReportSpec
from edgeplace_operator.cache.quality import PathQuality
from edgeplace_operator.core.nodes import Node


class Reading(NamedTuple):
    report: Report
    measured_at: float | None
    """By our clock. None for a report that never goes stale."""
    node: str | None
    stamped_at: float | None
    """By the clock of whoever measured."""
    seen_at: float | None
    quality: PathQuality


class NetworkCache:
    """The EdgeNetwork and the LatencyReports."""

    def __init__(self) -> None:
        self.declared = EdgeNetworkSpec()
        self.readings: dict[str, Reading] = {}
        self.changed = True
        """Whether the network that was last built is out of date."""
        self.expires_at = math.inf
        """When the first report in that network goes stale."""
        self._topology = Topology()

    def declare(self, spec: EdgeNetworkSpec | None) -> None:
        self.declared = spec or EdgeNetworkSpec()
        self.changed = True

    def put_report(self, name: str, spec: LatencyReportSpec, now: float | None = None) -> None:
        """With `now`, a measuring node's clock need not be right."""
        rtt = {t.to: math.inf if t.loss_ratio == 1 else t.rtt_ms for t in spec.targets}
        measured_at = stamped_at = spec.measured_at.timestamp() if spec.measured_at else None
        before, quality = self.readings.get(name), PathQuality.of(spec)
        if stamped_at is not None and now is not None:
            measured_at, now = self._by_our_clock(before, stamped_at, now)
        if before and before.report.site == spec.from_:
            if before.stamped_at != stamped_at:
                quality = quality.after(before.quality)
            elif quality.repeats(before.quality):  # Seen again, it is no new sample.
                quality = before.quality
        self.readings[name] = Reading(
            Report(spec.from_, rtt), measured_at, spec.node, stamped_at, now, quality
        )
        self.changed = True

    def _by_our_clock(
        self, before: Reading | None, stamped_at: float, now: float
    ) -> tuple[float | None, float | None]:
        """When it was measured, and first seen. A stamp that keeps our pace counts as fresh."""
        if before and before.stamped_at == stamped_at:
            return before.measured_at, before.seen_at
        if before and before.node and before.stamped_at and before.seen_at:
            step, waited = stamped_at - before.stamped_at, now - before.seen_at
            if step > 0 and abs(step - waited) < self.declared.stale_after_seconds / 2:
                return now, now
        return min(stamped_at, now), now

    def drop_report(self, name: str) -> None:
        self.readings.pop(name, None)
        self.changed = True

    def is_due(self, now: float) -> bool:
        return self.changed or now > self.expires_at

    def builder(self, nodes: Iterable[Node], now: float) -> Callable[[], Network]:
        """Notes the inputs as they are now. The function that it returns may run on any thread."""
        declared, nodes = self.declared, list(nodes)
        expiry = {
            name: math.inf if at is None else at + declared.stale_after_seconds
            for name, (_, at, *_) in self.readings.items()
        }
        fresh = [name for name, expires_at in expiry.items() if now <= expires_at]
        readings = [self.readings[name] for name in fresh]
        self.expires_at = min((expiry[name] for name in fresh), default=math.inf)
        self.changed = False
        return lambda: self._build(declared, nodes, readings)

    def _build(
        self, declared: EdgeNetworkSpec, nodes: list[Node], readings: list[Reading]
    ) -> Network:
        regions, worth = _regions(nodes), declared.quality
        flawed = any(reading.quality.mean.any() for reading in readings)
        paths = [(reading.report.site, reading.quality) for reading in readings if flawed]
        return Network(
            _sites(declared, nodes, regions),
            topology=self._topology_of(declared),
            reports=[reading.report for reading in readings],
            geo=Geo(declared.geo.base_ms, declared.geo.ms_per_km),
            penalties=[Report(site, quality.penalties(worth)) for site, quality in paths],
            doubts=[Report(site, quality.doubts(worth)) for site, quality in paths],
            regions=regions,
        )

    def _topology_of(self, declared: EdgeNetworkSpec) -> Topology:
        links = tuple(
            Link(link.from_, link.to, link.rtt_ms, unlimited(link.bandwidth_mbps))
            for link in declared.links
        )
        if links != self._topology.links:
            self._topology = Topology(links)
        return self._topology


def unlimited(limit: float | None) -> float:
    """An optional limit as a number."""
    return math.inf if limit is None else limit


def _regions(nodes: list[Node]) -> dict[str, str]:
    """The region of each site whose nodes name only one."""
    named: dict[str, set[str]] = defaultdict(set)
    for node in nodes:
        if node.region:
            named[node.site].add(node.region)
    return {site: regions.pop() for site, regions in named.items() if len(regions) == 1}


def _sites(declared: EdgeNetworkSpec, nodes: list[Node], regions: dict[str, str]) -> list[Site]:
    """A site that declares no location lies in the middle of its nodes, or else at its region."""
    places: dict[str, set[tuple[float, float]]] = defaultdict(set)
    for node in nodes:
        places[node.site].update([node.location] if node.location else [])
    sites = {name: Site(name, _middle(sorted(points))) for name, points in places.items()}
    for site in declared.sites:
        location = sites[site.name].location if site.name in sites else None
        if site.location:
            location = Location(site.location.latitude, site.location.longitude)
        sites[site.name] = Site(site.name, location, unlimited(site.coverage_km))
    for name, region in regions.items():
        if region in sites and sites[name].location is None:
            coverage = min(sites[name].coverage_km, sites[region].coverage_km)
            sites[name] = Site(name, sites[region].location, coverage)
    return list(sites.values())


def _middle(points: list[tuple[float, float]]) -> Location | None:
    if len(points) < 2:
        return Location(*points[0]) if points else None
    latitudes, longitudes = np.array(points).T
    # As angles, so that a site astride the date line stays where it is.
    longitude = np.angle(np.exp(1j * np.radians(longitudes)).mean(), deg=True)
    return Location(float(latitudes.mean()), float(longitude))
