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
    `penalties` say what the loss and jitter of measured paths are worth, in the form of reports.
    They make the matrix `penalty`, which is None if it would be all 0, and leave `rtt` alone.
    """

    def __init__(
        self,
        sites: Iterable[Site] = (),
        *,
        topology: Topology | None = None,
        reports: Sequence[Report] = (),
        geo: Geo | None = None,
        penalties: Sequence[Report] = (),
    ) -> None:
        self.topology = topology or Topology()
        self.geo = geo or Geo()
        listed = {site.name: site for site in sites}
        named = {*listed, *self.topology.sites}
        for report in (*reports, *penalties):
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
        self.penalty = self._penalize(penalties)
        np.fill_diagonal(self.rtt, 0)
        np.fill_diagonal(self.source, Source.MEASURED)
        self.rtt.flags.writeable = self.source.flags.writeable = False

    def from_site(self, site: str) -> Reach:
        if site not in self.index:
            return self._nowhere()
        return Reach(self.rtt[self.index[site]], self.source[self.index[site]])

    def from_latencies(self, latencies_ms: Mapping[str, float], *, ranked: bool = False) -> Reach:
        """As the client measured; any other site through the listed one that is quickest.

        If `ranked`, the way from the listed site onward counts with its penalty.
        """
        amounts("latencies_ms", list(latencies_ms.values()), (None,))
        known = {self.index[site]: rtt for site, rtt in latencies_ms.items() if site in self.index}
        if not known:
            return self._nowhere()
        listed, measured = np.array(list(known)), np.array(list(known.values()), dtype=np.float64)
        onward = measured[:, None] + self.rtt[listed]
        if ranked and self.penalty is not None:
            onward += self.penalty[listed]
        via, every = onward.argmin(axis=0), np.arange(len(self.sites))
        reach = Reach(onward[via, every], self.source[listed[via], every])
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

    def _penalize(self, penalties: Sequence[Report]) -> Floats | None:
        if not penalties:
            return None
        both = self._combine("penalties", penalties)
        penalty = np.where((self.source == Source.MEASURED) & np.isfinite(both), both, 0)
        np.fill_diagonal(penalty, 0)
        return penalty if penalty.any() else None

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
