"""Seats newcomers and spends free capacity, without moving anyone."""

import numpy as np

from edgeplace._shared.arrays import Floats, Ints
from edgeplace.vr._repair import make_room
from edgeplace.vr._seating import Seating, queue


def seat_waiting(seating: Seating, *, only_protected: bool = False) -> None:
    """Gives each user in the cloud its lowest level, where that adds the most to its game's QoE."""
    fleet, protected = seating.fleet, seating.fleet.problem.protected
    least = fleet.cost[fleet.lowest]
    waiting = np.flatnonzero((seating.server < 0) & (protected | (not only_protected)))
    for user in queue(fleet, waiting[protected[waiting]], least):
        servers = seating.vacancies(user, fleet.lowest[user])
        _seat(seating, user, servers if len(servers) else _with_room_to_make(seating, user))
    # Most of a full fleet's waiting users can be passed over at once.
    waiting = waiting[~protected[waiting] & (least[waiting] <= _most_room(seating))]
    for user in queue(fleet, waiting, least):
        _seat(seating, user, seating.vacancies(user, fleet.lowest[user]))


def raise_levels(seating: Seating, inconsistency: Floats) -> None:
    """In each round, every server raises the user who gains the most QoE for the capacity."""
    fleet, users = seating.fleet, np.flatnonzero(seating.server >= 0)
    while len(users):
        level, server = seating.level[users], seating.server[users]
        higher = fleet.cheapest_from[level + 1]
        extra = fleet.cost[higher] - fleet.cost[level]
        able = (higher >= 0) & (extra <= seating.free[server])
        users, level, server = users[able], level[able], server[able]
        higher, extra = higher[able], extra[able]
        gain = fleet.qoe(inconsistency[users], higher) - fleet.qoe(inconsistency[users], level)
        order = np.lexsort((level, -gain / np.maximum(extra, 1e-100), server))
        first = order[np.diff(server[order], prepend=-1) != 0]
        seating.level[users[first]] = higher[first]
        seating.free[server[first]] -= extra[first]


def _most_room(seating: Seating) -> float:
    is_open = seating.open
    candidates = seating.fleet.hosts & (is_open | (is_open.sum() < seating.fleet.budget))
    return float(seating.free.max(where=candidates, initial=-1.0))


def _with_room_to_make(seating: Seating, user: int) -> Ints:
    """The servers that would hold the user if all their guests had their lowest level."""
    fleet = seating.fleet
    spare = fleet.room - fleet.used(seating.placement._replace(level=fleet.lowest))
    return np.flatnonzero(seating.eligible(user) & (spare >= fleet.cost[fleet.lowest[user]]))


def _seat(seating: Seating, user: int, servers: Ints) -> None:
    if not len(servers):
        return
    fleet, level = seating.fleet, seating.fleet.lowest[user]
    is_open = seating.open[servers]
    servers = servers[is_open] if is_open.any() else servers
    paths = seating.paths(user)
    mates = paths.members[seating.server[paths.members] >= 0]
    # Mates with the same server and level score alike.
    kinds, alike = np.unique(
        seating.server[mates] * len(fleet.cost) + seating.level[mates], return_counts=True
    )
    hosts, levels = np.divmod(kinds, len(fleet.cost))
    total = (fleet.qoe(paths.spread_with(user, servers[:, None], hosts), levels) * alike).sum(1)
    total += fleet.qoe(paths.spread_with(user, servers, servers), level)
    server = servers[np.lexsort((fleet.delay(user, servers), -total))[0]]
    if seating.free[server] < fleet.cost[level]:
        make_room(seating, server, fleet.cost[level], fleet.inconsistency(seating.server))
    seating.seat(user, server, level)
