"""Chooses the servers to give up when there are more candidates than the budget allows."""

import numpy as np

from edgeplace._shared.arrays import Floats, Ints
from edgeplace._shared.compiled import kernel
from edgeplace.vr._fleet import CUT_OFF
from edgeplace.vr._prices import Prices
from edgeplace.vr._state import CLOUD, Rules, State, World
from edgeplace.vr._values import seat_value


def close(world: World, rules: Rules, prices: Prices, state: State, count: int) -> None:
    """Makes the `count` least useful servers unavailable, and sends their users elsewhere.

    A server is worth its rent, and what its users would lose on their second choice.
    """
    users, nodes = world.delay.shape
    value = np.full((users, nodes + 1), -np.inf)
    _net_values(world, rules, prices, state, value)
    best, second, regret = _choices(value)
    income = (rules.rent + rules.base_rent) * world.room
    for _ in range(count):
        worth = income + np.bincount(best, regret, nodes + 1)
        worth[world.keep] = np.inf
        server = np.where(rules.available, worth[:nodes], np.inf).argmin()
        rules.available[server], value[:, server] = False, -np.inf
        affected = np.flatnonzero((best == server) | (second == server))
        best[affected], second[affected], regret[affected] = _choices(value[affected])
    displaced = (state.server != CLOUD) & ~rules.available[state.server]
    state.server[displaced] = np.where(best < nodes, best, CLOUD)[displaced]
    state.level[state.server == CLOUD] = -1


def _choices(value: Floats) -> tuple[Ints, Ints, Floats]:
    """Each row's best column, its second best, and the difference."""
    rows, best = np.arange(len(value)), value.argmax(axis=1)
    highest = value[rows, best]
    value[rows, best] = -np.inf
    second = value.argmax(axis=1)
    regret = np.minimum(highest - value[rows, second], CUT_OFF)
    value[rows, best] = highest
    return best, second, regret


@kernel
def _net_values(world: World, rules: Rules, prices: Prices, state: State, value: Floats) -> None:
    """Each seat's value less its rent. A user of a small game gains by staying with its mates."""
    for user in range(len(value)):
        level = max(state.level[user], world.min_level[user])
        value[user, CLOUD] = seat_value(world, rules, prices, user, CLOUD + 0 * user, level)
        for index in range(rules.reach.start[user], rules.reach.start[user + 1]):
            server = rules.reach.items[index]
            net = seat_value(world, rules, prices, user, server, level)
            if prices.row[world.game[user]] < 0:
                net += world.top * (0.9 if server == state.server[user] else 0.85)
            value[user, server] = net - rules.rent[server] * world.cost[level]
