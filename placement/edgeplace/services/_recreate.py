"""The second half of a search step: seats the waiting users, on as few replicas as it can."""

from typing import NamedTuple

import numpy as np

from edgeplace._shared.arrays import Flags, Ints
from edgeplace._shared.compiled import Stream, below, step, uniform
from edgeplace.services._chains import Chains, chains, seat_by_chains, seat_directly
from edgeplace.services._fleet import (
    WORK,
    Fleet,
    admit,
    base_fits,
    evict,
    switch,
    vacancies,
)

_SAMPLE = 64
"""At most this many waiting groups are asked where a replica should open."""
_REPAIRS = 10
"""At most this many services are repaired in a step, since each repair can upset another."""


class Rebuild(NamedTuple):
    chains: Chains
    random: Stream
    fewest: Ints
    """[V] a lower bound on the replicas with which each service serves all its users."""
    accepted_open: Flags
    accepted_users: Ints
    upset: Flags
    """[V] the services that this step has yet to repair."""
    dependant: Ints
    """[V, N] the group that last depended on each replica alone, and probably still does."""


def rebuild(fleet: Fleet, random: Stream, fewest: Ints) -> Rebuild:
    return Rebuild(
        chains=chains(fleet),
        random=random,
        fewest=fewest,
        accepted_open=fleet.is_open.copy(),
        accepted_users=fleet.users.copy(),
        upset=np.zeros(len(fewest), dtype=np.bool_),
        dependant=np.zeros(fleet.is_open.shape, dtype=np.int64),
    )


@step
def close(fleet: Fleet, service: int, node: int) -> None:
    evict(fleet, service, node, fleet.held[service, node])
    if fleet.is_open[service, node] and not fleet.keep[service, node]:
        switch(fleet, service, node)


@step
def force(fleet: Fleet, state: Rebuild, service: int, node: int) -> bool:
    """Opens a replica, at the expense of the node's other users and replicas if need be."""
    services = len(fleet.base)
    offset = below(state.random, services)
    for at in range(2 * services):
        other = (offset + at) % services
        if fleet.is_open[other, node] and not base_fits(fleet, service, node):
            state.upset[other] = True
            if at >= services:
                close(fleet, other, node)
                continue
            needed = 0.0
            for resource in range(fleet.free.shape[1]):
                lack = fleet.base[service, resource] - fleet.free[node, resource]
                if lack > 0 and fleet.per_user[other, resource] > 0:
                    needed = max(needed, np.ceil(lack / fleet.per_user[other, resource]))
            evict(fleet, other, node, int(min(needed, float(fleet.held[other, node]))))
    fits = base_fits(fleet, service, node)
    if fits:
        switch(fleet, service, node)
    return fits


@step
def attract(fleet: Fleet, service: int, node: int) -> None:
    """Fills a new replica: with users who have no other, who wait, or who are nearer to it."""
    vacant = vacancies(fleet, service, node)
    for urgency in range(3):
        for group in range(fleet.first_group[service], fleet.first_group[service + 1]):
            if vacant == 0 or fleet.rtt[node, group] == np.inf:
                continue
            latest = fleet.latest[group]
            if urgency == 2 and fleet.rtt[node, group] < fleet.rtt[latest, group] < np.inf:
                admit(fleet, group, latest, -min(vacant, fleet.users[latest, group]))
            if fleet.waiting[group] > 0 and (urgency > 0 or fleet.in_reach[group] == 1):
                count = min(vacant, fleet.waiting[group])
                admit(fleet, group, node, count)
                vacant -= count


@step
def recreate(fleet: Fleet, state: Rebuild, service: int, daring: bool, budget: int) -> None:
    """Repairs the service, then those that were upset, and then one more that has users waiting."""
    services = len(fleet.base)
    extra = below(state.random, services)
    state.upset[extra] |= fleet.missing[extra] > 0 and extra != service
    for _ in range(_REPAIRS):
        state.upset[service] = False
        _serve(fleet, state, service, daring, budget)
        _prune(fleet, state, service, budget)
        daring = daring and uniform(state.random) < 0.5
        for at in range(services):
            if state.upset[(extra + at + 1) % services]:
                service = (extra + at + 1) % services
                break
        if not state.upset[service]:
            return
    for other in range(services):
        state.upset[other] = False


