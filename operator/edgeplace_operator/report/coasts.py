"""The land around some places, in no more detail than a map of them can show."""

from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import ArrayLike, NDArray

from edgeplace_operator.core.capacity import Floats

STEP_DEGREES = 0.004
"""The grid of the packaged coastlines."""

_POLE = 85.0
# All in the units of the frame, whose places span `SPAN`.
SPAN = 20_000
_MARGIN = 2 * SPAN
_COARSE, _FINE, _TILE = SPAN // 500, SPAN // 4000, SPAN // 30


def mercator(latitude: ArrayLike) -> Floats:
    """In degrees of longitude, and growing southwards as a screen does."""
    angle = np.radians(np.clip(latitude, -_POLE, _POLE))
    return np.asarray(-np.degrees(np.arcsinh(np.tan(angle))))


def land(centre: Floats, scale: float, sites: Floats) -> list[list[int]]:
    """Rings, each as steps in x and y. A point is `(projected - centre) * scale`."""
    points, sizes = _rings()
    starts, ring_of = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(sizes)), sizes)
    least, most = np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)
    rings: list[list[int]] = []
    around = np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)]) * _TILE
    near = np.unique(_cells((sites[:, None] + around).reshape(-1, 2), _TILE))
    for turn in (-360, 0, 360):
        origin, reach = centre - np.array([turn, 0]), _MARGIN / scale
        in_view = ((least < origin + reach) & (most > origin - reach)).all(axis=1)
        seen = (in_view & ((most - least).min(axis=1) * scale > 2 * _FINE))[ring_of]
        exact, ring = (points[seen] - origin) * scale, ring_of[seen]
        # What is outside is laid along the edge, where it still closes its ring.
        inside = np.clip(exact, -_MARGIN, _MARGIN)
        outside = (exact != inside).any(axis=1)
        size = np.where(np.isin(_cells(inside, _TILE), near), _FINE, _COARSE)
        size[np.abs(inside).max(axis=1) > 0.7 * SPAN] = 4 * _COARSE
        size[outside] = SPAN // 10
        cell = _cells(inside, size[:, None])
        kept = (np.diff(cell, prepend=-1) != 0) | (np.diff(ring, prepend=-1) != 0)
        cuts = np.flatnonzero(np.diff(ring[kept])) + 1
        for corners in np.split(np.rint(inside[kept]).astype(np.int64), cuts):
            if len(corners) > 3:
                rings.append(np.diff(corners, axis=0, prepend=0).ravel().tolist())
    return rings


def _cells(points: Floats, size: int | NDArray[np.int64]) -> NDArray[np.int64]:
    column, row = np.floor((points + 2 * _MARGIN) / size).astype(np.int64).T
    return np.asarray(column * 2**20 + row)


@cache
def _rings() -> tuple[Floats, NDArray[np.int64]]:
    """All points, projected, and how many of them each ring has."""
    with (files(__package__) / "vendor/land.npz").open("rb") as stream, np.load(stream) as stored:
        planes, sizes = stored["planes"], stored["sizes"]
    folded = np.ascontiguousarray(planes.T).view("<u4").astype(np.int64)
    longitude, latitude = (np.cumsum((folded >> 1) ^ -(folded & 1), axis=0) * STEP_DEGREES).T
    return np.column_stack([longitude, mercator(latitude)]), sizes
