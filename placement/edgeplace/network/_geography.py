"""Distance on the globe, and the RTT that it suggests."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from edgeplace._shared.arrays import Floats, amounts

_EARTH_RADIUS_KM = 6371.0088


class Location(NamedTuple):
    """In degrees; south and west are negative."""

    latitude: float
    longitude: float


@dataclass(frozen=True)
class Geo:
    """RTT as a straight line over great-circle distance."""

    base_ms: float = 1.0
    ms_per_km: float = 0.015

    def __post_init__(self) -> None:
        amounts("base_ms", self.base_ms, ())
        amounts("ms_per_km", self.ms_per_km, ())

    def estimate(self, km: Floats) -> Floats:
        """An unknown distance (NaN) gives `inf`."""
        return np.where(np.isnan(km), np.inf, self.base_ms + self.ms_per_km * km)


def great_circle_km(start: ArrayLike, end: ArrayLike) -> Floats:
    """Between (latitude, longitude) pairs on the last axis. The other axes broadcast."""
    first = np.radians(np.asarray(start, dtype=np.float64))
    second = np.radians(np.asarray(end, dtype=np.float64))
    north = np.sin((second[..., 0] - first[..., 0]) / 2) ** 2
    east = np.sin((second[..., 1] - first[..., 1]) / 2) ** 2
    haversine = north + np.cos(first[..., 0]) * np.cos(second[..., 0]) * east
    return np.asarray(2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.clip(haversine, 0, 1))))
