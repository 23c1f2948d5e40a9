"""Seats waiting users on the replicas that exist, by moving other users out of their way.

A chain is an augmenting path over nodes: a group enters a full node, which another group, perhaps
of another service, leaves for a further node, and so on until one has a vacancy.
"""

from typing import NamedTuple

import numpy as np

from edgeplace._shared.arrays import Ints
from edgeplace._shared.compiled import step
from edgeplace.services._fleet import WORK, Fleet, admit, switch, vacancies

_UNSEEN, _WAITING = -2, -1
_FRUITLESS = 4
"""Chains in a row that may seat nobody: it can take several small users to make way for one."""


class Chains(NamedTuple):
    source: Ints
    """[N] the node from which the search entered each node; `entrant` is the group that would."""
    entrant: Ints
    queue: Ints
    movers: Ints
    hops: Ints
    """[N + 1, 3] the chain found, last hop first: group, destination and count."""


def chains(fleet: Fleet) -> Chains:
    nodes, groups = fleet.users.shape
    return Chains(
        source=np.zeros(nodes, dtype=np.int64),
        entrant=np.zeros(nodes, dtype=np.int64),
        queue=np.zeros(nodes + 1, dtype=np.int64),
        movers=np.zeros(groups, dtype=np.int64),
        hops=np.zeros((nodes + 1, 3), dtype=np.int64),
    )


@step
def seat_directly(fleet: Fleet, service: int) -> None:
    """Gives waiting users their nearest vacancy, first those who have no choice."""
    for choosy in (False, True):
        for group in range(fleet.first_group[service], fleet.first_group[service + 1]):
            reach = fleet.in_reach[group]
            while fleet.waiting[group] > 0 and reach > 0 and (reach > 1) == choosy:
                nearest, least = -1, np.inf
                for at in range(fleet.replica_count[service]):
                    node = fleet.replicas[service, at]
                    if fleet.rtt[node, group] < least and vacancies(fleet, service, node) > 0:
                        nearest, least = node, fleet.rtt[node, group]
                fleet.counters[WORK] += 10 + 2 * fleet.replica_count[service]
                if nearest < 0:
                    break
                count = min(fleet.waiting[group], vacancies(fleet, service, nearest))
                admit(fleet, group, nearest, count)


@step
def seat_by_chains(
    fleet: Fleet, state: Chains, service: int, openings: np.int64, budget: int
) -> None:
    """Follows chains while there are any. Up to `openings` of them may end at a new replica."""
    fruitless = 0
    while fleet.missing[service] > 0 and fruitless < _FRUITLESS and fleet.counters[WORK] < budget:
        length = _find(fleet, state, service, bool(openings > 0))
        if length == 0:
            return
        last_service, last_node = fleet.service[state.hops[0, 0]], state.hops[0, 1]
        if not fleet.is_open[last_service, last_node]:
            switch(fleet, last_service, last_node)
            openings -= 1
        missing = fleet.missing[service]
        _shift(fleet, state, length)
        fruitless = 0 if fleet.missing[service] < missing else fruitless + 1


@step
def _find(fleet: Fleet, state: Chains, service: int, may_open: bool) -> int:
    """Searches breadth first. Returns the length of the chain in `hops`, or 0."""
    for node in range(len(state.source)):
        state.source[node] = _UNSEEN
    state.queue[0], queued, at = _WAITING, 1, 0
    while at < queued:
        node = state.queue[at]
        at += 1
        for leaver in range(len(fleet.base)):
            if not (leaver == service if node < 0 else _makes_way(fleet, state, leaver, node)):
                continue
            movers = _list_movers(fleet, state, leaver, node)
            targets = len(state.source) if may_open else fleet.replica_count[leaver]
            fleet.counters[WORK] += 4 * targets
            for index in range(targets):
                target = index if may_open else fleet.replicas[leaver, index]
                vacant = vacancies(fleet, leaver, target) > 0
                unseen = state.source[target] == _UNSEEN and fleet.is_open[leaver, target]
                if target == node or not (vacant or unseen):
                    continue
                group = _nearest_mover(fleet, state, movers, node, target)
                if group >= 0 and vacant:
                    return _trace(state, group, node, target)
                if group >= 0:
                    state.source[target], state.entrant[target] = node, group
                    state.queue[queued] = target
                    queued += 1
    return 0


@step
def _makes_way(fleet: Fleet, state: Chains, leaver: int, node: int) -> bool:
    """Whether the service's users could, by leaving, give the node's entrant a seat."""
    held, entering = fleet.held[leaver, node], fleet.service[state.entrant[node]]
    if held == 0 or leaver == entering:
        return bool(held > 0)
    if fleet.held[entering, node] == fleet.seats[entering, node]:
        return False
    for resource in range(fleet.free.shape[1]):
        freed = fleet.free[node, resource] + held * fleet.per_user[leaver, resource]
        if freed < fleet.per_user[entering, resource]:
            return False
    return True


@step
def _list_movers(fleet: Fleet, state: Chains, service: int, node: int) -> int:
    movers = 0
    for group in range(fleet.first_group[service], fleet.first_group[service + 1]):
        state.movers[movers] = group
        movers += (fleet.waiting[group] if node < 0 else fleet.users[node, group]) > 0
    fleet.counters[WORK] += fleet.first_group[service + 1] - fleet.first_group[service]
    return movers


@step
def _nearest_mover(fleet: Fleet, state: Chains, movers: int, node: int, target: int) -> int:
    """The listed group that loses least by going from `node` to `target`, or -1."""
    best, least = -1, np.inf
    for at in range(movers):
        group = state.movers[at]
        detour = fleet.rtt[target, group] - (0.0 if node < 0 else fleet.rtt[node, group])
        if detour < least:
            best, least = group, detour
    fleet.counters[WORK] += movers
    return best


@step
def _trace(state: Chains, group: int, node: int, target: int) -> int:
    length = 0
    while True:
        state.hops[length, 0], state.hops[length, 1] = group, target
        length += 1
        if node < 0:
            return length
        group, node, target = state.entrant[node], state.source[node], node


@step
def _shift(fleet: Fleet, state: Chains, length: int) -> None:
    """Works out how many must make way at each hop, and then moves them, the last hop first."""
    hops = state.hops
    hops[length - 1, 2] = fleet.waiting[hops[length - 1, 0]]
    for hop in range(length - 2, -1, -1):
        group, node = hops[hop, 0], hops[hop + 1, 1]
        entering, leaver = fleet.service[hops[hop + 1, 0]], fleet.service[group]
        needed = float(hops[hop + 1, 2]) if entering == leaver else 1.0
        for resource in range(fleet.free.shape[1]):
            lack = (
                hops[hop + 1, 2] * fleet.per_user[entering, resource] - fleet.free[node, resource]
            )
            if lack > 0 and fleet.per_user[leaver, resource] > 0:
                needed = max(needed, np.ceil(lack / fleet.per_user[leaver, resource]))
        hops[hop, 2] = int(min(needed, float(fleet.users[node, group])))
    for hop in range(length):
        group, target = hops[hop, 0], hops[hop, 1]
        count = min(hops[hop, 2], vacancies(fleet, fleet.service[group], target))
        if hop < length - 1:
            admit(fleet, group, hops[hop + 1, 1], -count)
        admit(fleet, group, target, count)
