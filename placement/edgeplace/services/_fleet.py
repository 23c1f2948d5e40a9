"""A placement that the kernels edit: its books, and the few moves that keep it feasible."""

from typing import NamedTuple

import numpy as np

from edgeplace._shared.arrays import Flags, Floats, Ints
from edgeplace._shared.compiled import kernel, step
from edgeplace.services._layout import Layout
from edgeplace.services._problem import Placement

UNSERVED, REPLICAS, WORK, CHANGES = range(4)


class Fleet(NamedTuple):
    """Groups are sorted by service: `v` has `first_group[v]` up to `first_group[v + 1]`."""

    first_group: Ints
    service: Ints
    rtt: Floats
    """[N, G], `inf` where the node cannot serve the group."""
    base: Floats
    per_user: Floats
    seats: Ints
    keep: Flags
    relocation: Floats
    free: Floats
    is_open: Flags
    users: Ints
    """[N, G]"""
    held: Ints
    waiting: Ints
    missing: Ints
    """[V] the waiting users of each service."""
    latest: Ints
    """[G] the node that last took users of the group."""
    in_reach: Ints
    """[G] how many replicas could serve the group."""
    replicas: Ints
    """[V, N] each service's nodes, of which the first `replica_count` are valid."""
    replica_count: Ints
    changed: Flags
    changes: Ints
    """The replicas marked in `changed`, as service x N + node."""
    counters: Ints
    delay: Floats


def load(layout: Layout, start: Placement | None = None) -> Fleet:
    """The fleet with as much of `start` as is feasible, and with the replicas that must stay."""
    problem, order = layout.problem, sorted_groups(layout)
    (services, nodes), groups = layout.seats.shape, len(order)
    fleet = Fleet(
        first_group=np.searchsorted(problem.service[order], np.arange(services + 1)),
        service=problem.service[order],
        rtt=np.ascontiguousarray(np.where(layout.usable, problem.rtt, np.inf)[order].T),
        base=layout.base,
        per_user=layout.per_user,
        seats=layout.seats,
        keep=problem.keep.copy(),
        relocation=layout.relocation,
        free=np.ascontiguousarray(layout.room + problem.keep.T @ layout.base),
        is_open=np.zeros((services, nodes), dtype=np.bool_),
        users=np.zeros((nodes, groups), dtype=np.int64),
        held=np.zeros((services, nodes), dtype=np.int64),
        waiting=layout.demand[order],
        missing=np.bincount(problem.service, layout.demand, services).astype(np.int64),
        latest=np.zeros(groups, dtype=np.int64),
        in_reach=np.zeros(groups, dtype=np.int64),
        replicas=np.zeros((services, nodes), dtype=np.int64),
        replica_count=np.zeros(services, dtype=np.int64),
        changed=np.zeros((services, nodes), dtype=np.bool_),
        changes=np.zeros(services * nodes, dtype=np.int64),
        counters=np.array([layout.demand.sum(), 0, 0, 0]),
        delay=np.zeros(1),
    )
    if start is None:
        _adopt(fleet, fleet.keep, np.zeros((0, nodes), dtype=np.int64))
    else:
        _adopt(fleet, np.ascontiguousarray(start.open & (layout.seats > 0)), start.users[order])
    return fleet


def unload(layout: Layout, fleet: Fleet) -> Placement:
    users = np.zeros(layout.usable.shape, dtype=np.int64)
    users[sorted_groups(layout)] = fleet.users.T
    return Placement(fleet.is_open.copy(), users)


def go_to_nearest(layout: Layout, fleet: Fleet) -> None:
    """Sends each waiting user, in the order given, to the nearest node with room for it."""
    _go_to_nearest(fleet, np.argsort(sorted_groups(layout)))


def sorted_groups(layout: Layout) -> Ints:
    """The groups with demand, in the order of a fleet."""
    groups = np.flatnonzero(layout.demand)
    return groups[np.argsort(layout.problem.service[groups], kind="stable")]


@kernel
def _adopt(fleet: Fleet, is_open: Flags, users: Ints) -> None:
    services, nodes = fleet.is_open.shape
    for node in range(nodes):
        for service in range(services):
            if fleet.keep[service, node]:
                switch(fleet, service, node)
        for service in range(services):
            if is_open[service, node] and not fleet.is_open[service, node]:  # noqa: SIM102
                if base_fits(fleet, service, node):
                    switch(fleet, service, node)
    for group in range(len(users)):
        for node in range(nodes):
            service, wanted = fleet.service[group], min(users[group, node], fleet.waiting[group])
            if wanted > 0 and fleet.is_open[service, node] and fleet.rtt[node, group] < np.inf:
                admit(fleet, group, node, min(wanted, vacancies(fleet, service, node)))


