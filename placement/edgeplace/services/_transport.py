"""The transportation problem, by successive shortest paths over the replicas.

Everyone starts at the cheapest replica. Each path then moves surplus users from an overfull replica
to one with a vacancy, and the replicas' prices rise so that everyone still sits at a cheapest one.
Costs are whole numbers, so nothing is lost to rounding.
"""

from typing import NamedTuple

import numpy as np

from edgeplace._shared.arrays import Flags, Ints
from edgeplace._shared.compiled import kernel, step
from edgeplace._shared.options import Deadline

FORBIDDEN = 2**62
_SLICE = 20_000_000


class _Transport(NamedTuple):
    cost: Ints
    """[parties, replicas]"""
    seated: Ints
    """[replicas, parties]"""
    vacant: Ints
    """Negative where a replica is overfull."""
    price: Ints
    distance: Ints
    source: Ints
    mover: Ints
    settled: Flags


def transport(cost: Ints, count: Ints, seats: Ints, deadline: Deadline) -> Ints | None:
    """[parties, replicas] the cheapest seating, which must exist. None if time runs out."""
    parties, replicas = cost.shape
    seated = np.zeros((replicas, parties), dtype=np.int64)
    seated[cost.argmin(axis=1), np.arange(parties)] = count
    price, distance, source, mover = np.zeros((4, replicas), dtype=np.int64)
    settled = np.zeros(replicas, dtype=np.bool_)
    vacant = seats - seated.sum(axis=1)
    state = _Transport(cost, seated, vacant, price, distance, source, mover, settled)
    while not _relieve(state, _SLICE):
        if deadline.passed():
            return None
    return seated.T


@kernel
def _relieve(state: _Transport, budget: int) -> bool:
    """Whether no replica is overfull any more."""
    for replica in range(len(state.vacant)):
        while state.vacant[replica] < 0:
            if budget < 0:
                return False
            end, work = _nearest_vacancy(state, replica)
            _move_along(state, replica, end)
            budget -= work
    return True


@step
def _nearest_vacancy(state: _Transport, start: int) -> tuple[int, int]:
    """Dijkstra's algorithm on reduced costs. Updates the prices; returns the end and the work."""
    parties, replicas = state.cost.shape
    for replica in range(replicas):
        state.distance[replica], state.settled[replica] = FORBIDDEN, False
    state.distance[start], here, work = 0, start, 0
    while state.vacant[here] <= 0:
        state.settled[here] = True
        for party in range(parties):
            if state.seated[here, party] > 0:
                _offer_moves(state, party, here)
                work += replicas
        work += parties
        here = -1
        for replica in range(replicas - 1, -1, -1):
            if state.settled[replica]:
                continue
            if here < 0 or state.distance[replica] < state.distance[here] + (
                state.vacant[replica] > 0
            ):
                here = replica
    for replica in range(replicas):
        if state.settled[replica]:
            state.price[replica] += state.distance[here] - state.distance[replica]
    return here, work


@step
def _offer_moves(state: _Transport, party: int, here: int) -> None:
    offset = state.distance[here] - state.cost[party, here] - state.price[here]
    for replica in range(len(state.price)):
        distance = offset + state.cost[party, replica] + state.price[replica]
        if distance < state.distance[replica] and state.cost[party, replica] < FORBIDDEN:
            state.distance[replica] = distance
            state.source[replica], state.mover[replica] = here, party


@step
def _move_along(state: _Transport, start: int, end: int) -> None:
    count, here = min(-state.vacant[start], state.vacant[end]), end
    while here != start:
        count = min(count, state.seated[state.source[here], state.mover[here]])
        here = state.source[here]
    here = end
    while here != start:
        state.seated[here, state.mover[here]] += count
        state.seated[state.source[here], state.mover[here]] -= count
        here = state.source[here]
    state.vacant[start] += count
    state.vacant[end] -= count
