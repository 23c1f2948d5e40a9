"""What a seat, a game and a server's load are worth to the annealer."""

import math
import sys

from edgeplace._shared.compiled import step
from edgeplace._shared.inlined import inlined
from edgeplace.vr._fleet import CUT_OFF
from edgeplace.vr._prices import FAR, LONGEST, NEAR, SCORE, SHORTEST, Prices
from edgeplace.vr._state import CLOUD, WORK, Proposal, Rules, State, World

FORBIDDEN = 1e100
_MOST_EXPONENT = math.log(sys.float_info.max)
"""Beyond it, Python raises where compiled code gives infinity."""


@inlined
def seat_value(
    world: World, rules: Rules, prices: Prices, user: int, server: int, level: int
) -> float:
    """All that depends on one seat alone. In a priced game, that includes QoE."""
    value = 0.0 if server == world.home[user] else -world.move_cost
    if server == CLOUD:
        return float(value - rules.bonus[user])
    value -= rules.base_rent * world.cost[level]
    row = prices.row[world.game[user]]
    if row < 0:
        return float(value)
    table, delay = prices.table, world.delay[user, server]
    shortest, longest = table[row, server, SHORTEST], table[row, server, LONGEST]
    if shortest <= delay <= longest:
        value += table[row, server, SCORE + level]
    else:
        value += _qoe(world, max(longest, delay) - min(shortest, delay), level)
    value -= _harm(table[row, server, FAR] + prices.sharpness * delay)
    return float(value - _harm(table[row, server, NEAR] - prices.sharpness * delay))


@step
def game_value(world: World, state: State, scratch: Proposal, game: int) -> float:
    """The true QoE of a game's users."""
    members = world.members.items[world.members.start[game] : world.members.start[game + 1]]
    hosts = 0
    for user in members:
        server = state.server[user]
        if server == CLOUD:
            continue
        slot, delay = scratch.slot[server], world.delay[user, server]
        if slot < 0:
            slot = scratch.slot[server] = hosts
            scratch.hosts[slot] = server
            scratch.nearest[slot] = scratch.farthest[slot] = delay
            hosts += 1
        scratch.nearest[slot] = min(scratch.nearest[slot], delay)
        scratch.farthest[slot] = max(scratch.farthest[slot], delay)
    value = 0.0
    for slot in range(hosts):
        here, shortest, longest = scratch.hosts[slot], math.inf, 0.0
        for other in range(hosts):
            onward = world.between[here, scratch.hosts[other]]
            shortest = min(shortest, onward + scratch.nearest[other])
            longest = max(longest, onward + scratch.farthest[other])
        scratch.spread[slot] = longest - shortest
        if longest >= CUT_OFF:
            value = -FORBIDDEN
    for user in members:
        if state.server[user] != CLOUD:
            value += _qoe(
                world, scratch.spread[scratch.slot[state.server[user]]], state.level[user]
            )
    for slot in range(hosts):
        scratch.slot[scratch.hosts[slot]] = -1
    state.tally[WORK] += 1 + len(members) // 5 + hosts * hosts // 40
    return value


@inlined
def load_cost(world: World, rules: Rules, server: int, used: float, more: float) -> float:
    """What more load adds to the augmented Lagrangian of a server's capacity."""
    over = used - world.room[server]
    if rules.stiffness == math.inf:
        return FORBIDDEN if more > 0 and over + more > 0 else 0.0
    before = max(rules.rent[server] + rules.stiffness * over, 0.0)
    after = max(rules.rent[server] + rules.stiffness * (over + more), 0.0)
    fine = rules.fine * (max(over + more, 0.0) - max(over, 0.0))
    return float(fine + (after * after - before * before) / (2 * rules.stiffness))


@inlined
def _qoe(world: World, inconsistency: float, level: int) -> float:
    exponent = world.slope * inconsistency / (level + 1) - world.offset
    return 0.0 if exponent > _MOST_EXPONENT else world.top / (1 + math.exp(exponent))


@step
def _harm(exponent: float) -> float:
    return math.exp(min(exponent, 100.0)) if exponent > -40 else 0.0
