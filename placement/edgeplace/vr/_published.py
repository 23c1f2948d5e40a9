"""FQEA-H, of Tsipis, Komianos, Oikonomou and Stavrakakis, and the baselines of that paper."""

from collections.abc import Callable

import numpy as np

from edgeplace._shared.arrays import Floats, Ints
from edgeplace._shared.options import Deadline
from edgeplace.vr._fleet import Fleet
from edgeplace.vr._problem import Placement, all_in_cloud
from edgeplace.vr._seating import Seating, queue

_Dislike = Callable[[Seating, int, Ints], Floats]
"""Ranks a user's vacancies. The user takes the lowest."""


def fqea_h(fleet: Fleet, deadline: Deadline) -> Placement:
    """The least demanding users first, by inconsistency over free capacity; then higher levels."""

    def unfairness(seating: Seating, user: int, servers: Ints) -> Floats:
        spread = seating.paths(user).spread_with(user, servers, servers)
        return spread / np.maximum(seating.free[servers], 1e-100)

    order = _order(fleet, fleet.cost[fleet.lowest])
    seating = _seated(fleet, order, unfairness, deadline)
    for _ in fleet.cost:
        for user in order:
            server, level = seating.server[user], seating.level[user]
            higher = fleet.cheapest_from[level + 1]
            extra = fleet.cost[higher] - fleet.cost[level]
            if server >= 0 and higher >= 0 and extra <= seating.free[server]:
                seating.set_level(user, higher)
    return seating.placement


def dgmin(fleet: Fleet, deadline: Deadline) -> Placement:
    """Each user, as it joins, where its longest interaction path is shortest."""

    def longest_path(seating: Seating, user: int, servers: Ints) -> Floats:
        delay = fleet.delay(user, servers)
        return delay + np.maximum(seating.paths(user).longest[servers], delay)

    return _seated(fleet, _order(fleet), longest_path, deadline).placement


def qoeua(fleet: Fleet, deadline: Deadline) -> Placement:
    """Users with few servers first, on the emptiest; in rounds, each moves on for a level more."""
    order = _order(fleet, fleet.every_usable().sum(axis=1))
    seating = _seated(fleet, order, _fullness, deadline)
    improved = True
    while improved and not deadline.passed():
        improved = False
        for user in order:
            server, level = seating.server[user], seating.level[user]
            higher = fleet.lowest[user] if server < 0 else fleet.cheapest_from[level + 1]
            if higher < 0:
                continue
            if server >= 0:
                seating.unseat(user)
            if _take(seating, user, higher, _fullness):
                improved = True
            elif server >= 0:
                seating.seat(user, server, level)
    return seating.placement


def mcf(fleet: Fleet, deadline: Deadline) -> Placement:
    """The least demanding users first, on the emptiest open server, or else the largest closed."""

    def closed_or_full(seating: Seating, user: int, servers: Ints) -> Floats:
        is_open = seating.open[servers]
        return np.where(is_open | ~is_open.any(), _fullness(seating, user, servers), np.inf)

    order = _order(fleet, fleet.cost[fleet.lowest])
    return _seated(fleet, order, closed_or_full, deadline).placement


def nearest(fleet: Fleet, deadline: Deadline) -> Placement:
    def distance(_: Seating, user: int, servers: Ints) -> Floats:
        return fleet.delay(user, servers)

    return _seated(fleet, _order(fleet), distance, deadline).placement


def at_random(fleet: Fleet, seed: int, deadline: Deadline) -> Placement:
    random = np.random.default_rng(seed)

    def whim(_: Seating, user: int, servers: Ints) -> Floats:
        return random.random(len(servers))

    return _seated(fleet, _order(fleet), whim, deadline).placement


def _fullness(seating: Seating, user: int, servers: Ints) -> Floats:
    return -seating.free[servers]


def _order(fleet: Fleet, key: Floats | Ints | None = None) -> list[int]:
    users = np.arange(fleet.users)
    return queue(fleet, users, users if key is None else key)


def _seated(fleet: Fleet, order: list[int], dislike: _Dislike, deadline: Deadline) -> Seating:
    """Gives each user in turn its lowest level. A time limit spares the protected ones."""
    seating = Seating(fleet, all_in_cloud(fleet.problem))
    for user in order:
        if fleet.problem.protected[user] or not deadline.passed():
            _take(seating, user, fleet.lowest[user], dislike)
    return seating


def _take(seating: Seating, user: int, level: int, dislike: _Dislike) -> bool:
    servers = seating.vacancies(user, level)
    if len(servers):
        seating.seat(user, servers[dislike(seating, user, servers).argmin()], level)
    return len(servers) > 0
