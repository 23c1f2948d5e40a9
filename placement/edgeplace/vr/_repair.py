"""Makes any placement feasible, by taking as little from it as a greedy choice can."""

import numpy as np

from edgeplace._shared.arrays import Flags, Floats, Ints
from edgeplace.vr._fleet import Fleet
from edgeplace.vr._problem import Placement
from edgeplace.vr._seating import Seating


def repaired(fleet: Fleet, placement: Placement) -> Seating:
    """Users whose seat is no longer valid are in the cloud. Levels fall before anyone leaves."""
    server = placement.server.copy()
    seated = np.flatnonzero(server >= 0)
    server[seated[~fleet.usable(seated, server[seated])]] = -1
    if fleet.apart.any():
        _reconnect(fleet, server)
    _close_extra_servers(fleet, server)
    level = fleet.cheapest_from[np.maximum(placement.level, fleet.problem.min_level)]
    seating = Seating(fleet, Placement(server, np.where(server >= 0, level, -1)))
    overbooked = np.flatnonzero(seating.free < 0)
    if len(overbooked):
        inconsistency = fleet.inconsistency(server)
        for node in overbooked.tolist():
            _thin_out(seating, node)
            make_room(seating, node, 0.0, inconsistency)
    return seating


def make_room(seating: Seating, server: int, wanted: float, inconsistency: Floats) -> None:
    """Lowers levels on a server, where that loses the least QoE, until `wanted` is free."""
    fleet, guests = seating.fleet, np.flatnonzero(seating.server == server)
    qoe = fleet.qoe(inconsistency[guests, None], np.arange(len(fleet.cost)))
    acceptable = np.arange(len(fleet.cost)) >= fleet.problem.min_level[guests, None]
    while (short := wanted - seating.free[server]) > 0:
        level = seating.level[guests]
        saved = np.minimum(fleet.cost[level, None] - fleet.cost, short)
        guest, lower = np.nonzero(acceptable & (saved > 0))
        if not len(guest):
            return
        rate = (qoe[guest, level[guest]] - qoe[guest, lower]) / saved[guest, lower]
        choice = np.lexsort((-lower, rate))[0]
        seating.set_level(guests[guest[choice]], lower[choice])


def _thin_out(seating: Seating, server: int) -> None:
    """Unseats those who do not fit even with everyone at the lowest level."""
    fleet, guests = seating.fleet, np.flatnonzero(seating.server == server)
    least = fleet.cost[fleet.lowest[guests]]
    order = np.lexsort((least, ~fleet.problem.protected[guests]))
    for user in guests[order][least[order].cumsum() > fleet.room[server]]:
        seating.unseat(user)


def _worth(fleet: Fleet, server: Ints, users: Flags) -> Floats:
    """[N] how many of these users each server has. A protected one outweighs all others."""
    weight = 1.0 + fleet.users * fleet.problem.protected[users]
    return np.bincount(server[users], weight, fleet.nodes).astype(np.float64)


def _close_extra_servers(fleet: Fleet, server: Ints) -> None:
    worth = _worth(fleet, server, server >= 0)
    worth[fleet.problem.keep] = np.inf
    if np.count_nonzero(worth) > fleet.budget:
        server[np.isin(server, np.argsort(-worth, kind="stable")[fleet.budget :])] = -1


def _reconnect(fleet: Fleet, server: Ints) -> None:
    """Where a game's servers cannot all reach each other, the best-connected ones keep it."""
    hosting = fleet.extremes(server)[1] >= 0
    games, servers = np.nonzero(hosting)
    for game in np.unique(games[(fleet.apart[servers] & hosting[games]).any(axis=1)]):
        members = fleet.game == game
        worth = _worth(fleet, server, members & (server >= 0))
        for node in np.argsort(fleet.apart @ worth, kind="stable"):
            if worth[node]:
                worth[fleet.apart[node]] = 0.0
        server[members & (worth[server] == 0)] = -1