@step
def _serve(fleet: Fleet, state: Rebuild, service: int, daring: bool, budget: int) -> None:
    """Opens replicas until nobody waits. A `daring` one counts on others making way for it."""
    seat_directly(fleet, service)
    setbacks, roomy = 0, True
    while fleet.missing[service] > 0 and setbacks < 3 and fleet.counters[WORK] < budget:
        missing = fleet.missing[service]
        if roomy:
            seat_by_chains(fleet, state.chains, service, np.int64(0), budget)
            if fleet.missing[service] == 0:
                return
        node = _best_opening(fleet, state, service, daring and setbacks == 0)
        if node < 0:
            seat_by_chains(fleet, state.chains, service, np.int64(1), budget)
        elif force(fleet, state, service, node):
            attract(fleet, service, node)
        roomy = node < 0 or fleet.held[service, node] < fleet.seats[service, node]
        setbacks += fleet.missing[service] >= missing


@step
def _best_opening(fleet: Fleet, state: Rebuild, service: int, daring: bool) -> int:
    """The node, near a random waiting group, at which a new replica would seat the most, or -1."""
    sample, waiting = state.chains.movers, 0
    for group in range(fleet.first_group[service], fleet.first_group[service + 1]):
        sample[waiting] = group
        waiting += fleet.waiting[group] > 0
    asked, users = min(waiting, _SAMPLE), 0
    for at in range(asked):
        other = at + below(state.random, waiting - at)
        sample[at], sample[other] = sample[other], sample[at]
        users += fleet.waiting[sample[at]]
    noise = max(0.0, uniform(state.random) - 0.4)
    best, highest = -1, 0.0
    for anchor in range(asked):
        for node in range(len(fleet.free)):
            if fleet.rtt[node, sample[anchor]] == np.inf or fleet.is_open[service, node]:
                continue
            seats = float(vacancies(fleet, service, node))
            if daring:
                seats += uniform(state.random) * (fleet.seats[service, node] - seats)
            if seats == 0:
                continue
            reached, delay = 0.0, fleet.relocation[service, node] * users / fleet.missing[service]
            for at in range(asked):
                if fleet.rtt[node, sample[at]] < np.inf:
                    reached += fleet.waiting[sample[at]]
                    delay += fleet.waiting[sample[at]] * fleet.rtt[node, sample[at]]
            worth = min(seats, reached * fleet.missing[service] / users)
            worth *= (1 + noise * uniform(state.random)) * (1 + delay / reached) ** -0.02
            fleet.counters[WORK] += 30 + asked
            if worth > highest:
                best, highest = node, worth
        fleet.counters[WORK] += len(fleet.free)
        if best >= 0:
            break
    return best


@step
def _prune(fleet: Fleet, state: Rebuild, service: int, budget: int) -> None:
    """Closes replicas whose users fit elsewhere, the emptiest first, until one's do not."""
    while fleet.counters[WORK] < budget:
        node = _most_dispensable(fleet, state, service)
        if node < 0:
            return
        missing = fleet.missing[service]
        bounded = missing > 0 or fleet.replica_count[service] <= state.fewest[service]
        if bounded and fleet.held[service, node] > 0:
            return
        close(fleet, service, node)
        seat_directly(fleet, service)
        if fleet.missing[service] > missing:
            seat_by_chains(fleet, state.chains, service, np.int64(0), budget)
        if fleet.missing[service] > missing:
            if base_fits(fleet, service, node):
                switch(fleet, service, node)
                attract(fleet, service, node)
            return


@step
def _most_dispensable(fleet: Fleet, state: Rebuild, service: int) -> int:
    """The emptiest replica on which no user depends, or -1."""
    best = -1
    for at in range(fleet.replica_count[service]):
        node = fleet.replicas[service, at]
        if fleet.keep[service, node] or (
            best >= 0 and fleet.held[service, node] >= fleet.held[service, best]
        ):
            continue
        if not _has_dependant(fleet, state, service, node):
            best = node
    fleet.counters[WORK] += 4 * fleet.replica_count[service]
    return best


@step
def _has_dependant(fleet: Fleet, state: Rebuild, service: int, node: int) -> bool:
    group = state.dependant[service, node]
    if fleet.service[group] == service and fleet.users[node, group] and fleet.in_reach[group] == 1:
        return True
    fleet.counters[WORK] += fleet.first_group[service + 1] - fleet.first_group[service]
    for group in range(fleet.first_group[service], fleet.first_group[service + 1]):
        if fleet.users[node, group] > 0 and fleet.in_reach[group] == 1:
            state.dependant[service, node] = group
            return True
    return False