@kernel
def _go_to_nearest(fleet: Fleet, groups: Ints) -> None:
    for group in groups:
        service = fleet.service[group]
        while fleet.waiting[group] > 0:
            nearest, least = -1, np.inf
            for node in range(len(fleet.free)):
                rtt = fleet.rtt[node, group]
                tied = rtt == least < np.inf and fleet.is_open[service, node]
                if (rtt < least or tied) and vacancies(fleet, service, node) > 0:
                    nearest, least = node, rtt
            if nearest < 0:
                break
            if not fleet.is_open[service, nearest]:
                switch(fleet, service, nearest)
            admit(
                fleet, group, nearest, min(fleet.waiting[group], vacancies(fleet, service, nearest))
            )


@step
def base_fits(fleet: Fleet, service: int, node: int) -> bool:
    for resource in range(fleet.free.shape[1]):
        if fleet.base[service, resource] > fleet.free[node, resource]:
            return False
    return True


@step
def vacancies(fleet: Fleet, service: int, node: int) -> int:
    """How many more users the replica can take; if it is closed, once it has been opened."""
    most = float(fleet.seats[service, node] - fleet.held[service, node])
    for resource in range(fleet.free.shape[1]):
        spare, each = fleet.free[node, resource], fleet.per_user[service, resource]
        if not fleet.is_open[service, node]:
            spare -= fleet.base[service, resource]
        if spare < each:
            return 0
        if spare < each * most:
            most = np.floor(spare / each)
    return int(most)


@step
def admit(fleet: Fleet, group: int, node: int, count: int) -> None:
    """Seats `count` waiting users of the group; a negative count sends seated ones back to wait."""
    service = fleet.service[group]
    fleet.users[node, group] += count
    fleet.held[service, node] += count
    fleet.waiting[group] -= count
    fleet.missing[service] -= count
    fleet.counters[UNSERVED] -= count
    fleet.counters[WORK] += 10
    fleet.delay[0] += count * fleet.rtt[node, group]
    for resource in range(fleet.free.shape[1]):
        fleet.free[node, resource] -= count * fleet.per_user[service, resource]
    if count > 0:
        fleet.latest[group] = node
    _mark(fleet, service, node)


@step
def evict(fleet: Fleet, service: int, node: int, count: int) -> None:
    """Sends up to `count` of the replica's users back to wait, first those with a choice."""
    for least_reach in (2, 0):
        for group in range(fleet.first_group[service], fleet.first_group[service + 1]):
            if count > 0 and fleet.users[node, group] > 0 and fleet.in_reach[group] >= least_reach:
                leaving = min(count, fleet.users[node, group])
                admit(fleet, group, node, -leaving)
                count -= leaving


@step
def switch(fleet: Fleet, service: int, node: int) -> None:
    """Opens a closed replica, or closes an open and empty one."""
    sign = -1 if fleet.is_open[service, node] else 1
    fleet.is_open[service, node] = sign > 0
    count = fleet.replica_count[service]
    if sign > 0:
        fleet.replicas[service, count] = node
    else:
        for at in range(count):
            if fleet.replicas[service, at] == node:
                fleet.replicas[service, at] = fleet.replicas[service, count - 1]
    fleet.replica_count[service] += sign
    fleet.counters[REPLICAS] += sign
    fleet.delay[0] += sign * fleet.relocation[service, node]
    for resource in range(fleet.free.shape[1]):
        fleet.free[node, resource] -= sign * fleet.base[service, resource]
    for group in range(fleet.first_group[service], fleet.first_group[service + 1]):
        fleet.in_reach[group] += sign * (fleet.rtt[node, group] < np.inf)
    # Callers pass over the service's groups a few times for each replica that they switch.
    fleet.counters[WORK] += 4 * (fleet.first_group[service + 1] - fleet.first_group[service])
    _mark(fleet, service, node)


@step
def _mark(fleet: Fleet, service: int, node: int) -> None:
    if not fleet.changed[service, node]:
        fleet.changed[service, node] = True
        fleet.changes[fleet.counters[CHANGES]] = service * len(fleet.free) + node
        fleet.counters[CHANGES] += 1
