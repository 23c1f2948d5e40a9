"""One RTT for each pair of sites: measured, else declared, else estimated."""

import math
from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edgeplace._shared.arrays import Floats, amounts
from edgeplace._shared.outcomes import ProblemError
from edgeplace.network._geography import Geo, Location, great_circle_km
from edgeplace.network._links import Topology


class Source(IntEnum):
    """Where an RTT comes from. The weakest of several is their `max`."""

    MEASURED = 0
    DECLARED = 1
    ESTIMATED = 2
    UNKNOWN = 3


class Site(NamedTuple):
    name: str
    location: Location | None = None
    coverage_km: float = math.inf


class Report(NamedTuple):
    """What one prober measured from `site`. `inf` says that every packet was lost."""

    site: str
    rtt_ms: Mapping[str, float]


class Reach(NamedTuple):
    """A client's RTT to each site, and the `Source` of each."""

    rtt: Floats
    source: NDArray[np.int8]


class Network:
    """`rtt` and `source` are symmetric matrices over `sites`, in name order.

    Sites that only links or reports name are sites too. Pass only reports that are still fresh.

    `penalties` say what the loss and jitter of measured paths are worth, and `doubts` how far off
    that may be, both in the form of reports. They leave `rtt` alone, and make the matrices
    `penalty` and `doubt`, each None if it would be all 0.

    `regions` gives the region of some sites. Where a pair is neither measured nor declared, what
    is known of their regions stands in.
    """

    def __init__(
        self,
        sites: Iterable[Site] = (),
        *,
        topology: Topology | None = None,
        reports: Sequence[Report] = (),
        geo: Geo | None = None,
        penalties: Sequence[Report] = (),
        doubts: Sequence[Report] = (),
        regions: Mapping[str, str] | None = None,
    ) -> None:
        self.topology = topology or Topology()
        self.geo = geo or Geo()
        listed = {site.name: site for site in sites}
        self.regions = {site: to for site, to in (regions or {}).items() if site != to}
        named = {*listed, *self.topology.sites, *self.regions, *self.regions.values()}
        for report in (*reports, *penalties, *doubts):
            named.update([report.site], report.rtt_ms)
        self.sites = tuple(listed.get(name) or Site(name) for name in sorted(named))
        self.index = {site.name: index for index, site in enumerate(self.sites)}
        places = [site.location or (math.nan, math.nan) for site in self.sites]
        self._locations = np.array(places, dtype=np.float64).reshape(-1, 2)
        for site in self.sites:
            _check_location(f"sites[{site.name!r}].location", site.location)
        radii = [site.coverage_km for site in self.sites]
        self._coverage = amounts("sites.coverage_km", radii, (None,), infinite=True)

        self.rtt = np.full((len(self.sites),) * 2, np.inf)
        self.source = np.full(self.rtt.shape, Source.UNKNOWN, dtype=np.int8)
        self._estimate()
        self._declare()
        self._measure(reports)
        self.penalty = self._of_measured("penalties", penalties)
        self.doubt = self._of_measured("doubts", doubts)
        self._zones = np.array([self.index[site] for site in self.regions], dtype=np.intp)
        self._regions = np.array([self.index[to] for to in self.regions.values()], dtype=np.intp)
        if self.regions:
            self._stand_in()
        np.fill_diagonal(self.rtt, 0)
        np.fill_diagonal(self.source, Source.MEASURED)
        self.rtt.flags.writeable = self.source.flags.writeable = False

    def from_site(self, site: str) -> Reach:
        if site not in self.index:
            return self._nowhere()
        return Reach(self.rtt[self.index[site]], self.source[self.index[site]])

    def from_latencies(
        self, latencies_ms: Mapping[str, float], *, penalty: Floats | None = None
    ) -> Reach:
        """As the client measured, to a site or else to its region.

        Any other site is reached through the listed one that is quickest, counting a `penalty`
        matrix for the way onward.
        """
        amounts("latencies_ms", list(latencies_ms.values()), (None,))
        known = {self.index[site]: rtt for site, rtt in latencies_ms.items() if site in self.index}
        if not known:
            return self._nowhere()
        listed, measured = np.array(list(known)), np.array(list(known.values()), dtype=np.float64)
        onward = measured[:, None] + self.rtt[listed]
        if penalty is not None:
            onward += penalty[listed]
        via, every = onward.argmin(axis=0), np.arange(len(self.sites))
        reach = Reach(onward[via, every], self.source[listed[via], every])
        if self.regions:
            direct = np.full(len(self.sites), np.nan)
            direct[listed] = measured
            covered = ~np.isnan(direct[self._regions])
            reach.rtt[self._zones[covered]] = direct[self._regions[covered]]
            reach.source[self._zones[covered]] = Source.MEASURED
        reach.rtt[listed], reach.source[listed] = measured, Source.MEASURED
        return reach

    def from_location(self, location: Location) -> Reach:
        """The estimate, for the sites whose coverage includes the location."""
        _check_location("location", location)
        km = great_circle_km(location, self._locations)
        source = np.where(np.isnan(km), Source.UNKNOWN, Source.ESTIMATED).astype(np.int8)
        return Reach(np.where(km > self._coverage, np.inf, self.geo.estimate(km)), source)

    def _nowhere(self) -> Reach:
        count = len(self.sites)
        return Reach(np.full(count, np.inf), np.full(count, Source.UNKNOWN, dtype=np.int8))

    def _estimate(self) -> None:
        located = np.flatnonzero(~np.isnan(self._locations[:, 0]))
        places, block = self._locations[located], np.ix_(located, located)
        self.rtt[block] = self.geo.estimate(great_circle_km(places[:, None], places))
        self.source[block] = Source.ESTIMATED

    def _declare(self) -> None:
        linked = np.array([self.index[site] for site in self.topology.sites], dtype=np.intp)
        block, connected = np.ix_(linked, linked), np.isfinite(self.topology.rtt)
        self.rtt[block] = np.where(connected, self.topology.rtt, self.rtt[block])
        self.source[block] = np.where(connected, Source.DECLARED, self.source[block])

    def _measure(self, reports: Sequence[Report]) -> None:
        if reports:
            both = self._combine("reports", reports)
            measured = ~np.isnan(both)
            self.rtt[measured], self.source[measured] = both[measured], Source.MEASURED

    def _of_measured(self, argument: str, reports: Sequence[Report]) -> Floats | None:
        if not reports:
            return None
        both = self._combine(argument, reports)
        matrix = np.where((self.source == Source.MEASURED) & np.isfinite(both), both, 0)
        np.fill_diagonal(matrix, 0)
        return matrix if matrix.any() else None

    def _stand_in(self) -> None:
        """A region for one end of a pair, then for both. An estimate gives way to better."""
        own = np.arange(len(self.sites))
        wider = own.copy()
        wider[self._zones] = self._regions
        matrices = [m for m in (self.rtt, self.source, self.penalty, self.doubt) if m is not None]
        given = [matrix.copy() for matrix in matrices]
        np.fill_diagonal(given[1], Source.UNKNOWN)
        upper = own[:, None] < own
        for ends in (np.ix_(own, wider), np.ix_(wider, own), np.ix_(wider, wider)):
            better = upper & (self.source >= Source.ESTIMATED) & (given[1][ends] < self.source)
            for matrix, before in zip(matrices, given, strict=True):
                matrix[better] = matrix.T[better] = before[ends][better]
        # Two sites of a region count as no distance apart, and a site is 0 ms from its region.
        inside = (wider[:, None] == wider) & (self.source == Source.UNKNOWN)
        self.rtt[inside], self.source[inside] = self.geo.base_ms, Source.ESTIMATED
        at = (self._zones, self._regions)
        unsure = self.source[at] == Source.ESTIMATED
        for ends in ((at[0][unsure], at[1][unsure]), (at[1][unsure], at[0][unsure])):
            self.rtt[ends], self.source[ends] = 0, Source.MEASURED

    def _combine(self, argument: str, reports: Sequence[Report]) -> Floats:
        """The median in each direction, and the mean of the two; NaN without a report."""
        rows: dict[int, list[Floats]] = {}
        for report in reports:
            name, row = f"{argument}[{report.site!r}].rtt_ms", np.full(len(self.sites), np.nan)
            values = amounts(name, list(report.rtt_ms.values()), (None,), infinite=True)
            row[[self.index[site] for site in report.rtt_ms]] = values
            rows.setdefault(self.index[report.site], []).append(row)
        out = np.full(self.rtt.shape, np.nan)
        for site, readings in rows.items():
            out[site] = readings[0] if len(readings) == 1 else _median(np.array(readings))
        return np.where(np.isnan(out), out.T, np.where(np.isnan(out.T), out, (out + out.T) / 2))


def _median(readings: Floats) -> Floats:
    """Of each column's answers. One cut-off prober does not outvote those that got through."""
    ordered = np.sort(readings, axis=0)  # Answers, then losses (inf), then gaps (NaN).
    answers, columns = np.isfinite(readings).sum(axis=0), np.arange(readings.shape[1])
    low, high = ordered[np.maximum(answers - 1, 0) // 2, columns], ordered[answers // 2, columns]
    return np.asarray((low + high) / 2)


def _check_location(name: str, location: Location | None) -> None:
    if location is not None and not (abs(location[0]) <= 90 and abs(location[1]) <= 180):
        raise ProblemError(f"{name} is {tuple(location)}; it must be within ±90 and ±180 degrees")
