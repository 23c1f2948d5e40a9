"""Latencies and demand that change over time."""

import csv
import tarfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks.papers.harness import Context

Floats = NDArray[np.float64]

_NODES = 80
_STEP = 900.0
"""Seconds. Longer than the hold and the cool-down, so neither hides a change from the planner."""
_PEAK_HOUR = 21
_NIGHT = 0.1
"""The least demand, as a share of the peak."""
_NOISE = 0.1
_PRICES = {"few replicas": 2.0, "many replicas": 0.3}
"""Of a replica, in milliseconds for all of the mean demand."""


class Step(NamedTuple):
    rtt: Floats
    """By demand point and node."""
    load: Floats


class Trace(NamedTuple):
    steps: list[Step]
    price: float
    seconds: float = _STEP


def traces(context: Context, seeds: Sequence[int]) -> Iterator[tuple[str, list[Trace]]]:
    families: dict[str, list[list[Step]]] = {}
    if context.quick:
        families["Made up"] = [_made_up(seed) for seed in seeds]
    else:
        if path := context.dataset("planetlab/planetlab-18.tar.xz"):
            matrices = _read_planetlab(path)
            families["PlanetLab"] = [_planetlab(matrices, seed) for seed in seeds]
        if path := context.dataset("wondernetwork"):
            families["Sun"] = [_wondernetwork(path, seed) for seed in seeds]
            families["Sun with noise"] = list(map(_noisy, families["Sun"], seeds))
    for name, family in families.items():
        for size, price in _PRICES.items():
            yield f"{name}, {size}", [Trace(steps, price * _demand(steps)) for steps in family]


def _demand(steps: list[Step]) -> float:
    return float(np.mean([step.load.sum() for step in steps]))


def _read_planetlab(path: Path) -> list[Floats]:
    matrices = {}
    with tarfile.open(path) as archive:
        for member in archive:
            if file := archive.extractfile(member):
                matrices[int(member.name.rpartition("_")[2])] = np.loadtxt(file)
    return [matrices[number] for number in sorted(matrices)]


def _planetlab(matrices: list[Floats], seed: int) -> list[Step]:
    """Every host has the same demand, and some are nodes. A pair has the mean of its two ways."""
    hosts = len(matrices[0])
    nodes = np.random.default_rng(seed).choice(hosts, _NODES, replace=False)
    return [Step(((rtt + rtt.T) / 2)[:, nodes], np.ones(hosts)) for rtt in matrices]


def _wondernetwork(folder: Path, seed: int) -> list[Step]:
    """A city's demand goes with the root of its population; the median stands in for none."""
    with (folder / "sites.csv").open(encoding="utf-8", newline="") as file:
        cities = list(csv.DictReader(file))
    people = np.array([float(city["population"] or "nan") for city in cities])
    people = np.where(people > 0, people, np.median(people[people > 0]))
    longitude = np.array([float(city["longitude"]) for city in cities])
    nodes = np.random.default_rng(seed).choice(len(cities), _NODES, replace=False)
    rtt = np.loadtxt(folder / "rtt_ms.csv", delimiter=",")[:, nodes]
    return _a_day(rtt, np.sqrt(people / 1e6), longitude, round(24 * 3600 / _STEP))


def _noisy(steps: list[Step], seed: int) -> list[Step]:
    dice = np.random.default_rng(seed)
    return [Step(rtt, load * dice.lognormal(0, _NOISE, len(load))) for rtt, load in steps]


def _made_up(seed: int) -> list[Step]:
    places = np.random.default_rng(seed).uniform((-180, -40), (180, 40), (30, 2))
    rtt = np.linalg.norm(places[:, None] - places[:12], axis=2)
    return _a_day(rtt, np.ones(len(places)), places[:, 0], 12)


def _a_day(rtt: Floats, peak: Floats, longitude: Floats, steps: int) -> list[Step]:
    """Demand follows the sun as a cosine, without noise."""
    hours = np.linspace(0, 24, steps, endpoint=False)[:, None] + longitude / 15
    wave = (1 + np.cos((hours - _PEAK_HOUR) * np.pi / 12)) / 2
    return [Step(rtt, load) for load in peak * (_NIGHT + (1 - _NIGHT) * wave)]
