"""Seeded traces of matches that arrive and end, on WonderNetwork's RTTs between 232 cities.

Times are seconds. Seeds below 100 were used for tuning, so report on others.
"""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np

from edgeplace._shared.arrays import Floats, Ints

MATCH_SECONDS = 1800.0
"""The mean length of a match."""
WARM_UP_SECONDS = 3 * MATCH_SECONDS
"""Matches that arrive before this are played, but left out of the figures."""
DAY_SECONDS = 86400.0
SIZES = np.array([(1.0, 2.0), (2.0, 2.0), (1.0, 6.0), (4.0, 8.0)])
"""Cores and GiB. A trace of one size has only the first."""
_SIZE_SHARES = (0.4, 0.25, 0.2, 0.15)
_NEARBY = 8
_PEAK_HOUR = 20
_SWING = 0.8
"""A city's demand is 1.8 times its mean in the evening, and 0.2 times in the morning."""

Demand = Literal["even", "population", "sun", "jump"]


@dataclass(frozen=True, eq=False)
class Cities:
    rtt: Floats
    """[cities, cities]"""
    longitude: Floats
    population: Floats
    sites: Ints
    """The cities that have servers: those that serve all cities best, chosen greedily."""

    @classmethod
    def read(cls, folder: Path, sites: int = 30) -> "Cities":
        """From `wondernetwork/` under `--data`. A missing population counts as the median."""
        rtt = np.loadtxt(folder / "rtt_ms.csv", delimiter=",")
        with (folder / "sites.csv").open(encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
        people = np.array([float(row["population"] or 0) for row in rows])
        people[people <= 0] = np.median(people[people > 0])
        longitude = np.array([float(row["longitude"]) for row in rows])
        return cls(rtt, longitude, people, _best_sites(rtt, sites))

    @classmethod
    def made_up(cls, cities: int = 60, sites: int = 8, seed: int = 0) -> "Cities":
        """Three continents, for tests and `--quick`, which have no data."""
        random = np.random.default_rng(seed)
        centres = np.array([(-95.0, 38.0), (10.0, 48.0), (115.0, 20.0)])
        places = random.normal(centres[np.arange(cities) % 3], 12)
        rtt = np.linalg.norm(places[:, None] - places, axis=2)
        return cls(rtt, places[:, 0], random.lognormal(14, 1, cities), _best_sites(rtt, sites))


@dataclass(frozen=True, eq=False)
class Trace:
    """M matches in order of arrival, and S sites."""

    cities: Cities
    arrival: Floats
    length: Floats
    players: Sequence[Ints]
    """The city of each player of each match."""
    size: Floats
    """[M, 2] cores and GiB."""

    def __len__(self) -> int:
        return len(self.arrival)

    def rtt(self, match: int) -> Floats:
        """[players, S]"""
        return self.cities.rtt[self.players[match]][:, self.cities.sites]

    @cached_property
    def heads(self) -> Ints:
        """[M] the number of players."""
        return np.array([len(players) for players in self.players])

    @cached_property
    def total(self) -> Floats:
        """[M, S] the summed RTT of the players."""
        return np.add.reduceat(self._each, self.heads.cumsum() - self.heads)

    @cached_property
    def worst(self) -> Floats:
        """[M, S] the RTT of the farthest player."""
        return np.maximum.reduceat(self._each, self.heads.cumsum() - self.heads)

    def felt(self, site: Ints, start: float = WARM_UP_SECONDS, end: float = np.inf) -> Floats:
        """Each player's RTT, for the matches that arrived in a period and have a site (not -1)."""
        counted = (site >= 0) & (self.arrival >= start) & (self.arrival < end)
        rows = np.flatnonzero(counted.repeat(self.heads))
        return self._each[rows, site.repeat(self.heads)[rows]]

    @cached_property
    def _each(self) -> Floats:
        return self.cities.rtt[:, self.cities.sites][np.concatenate(self.players)]


def trace(
    cities: Cities,
    seed: int,
    running: int = 300,
    seconds: float = 11 * MATCH_SECONDS,
    *,
    demand: Demand = "even",
    tick: float = 0.0,
    surge: float = 1.0,
    change_at: float = 6 * MATCH_SECONDS,
    mixed: bool = False,
) -> Trace:
    """Poisson arrivals of matches of 2 to 10 players from the eight cities nearest to one.

    Args:
        running: how many matches run at once, on average and before any surge. Lengths are
            gamma-distributed, with shape 4.
        demand: how that city is drawn. `sun` weighs by population and the local hour, so the
            total swings too. `jump` draws from Europe and Africa until `change_at`, and from the
            Americas after it.
        tick: the matchmaker holds its matches back, and emits them this often.
        surge: multiplies the rate from `change_at` on.
        mixed: draws from all `SIZES`.
    """
    random = np.random.default_rng([seed, running])
    # Drawn at the highest rate, and then thinned.
    peak = (1 + _SWING if demand == "sun" else 1) * max(surge, 1)
    count = random.poisson(peak * running * seconds / MATCH_SECONDS)
    arrival = np.sort(random.uniform(0, seconds, count))
    home = _homes(cities, random, demand, arrival >= change_at)
    rate = np.where(arrival >= change_at, surge, 1.0)
    if demand == "sun":
        days = arrival / DAY_SECONDS + cities.longitude[home] / 360 - _PEAK_HOUR / 24
        rate *= 1 + _SWING * np.cos(2 * np.pi * days)
    kept = random.uniform(0, peak, count) < rate
    arrival, home = arrival[kept], home[kept]

    nearby = np.argsort(cities.rtt, axis=1, kind="stable")[:, :_NEARBY]
    heads = random.integers(2, 11, len(home))
    players = nearby[home.repeat(heads), random.integers(_NEARBY, size=heads.sum())]
    length = random.gamma(4, MATCH_SECONDS / 4, len(home))
    kinds = random.choice(len(SIZES), len(home), p=_SIZE_SHARES)
    return Trace(
        cities,
        np.ceil(arrival / tick) * tick if tick else arrival,
        length,
        np.split(players, heads.cumsum()[:-1]),
        SIZES[kinds * mixed],
    )


def _homes(cities: Cities, random: np.random.Generator, demand: Demand, late: np.ndarray) -> Ints:
    def draw(weights: np.ndarray) -> Ints:
        return random.choice(len(weights), len(late), p=weights / weights.sum())

    if demand == "jump":
        west = cities.longitude < -30
        return np.where(late, draw(west), draw(~west & (cities.longitude < 45)))
    return draw(np.ones(len(cities.rtt)) if demand == "even" else cities.population)


def _best_sites(rtt: Floats, count: int) -> Ints:
    sites: list[int] = []
    while len(sites) < count:
        nearest = rtt[:, sites].min(axis=1, initial=np.inf, keepdims=True)
        sites.append(int(np.minimum(rtt, nearest).sum(axis=0).argmin()))
    return np.array(sites)
