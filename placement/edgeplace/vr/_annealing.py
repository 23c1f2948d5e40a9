"""One round of simulated annealing over the users' servers and levels."""

import math

from edgeplace._shared.arrays import Floats
from edgeplace._shared.compiled import Stream, kernel, step, uniform
from edgeplace._shared.inlined import inlined
from edgeplace.vr._prices import Prices
from edgeplace.vr._proposals import propose
from edgeplace.vr._state import CLOUD, OPEN, WORK, Proposal, Rules, State, World
from edgeplace.vr._values import FORBIDDEN, game_value, load_cost, seat_value

_FEW = 100
"""With more users, copying each new best placement costs too much: only a heat's last can count."""


@kernel
def anneal(
    world: World,
    rules: Rules,
    prices: Prices,
    state: State,
    change: Proposal,
    heats: Floats,
    work: int,
    random: Stream,
) -> None:
    """At each heat in turn, tries changes until `work` is done. A simple one is one unit."""
    _settle(world, rules, prices, state, change)
    gained, most = 0.0, -math.inf
    for heat in heats:
        state.tally[WORK] = 0
        while state.tally[WORK] < work:
            count = propose(world, rules, state, change, random)
            state.tally[WORK] += 1 + count // 2
            if count:
                gained += _judge(world, rules, prices, state, change, count, heat, random)
            if gained > most and (len(state.server) <= _FEW or state.tally[WORK] >= work):
                most = gained
                for user in range(len(state.server)):
                    state.best_server[user] = state.server[user]
                    state.best_level[user] = state.level[user]


@step
def _settle(world: World, rules: Rules, prices: Prices, state: State, change: Proposal) -> None:
    """Derives the rest of the state from the placement."""
    state.tally[OPEN] = -1  # The cloud is kept, but is no server.
    for server in range(len(state.used)):
        state.guests[server], state.used[server] = 0, 0.0
        state.tally[OPEN] += world.keep[server]
    for user in range(len(state.server)):
        _enter(world, state, user)
        server, level = state.server[user], state.level[user]
        state.seat_value[user] = seat_value(world, rules, prices, user, server, level)
    for game in range(len(prices.row)):
        if prices.row[game] < 0:
            state.game_value[game] = game_value(world, state, change, game)


@inlined
def _judge(
    world: World,
    rules: Rules,
    prices: Prices,
    state: State,
    change: Proposal,
    count: int,
    heat: float,
    random: Stream,
) -> float:
    """Applies a change if it gains enough for the heat, and returns what was gained."""
    gain, exact = _load_gain(world, rules, state, change, count), False
    if gain < -FORBIDDEN / 2:
        return 0.0
    for index in range(count):
        user = change.user[index]
        value = seat_value(world, rules, prices, user, change.server[index], change.level[index])
        change.seat_value[index] = value
        gain += value - state.seat_value[user]
        exact |= prices.row[world.game[user]] < 0
    if exact:
        gain += _games_gain(world, prices, state, change, count)
    if gain > 0 or (gain > -20 * heat and uniform(random) < math.exp(gain / heat)):
        for index in range(count):
            user = change.user[index]
            _leave(world, state, user)
            state.server[user], state.level[user] = change.server[index], change.level[index]
            _enter(world, state, user)
            state.seat_value[user] = change.seat_value[index]
            state.game_value[world.game[user]] = change.game_value[index]
        return gain
    return 0.0


@inlined
def _load_gain(world: World, rules: Rules, state: State, change: Proposal, count: int) -> float:
    """What the change does to the servers that it touches."""
    for index in range(count):
        user, there = change.user[index], change.server[index]
        change.load[state.server[user]] -= world.cost[state.level[user]]
        change.arrivals[state.server[user]] -= 1
        change.load[there] += world.cost[change.level[index]]
        change.arrivals[there] += 1
    gain, opened = 0.0, state.tally[OPEN]
    for index in range(2 * count):
        server = change.server[index // 2] if index % 2 else state.server[change.user[index // 2]]
        load, arrivals = change.load[server], change.arrivals[server]
        if server != CLOUD and (load or arrivals):
            gain -= load_cost(world, rules, server, state.used[server], load)
            if not world.keep[server]:
                opened += int(state.guests[server] + arrivals > 0) - int(state.guests[server] > 0)
        change.load[server], change.arrivals[server] = 0.0, 0
    if opened > rules.budget:
        return -FORBIDDEN
    return float(gain - rules.server_cost * (opened - state.tally[OPEN]))


@inlined
def _games_gain(world: World, prices: Prices, state: State, change: Proposal, count: int) -> float:
    """Scores the games that are not priced, with the change briefly in place."""
    gain = 0.0
    _exchange(state, change, count)
    for index in range(count):
        game, earlier = world.game[change.user[index]], 0
        while world.game[change.user[earlier]] != game:
            earlier += 1
        if earlier < index:
            change.game_value[index] = change.game_value[earlier]
        elif prices.row[game] < 0:
            change.game_value[index] = game_value(world, state, change, game)
            gain += change.game_value[index] - state.game_value[game]
    _exchange(state, change, count)
    return gain


@inlined
def _exchange(state: State, change: Proposal, count: int) -> None:
    for index in range(count):
        user = change.user[index]
        state.server[user], change.server[index] = change.server[index], state.server[user]
        state.level[user], change.level[index] = change.level[index], state.level[user]


@inlined
def _enter(world: World, state: State, user: int) -> None:
    server = state.server[user]
    if state.guests[server] == 0:
        state.first[server] = state.preceding[user] = user
        state.tally[OPEN] += not world.keep[server]
    after = state.first[server]
    before = state.preceding[after]
    state.following[before], state.preceding[after] = user, user
    state.following[user], state.preceding[user] = after, before
    state.guests[server] += 1
    state.used[server] += world.cost[state.level[user]]


@inlined
def _leave(world: World, state: State, user: int) -> None:
    server, before, after = state.server[user], state.preceding[user], state.following[user]
    state.following[before], state.preceding[after] = after, before
    state.first[server] = after
    state.guests[server] -= 1
    state.used[server] -= world.cost[state.level[user]]
    if state.guests[server] == 0:
        state.tally[OPEN] -= not world.keep[server]
