"""Random changes for the annealer to judge."""

from edgeplace._shared.compiled import Stream, below, step, uniform
from edgeplace._shared.inlined import inlined
from edgeplace.vr._fleet import CUT_OFF
from edgeplace.vr._state import CLOUD, OPEN, Groups, Proposal, Rules, State, World


@inlined
def propose(world: World, rules: Rules, state: State, change: Proposal, random: Stream) -> int:
    """Fills `change`, and returns how many users it concerns."""
    user = below(random, len(state.server))
    if state.guests[CLOUD] and uniform(random) < 0.05:
        user = _next_guest(state, CLOUD)
    here, there = state.server[user], _destination(world, rules, state, user, random)
    kind = uniform(random)
    if state.tally[OPEN] >= rules.budget and not (state.guests[there] or world.keep[there]):
        # Another server has to close for this one. Mostly, try one that is open instead.
        peer = below(random, len(state.server))
        if kind < 0.15 and state.server[peer] != CLOUD:
            count = _migration(world, state, change, peer, there, True)
            return _filled(world, state, change, count, there) if kind < 0.1 else count
        there, kind = state.server[peer], uniform(random)
        if not _usable(world, rules, user, there):
            return 0
    if kind < 0.01 and here != CLOUD and there != CLOUD and here != there:
        return _migration(world, state, change, user, there, kind < 0.005)
    _offer(world, state, change, 0, user, there, random)
    if kind < 0.2 or not state.guests[there]:
        return 1
    other = _next_guest(state, there)
    if other == user:
        return 1
    if kind > 0.97:
        _offer(world, state, change, 1, other, there, random)
        return 2
    _offer(world, state, change, 1, other, _refuge(world, rules, other, here, random), random)
    third = state.following[other]
    if kind < 0.8 or third in (other, user):
        return 2
    # Two for one. Where all levels cost an odd amount, nothing else fills a server's last unit.
    _offer(world, state, change, 2, third, _refuge(world, rules, third, here, random), random)
    return 3


@inlined
def _refuge(world: World, rules: Rules, user: int, vacated: int, random: Stream) -> int:
    """Where a user goes to make room: mostly to the seat that has just been left."""
    kind = uniform(random)
    if kind < 0.03:
        return CLOUD
    if kind < 0.1 or not _usable(world, rules, user, vacated):
        return _any(rules.reach, user, random)
    return vacated


@inlined
def _destination(world: World, rules: Rules, state: State, user: int, random: Stream) -> int:
    kind = uniform(random)
    if kind < 0.03:
        return CLOUD
    if kind < 0.13:
        return int(state.server[user])
    if kind < 0.3:
        mate = _any(world.members, world.game[user], random)
        server = world.home[user] if kind < 0.15 else state.server[mate]
        if server != CLOUD and _usable(world, rules, user, server):
            return int(server)
    return _any(rules.reach, user, random)


@inlined
def _offer(
    world: World, state: State, change: Proposal, index: int, user: int, server: int, random: Stream
) -> None:
    """A seat on `server`, mostly at the level that the user has."""
    lowest, levels = world.min_level[user], len(world.cost) - 1
    level, kind = max(state.level[user], lowest), uniform(random)
    if server == state.server[user]:
        kind *= 0.2
    if kind < 0.02:
        level = lowest + int(kind * 50 * (levels - lowest))
    elif kind < 0.2:
        down = level == levels - 1 or (kind < 0.11 and level > lowest)
        level = max(level - 1, lowest) if down else level + 1
    change.user[index], change.server[index] = user, server
    change.level[index] = -1 if server == CLOUD else level


@step
def _migration(
    world: World, state: State, change: Proposal, user: int, there: int, whole: bool
) -> int:
    """Sends a server's users, or those of one game, there at once. Who cannot follow leaves."""
    here = state.server[user]
    if state.guests[there] and whole and state.used[here] + state.used[there] > world.room[there]:
        return 0
    free, count, guest = world.room[there] - state.used[there], 0, user
    for _ in range(state.guests[here]):
        if whole or world.game[guest] == world.game[user]:
            level = state.level[guest]
            while level > world.min_level[guest] and world.cost[level] > free:
                level -= 1
            follows = world.delay[guest, there] < CUT_OFF and world.cost[level] <= free
            free -= world.cost[level] * follows
            change.user[count], change.server[count] = guest, there if follows else CLOUD
            change.level[count] = level if follows else -1
            count += 1
        guest = state.following[guest]
    return count


@step
def _filled(world: World, state: State, change: Proposal, count: int, there: int) -> int:
    """Adds users from the cloud to a migration, while the new server has room."""
    free = world.room[there]
    for index in range(count):
        free -= world.cost[change.level[index]]
    for _ in range(min(state.guests[CLOUD], 20)):
        user = _next_guest(state, CLOUD)
        level = world.min_level[user]
        if world.delay[user, there] < CUT_OFF and world.cost[level] <= free:
            change.user[count], change.server[count], change.level[count] = user, there, level
            free -= world.cost[level]
            count += 1
    return count


@inlined
def _usable(world: World, rules: Rules, user: int, server: int) -> bool:
    return bool(
        server == CLOUD or (rules.available[server] and world.delay[user, server] < CUT_OFF)
    )


@inlined
def _any(groups: Groups, group: int, random: Stream) -> int:
    """A random item of a group, or -1."""
    start, size = groups.start[group], groups.start[group + 1] - groups.start[group]
    return int(groups.items[start + below(random, size)]) if size else -1


@inlined
def _next_guest(state: State, server: int) -> int:
    guest = state.first[server] = state.following[state.first[server]]
    return int(guest)
