"""VR problems in the paper's setting, on the EUA stations or on uniform ones."""

import csv
from pathlib import Path

import numpy as np

from edgeplace._shared.arrays import Floats
from edgeplace.vr import Problem, Qoe

EUA = "eua/site-optus-melbCBD.csv"
_RTT_PER_SIDE = 2 * Qoe().inconsistency_unit
"""The paper's delay is the distance in a unit square, and its QoE takes that as it is."""


def read_stations(path: Path) -> Floats:
    """The stations' coordinates, stretched to fill the unit square."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        places = np.array(
            [(row["LONGITUDE"], row["LATITUDE"]) for row in csv.DictReader(file)], float
        )
    return np.asarray((places - places.min(axis=0)) / np.ptp(places, axis=0))


def instance(
    seed: int,
    stations: Floats | None = None,
    *,
    users: int = 1000,
    servers: int = 125,
    budget: int = 100,
    capacity: float | None = None,
    coverage: float | None = None,
    games: int = 4,
) -> Problem:
    """Without `stations`, they are uniform. Each user is uniform over the covered area."""
    random = np.random.default_rng(seed)
    if stations is None:
        stations = random.random((servers, 2))
    stations = stations[random.permutation(len(stations))[:servers]]
    reach = random.uniform(0.3, 0.4, servers) if coverage is None else coverage
    distance = np.zeros((0, servers))
    while len(distance) < users:
        drawn = _distances(random.random((users - len(distance), 2)), stations)
        drawn[drawn > reach] = np.inf
        distance = np.concatenate([distance, drawn[np.isfinite(drawn).any(axis=1)]])
    return Problem(
        rtt=_RTT_PER_SIDE * distance,
        node_rtt=_RTT_PER_SIDE * _distances(stations, stations),
        game=random.integers(games, size=users),
        capacity=random.integers(80, 101, servers) if capacity is None else capacity,
        max_servers=budget,
        level_cost=[5, 7, 9, 11, 13],
        min_level=random.integers(5, size=users),
    )


def _distances(places: Floats, stations: Floats) -> Floats:
    return np.hypot(places[:, :1] - stations[:, 0], places[:, 1:] - stations[:, 1])
