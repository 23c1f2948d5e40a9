"""Self-optimizing placement (Ferrucci et al., FRAME 2021).

In each round every node picks one of its replicas, and a neighbour that is near enough for all of
that replica's users. If the neighbour runs the same service and has room, it takes them over.
"""

import numpy as np

from edgeplace._shared.arrays import Floats, Ints
from edgeplace._shared.compiled import Stream, below, kernel, step, stream
from edgeplace._shared.options import Deadline
from edgeplace._shared.topology import estimate_node_rtt
from edgeplace.services import _fleet
from edgeplace.services._fleet import REPLICAS, Fleet, admit, switch, vacancies
from edgeplace.services._layout import Found, Layout
from edgeplace.services._problem import Placement, Round

_MAX_ROUNDS = 300
_QUIET_ROUNDS = 30
"""The protocol has no end of its own: it is stopped after this many rounds without a hand-over."""
_UNKNOWN = -1


def gossip(layout: Layout, initial: Placement | None, seed: int, deadline: Deadline) -> Found:
    fleet = _fleet.load(layout, initial)
    _fleet.go_to_nearest(layout, fleet)
    apart = _neighbour_rtt(layout)
    neighbours = np.argsort(apart, axis=1, kind="stable")
    bound = layout.problem.max_latency[_fleet.sorted_groups(layout)]
    eligible = np.full(layout.seats.shape, _UNKNOWN)
    random = stream(seed)

    def state() -> Round:
        relocation = layout.relocation[fleet.is_open].sum()
        return Round(int(fleet.counters[REPLICAS]), float(fleet.delay[0] - relocation))

    history = [state()]
    while len(history) <= _MAX_ROUNDS and not deadline.passed():
        _round(fleet, random, apart, neighbours, bound, eligible)
        history.append(state())
        if len(history) > _QUIET_ROUNDS and history[-1 - _QUIET_ROUNDS] == history[-1]:
            break
    return Found(_fleet.unload(layout, fleet), history=tuple(history))


def _neighbour_rtt(layout: Layout) -> Floats:
    """[N, N], `inf` between nodes that do not talk to each other."""
    problem = layout.problem
    apart = estimate_node_rtt(problem.rtt) if problem.node_rtt is None else problem.node_rtt
    linked = np.full(apart.shape, problem.links is None)
    if problem.links is not None:
        linked[tuple(problem.links.T)] = True
    np.fill_diagonal(linked, False)
    return np.ascontiguousarray(np.where(linked | linked.T, apart, np.inf))


@kernel
def _round(
    fleet: Fleet, random: Stream, apart: Floats, neighbours: Ints, bound: Floats, eligible: Ints
) -> None:
    """`eligible` remembers how many of its node's nearest neighbours each replica may ask."""
    for node in range(len(apart)):
        service = _any_replica(fleet, random, node)
        if service < 0 or fleet.keep[service, node]:
            continue
        if eligible[service, node] == _UNKNOWN:
            headroom = _headroom(fleet, service, node, bound)
            eligible[service, node] = 0
            for rtt in apart[node]:
                eligible[service, node] += rtt <= headroom and rtt < np.inf
        if eligible[service, node] > 0:
            other = neighbours[node, below(random, eligible[service, node])]
            if _can_take_over(fleet, service, node, other):
                _hand_over(fleet, service, node, other)
                eligible[service, other] = _UNKNOWN


@step
def _any_replica(fleet: Fleet, random: Stream, node: int) -> int:
    chosen, seen = -1, 0
    for service in range(len(fleet.base)):
        if fleet.is_open[service, node]:
            seen += 1
            if below(random, seen) == 0:
                chosen = service
    return chosen


@step
def _headroom(fleet: Fleet, service: int, node: int, bound: Floats) -> float:
    """How much further away the replica could be for its worst-off user."""
    headroom = np.inf
    for group in range(fleet.first_group[service], fleet.first_group[service + 1]):
        if fleet.users[node, group] > 0:
            headroom = min(headroom, bound[group] - fleet.rtt[node, group])
    return headroom


@step
def _can_take_over(fleet: Fleet, service: int, node: int, other: int) -> bool:
    if not fleet.is_open[service, other]:
        return False
    if vacancies(fleet, service, other) < fleet.held[service, node]:
        return False
    # The paper trusts the triangle inequality, which measured RTTs do not obey.
    for group in range(fleet.first_group[service], fleet.first_group[service + 1]):
        if fleet.users[node, group] > 0 and fleet.rtt[other, group] == np.inf:
            return False
    return True


@step
def _hand_over(fleet: Fleet, service: int, node: int, other: int) -> None:
    for group in range(fleet.first_group[service], fleet.first_group[service + 1]):
        count = fleet.users[node, group]
        if count > 0:
            admit(fleet, group, node, -count)
            admit(fleet, group, other, count)
    switch(fleet, service, node)
