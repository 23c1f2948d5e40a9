"""Where sites and clients lie on the report's map: by their coordinates, or else by round trips."""

import heapq
import math
from collections.abc import Sequence

import numpy as np

from edgeplace_operator.api.origin import Origin
from edgeplace_operator.cache.latency import LatencyMap
from edgeplace_operator.core.capacity import Floats
from edgeplace_operator.report import coasts

Point = tuple[int, int]

_LEAST_DEGREES = 0.02
_LONE_DEGREES = 4.0
_KM_PER_DEGREE = 111.195
_ANCHORS = 3
_ROUNDS = 40
_MOST_MEASUREMENTS = 2_000


class Layout:
    """Points span about `coasts.SPAN` around (0, 0)."""

    def __init__(self, latency_map: LatencyMap, origins: Sequence[Origin]) -> None:
        network = latency_map.network
        named = {node.site for node in latency_map.table.nodes} | {o.site for o in origins}
        sites = [site for site in network.sites if site.name in named]
        self.index = {site.name: index for index, site in enumerate(sites)}
        self.located = np.array([site.location is not None for site in sites], dtype=np.bool_)
        self.is_geographic = bool(self.located.any() and self.located.mean() >= 0.5)
        self._centre, self._scale = np.zeros(2), 1.0
        rows = [network.index[site.name] for site in sites]
        rtt = _with_measurements(network.rtt[np.ix_(rows, rows)], self.index, origins)
        if self.is_geographic:
            known = [site.location for site in sites if site.location]
            clients = [(o.location.latitude, o.location.longitude) for o in origins if o.location]
            self._fit(np.array([*known, *clients]))
            self.sites = np.zeros((len(sites), 2))
            self.sites[self.located] = [self._project(*location) for location in known]
            self._guess(rtt)
        else:
            points = _scaled(rtt)
            self._scale = coasts.SPAN / (np.ptp(points, axis=0).max() or 1) if sites else 1
            self.sites = points * self._scale
        self._points = self.sites.tolist()

    @property
    def unit(self) -> float:
        """The km, at the centre, or the ms of one step."""
        if not self.is_geographic:
            return 1 / self._scale
        return _KM_PER_DEGREE / math.cosh(math.radians(self._centre[1])) / self._scale

    def land(self) -> list[list[int]]:
        return coasts.land(self._centre, self._scale, self.sites) if self.is_geographic else []

    def place(self, origin: Origin) -> Point | None:
        """A client that gave latencies lies between its nearest sites."""
        if origin.location:
            if not self.is_geographic:
                return None
            x, y = self._project(origin.location.latitude, origin.location.longitude)
            return round(x), round(y)
        measured = origin.latencies_ms or {origin.site or "": 0.0}
        known = ((ms, self.index[site]) for site, ms in measured.items() if site in self.index)
        pulls = [(1 / (ms + 1) ** 2, self._points[n]) for ms, n in heapq.nsmallest(_ANCHORS, known)]
        if not pulls:
            return None
        total = sum(pull for pull, _ in pulls)
        x, y = (sum(pull * point[axis] for pull, point in pulls) / total for axis in (0, 1))
        return round(x), round(y)

    def _fit(self, locations: Floats) -> None:
        """The map is cut in the widest gap between longitudes, which need not be the date line."""
        east = np.unique(locations[:, 1] % 360)
        gaps = np.diff(east, append=east[0] + 360)
        widest = int(gaps.argmax())
        # The usual cut, where that is nearly as good.
        usual = np.ptp(locations[:, 1])
        width, start = 360 - gaps[widest], east[(widest + 1) % len(east)]
        if usual <= 1.25 * width:
            width, start = usual, locations[:, 1].min()
        south = coasts.mercator(locations[:, 0])
        self._centre = np.array([_wrapped(start + width / 2), (south.min() + south.max()) / 2])
        extent = float(max(width, np.ptp(south)))
        self._scale = coasts.SPAN / (max(extent, _LEAST_DEGREES) if extent else _LONE_DEGREES)

    def _project(self, latitude: float, longitude: float) -> tuple[float, float]:
        east, south = _wrapped(longitude - self._centre[0]), coasts.mercator(latitude)
        return east * self._scale, float(south - self._centre[1]) * self._scale

    def _guess(self, rtt: Floats) -> None:
        """A site without coordinates goes between those that are nearest by round trip."""
        anchors = self.sites[self.located]
        for turn, index in enumerate(np.flatnonzero(~self.located)):
            distances = rtt[index, self.located]
            nearest = np.argsort(distances)[:_ANCHORS]
            pulls = 1 / (distances[nearest] + 1) ** 2
            middle = pulls @ anchors[nearest] / pulls.sum() if pulls.any() else np.zeros(2)
            aside = np.array([math.cos(2.4 * turn), math.sin(2.4 * turn)]) * coasts.SPAN / 25
            self.sites[index] = middle + aside


def _wrapped(longitude: float) -> float:
    return float((longitude + 180) % 360 - 180)


def _with_measurements(rtt: Floats, index: dict[str, int], origins: Sequence[Origin]) -> Floats:
    """Two sites with no latency between them are no farther apart than by way of a client."""
    through = np.full(rtt.shape, np.inf)
    measured = [o.latencies_ms for o in origins if o.latencies_ms] if np.isinf(rtt).any() else []
    for latencies in measured[:_MOST_MEASUREMENTS]:
        rows = [index[site] for site in latencies if site in index]
        ms = np.array([ms for site, ms in latencies.items() if site in index])
        block = np.ix_(rows, rows)
        through[block] = np.minimum(through[block], ms[:, None] + ms)
    return np.where(np.isinf(rtt), through, rtt)


def _scaled(rtt: Floats) -> Floats:
    """Multidimensional scaling: the classical solution, improved by SMACOF."""
    count = len(rtt)
    if count < 2:
        return np.zeros((count, 2))
    longest = float(rtt[np.isfinite(rtt)].max()) or 1.0
    wanted = np.clip(rtt, longest / 50, 1.2 * longest) * (1 - np.eye(count))
    squares = wanted**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    points = vectors[:, :-3:-1] * np.sqrt(np.maximum(values[:-3:-1], 0))
    points += np.random.default_rng(0).normal(0, longest / 100, points.shape)
    for _ in range(_ROUNDS):
        actual = np.hypot(*(column[:, None] - column for column in points.T))
        ratio = wanted / np.maximum(actual, longest * 1e-9)
        points = (ratio.sum(axis=1)[:, None] * points - ratio @ points) / count
    return np.asarray(points - (points.min(axis=0) + points.max(axis=0)) / 2)
