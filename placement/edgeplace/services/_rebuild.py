"""Ruin and recreate over replicas.

A step closes a few neighbouring replicas of one service, or forces a new one in, and may clear
other services off the same nodes. It then seats the users again, opens replicas greedily for those
left over, and closes any that it can do without. A step that serves fewer users or runs more
replicas is undone; one that only adds delay is judged by annealing.
"""

import numpy as np

from edgeplace._shared.compiled import below, kernel, step, uniform
from edgeplace.services._fleet import (
    CHANGES,
    REPLICAS,
    UNSERVED,
    WORK,
    Fleet,
    admit,
    evict,
    switch,
    vacancies,
)
from edgeplace.services._recreate import Rebuild, attract, close, force, recreate


@kernel
def improve(fleet: Fleet, state: Rebuild, only: int, budget: int, heat: float) -> None:
    """Takes steps until `budget` is spent. If `only` names a service, just repairs that one.

    With an infinite `heat` delay is ignored, and the search ends once it has met the bounds.
    """
    counters = fleet.counters
    counters[WORK] = 0
    _accept(fleet, state)
    while counters[WORK] < budget:
        unserved, replicas, delay = counters[UNSERVED], counters[REPLICAS], fleet.delay[0]
        service = only
        if only < 0:
            group = _focus(fleet, state, heat == np.inf)
            if group < 0:
                return
            service = fleet.service[group]
            _ruin(fleet, state, group)
        daring = only < 0 and uniform(state.random) < 0.5
        recreate(fleet, state, service, daring, counters[WORK] + budget)
        allowance = delay - heat * np.log(0.999 * uniform(state.random) + 1e-9)
        if counters[UNSERVED] != unserved:
            better = counters[UNSERVED] < unserved
        elif counters[REPLICAS] != replicas:
            better = counters[REPLICAS] < replicas
        else:
            better = fleet.delay[0] <= allowance
        if not better:
            _undo(fleet, state)
            fleet.delay[0] = delay
        _accept(fleet, state)
        counters[WORK] += 200 + 4 * len(state.upset)
        if only >= 0:
            return


@step
def _focus(fleet: Fleet, state: Rebuild, counting: bool) -> int:
    """A group to rebuild around: often one that waits, or whose service may have a replica over."""
    services, chosen, seen = len(fleet.base), -1, 0
    hungry = fleet.counters[UNSERVED] > 0 and uniform(state.random) < 0.5
    for service in range(services):
        over = fleet.replica_count[service] > state.fewest[service]
        wanting = fleet.missing[service] > 0 or (over and not hungry)
        if wanting and fleet.first_group[service + 1] > fleet.first_group[service]:
            seen += 1
            if below(state.random, seen) == 0:
                chosen = service
    if counting and chosen < 0:
        return -1
    if chosen < 0 or uniform(state.random) < (0.2 if counting else 0.8):
        return below(state.random, len(fleet.service))
    return _any_group(fleet, state, chosen, -1)


@step
def _any_group(fleet: Fleet, state: Rebuild, service: int, node: int) -> int:
    """A random group of the service: one that can use `node` or, without a node, one that waits."""
    first = fleet.first_group[service]
    groups = fleet.first_group[service + 1] - first
    offset = below(state.random, groups)
    for at in range(groups if node >= 0 or fleet.missing[service] > 0 else 0):
        group = first + (offset + at if offset + at < groups else offset + at - groups)
        if fleet.rtt[node, group] < np.inf if node >= 0 else fleet.waiting[group] > 0:
            return int(group)
    return int(first + offset)


@step
def _any_node(fleet: Fleet, state: Rebuild, group: int) -> int:
    """A random node that can serve the group, more likely a near one."""
    chosen, least, greed = -1, np.inf, uniform(state.random) ** 4
    for node in range(len(fleet.free)):
        if fleet.rtt[node, group] < np.inf:
            key = (greed * fleet.rtt[node, group] + 1.0) * (uniform(state.random) + greed)
            if chosen < 0 or key < least:
                chosen, least = node, key
    fleet.counters[WORK] += 3 * len(fleet.free)
    return chosen


@step
def _ruin(fleet: Fleet, state: Rebuild, group: int) -> None:
    service, random = fleet.service[group], state.random
    node = _any_node(fleet, state, group)
    forcing = uniform(random) < 0.5
    target = node
    for _ in range(below(random, 3) + (not forcing)):
        close(fleet, service, fleet.latest[group])
        group = _any_group(fleet, state, service, node)
        node = _any_node(fleet, state, group)
    for _ in range(2):
        if uniform(random) < 0.4 and vacancies(fleet, service, target) < fleet.missing[service]:
            _clear(fleet, state, service, target)
    if forcing and not fleet.is_open[service, target] and force(fleet, state, service, target):
        attract(fleet, service, target)


@step
def _clear(fleet: Fleet, state: Rebuild, service: int, node: int) -> None:
    """Closes another service's replica on the node, or sends some of its users away."""
    services = len(fleet.base)
    offset = below(state.random, services)
    for at in range(services):
        other = (offset + at) % services
        if other != service and fleet.is_open[other, node]:
            state.upset[other] = True
            if uniform(state.random) < 0.7:
                close(fleet, other, node)
            else:
                share = uniform(state.random) ** 4
                evict(fleet, other, node, 1 + int(share * fleet.held[other, node]))
            return


@step
def _undo(fleet: Fleet, state: Rebuild) -> None:
    for change in range(fleet.counters[CHANGES]):
        service, node = divmod(fleet.changes[change], len(fleet.free))
        for group in range(fleet.first_group[service], fleet.first_group[service + 1]):
            difference = state.accepted_users[node, group] - fleet.users[node, group]
            if difference != 0:
                admit(fleet, group, node, difference)
        if fleet.is_open[service, node] != state.accepted_open[service, node]:
            switch(fleet, service, node)


@step
def _accept(fleet: Fleet, state: Rebuild) -> None:
    for change in range(fleet.counters[CHANGES]):
        service, node = divmod(fleet.changes[change], len(fleet.free))
        for group in range(fleet.first_group[service], fleet.first_group[service + 1]):
            state.accepted_users[node, group] = fleet.users[node, group]
        state.accepted_open[service, node] = fleet.is_open[service, node]
        fleet.changed[service, node] = False
        fleet.counters[WORK] += fleet.first_group[service + 1] - fleet.first_group[service]
    fleet.counters[CHANGES] = 0
