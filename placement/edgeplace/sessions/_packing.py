"""A placement in the making, with what it leaves free. Node -1 holds whoever is left out."""

from typing import NamedTuple

import numpy as np

from edgeplace._shared.arrays import Floats, Ints
from edgeplace.sessions._kernels import kernel, step
from edgeplace.sessions._model import Model, Routes

OUT = -1
END = -1
"""Ends the list of a node's sessions."""


class Packing(NamedTuple):
    cost: Floats
    size: Floats
    free: Floats
    node_of: Ints
    first: Ints
    """Each node's sessions form a linked list, through `after` and `before`."""
    after: Ints
    before: Ints
    routes: Routes
    link_free: Floats
    path: Ints
    """The links that `trace` found last."""


def empty(model: Model) -> Packing:
    sessions = np.arange(model.count)
    first, after = np.full(model.nodes + 1, END), sessions + 1
    first[OUT], after[-1] = 0, END
    return Packing(
        cost=model.cost,
        size=model.size,
        free=np.concatenate([model.room, np.full((1, model.room.shape[1]), np.inf)]),
        node_of=np.full(model.count, OUT),
        first=first,
        after=after,
        before=sessions - 1,
        routes=model.routes,
        link_free=model.routes.room.copy(),
        path=np.zeros(len(model.routes.room), np.int64),
    )


def packed(model: Model, node_of: Ints, order: Ints | None = None) -> Packing:
    """As much of a placement as is feasible, taken in `order`, or else the older sessions first."""
    packing = empty(model)
    _admit(packing, np.array(node_of), np.arange(model.count) if order is None else order)
    return packing


@kernel
def _admit(packing: Packing, node_of: Ints, order: Ints) -> None:
    for session in order:
        node = node_of[session]
        if node != OUT and packing.cost[session, node] < np.inf and fits(packing, session, node):
            move(packing, session, node)


@step
def trace(packing: Packing, session: int, node: int) -> int:
    """Writes the links that a session uses at a node to `path`, each once, and counts them."""
    routes, count = packing.routes, 0
    if node == OUT:
        return 0
    for source in range(routes.source_start[session], routes.source_start[session + 1]):
        route = routes.sources[source] * (len(packing.first) - 1) + node
        for hop in range(routes.route_start[route], routes.route_start[route + 1]):
            seen = 0
            while seen < count and packing.path[seen] != routes.links[hop]:
                seen += 1
            if seen == count:
                packing.path[count] = routes.links[hop]
                count += 1
    return count


@step
def reserve(packing: Packing, session: int, node: int, times: float) -> bool:
    """Takes a session's bandwidth, or with -1 returns it. Says whether its links still hold."""
    holds = True
    for at in range(trace(packing, session, node)):
        packing.link_free[packing.path[at]] -= times * packing.routes.need[session]
        holds = holds and packing.link_free[packing.path[at]] >= 0
    return holds


@step
def reroute(packing: Packing, session: int, source: int, target: int) -> bool:
    reserve(packing, session, source, -1.0)
    return reserve(packing, session, target, 1.0)


@step
def fits(packing: Packing, session: int, node: int) -> bool:
    """Whether the node and the links have room for a session that is elsewhere now."""
    for resource in range(packing.size.shape[1]):
        if packing.size[session, resource] > packing.free[node, resource]:
            return False
    if len(packing.link_free) == 0:
        return True
    holds = reroute(packing, session, packing.node_of[session], node)
    reroute(packing, session, node, packing.node_of[session])
    return holds


@step
def can_swap(packing: Packing, session: int, other: int) -> bool:
    here, there = packing.node_of[session], packing.node_of[other]
    for resource in range(packing.size.shape[1]):
        growth = packing.size[session, resource] - packing.size[other, resource]
        if growth > packing.free[there, resource] or -growth > packing.free[here, resource]:
            return False
    if len(packing.link_free) == 0:
        return True
    reserve(packing, other, there, -1.0)
    holds = reroute(packing, session, here, there)
    holds = reserve(packing, other, here, 1.0) and holds
    reroute(packing, other, here, there)
    reroute(packing, session, there, here)
    return holds


@step
def swap_gain(packing: Packing, session: int, other: int) -> float:
    """Summed in this order, it is above 0 only if it truly is, so that descents end."""
    cost, here, there = packing.cost, packing.node_of[session], packing.node_of[other]
    gain: float = (cost[session, here] + cost[other, there]) - (
        cost[session, there] + cost[other, here]
    )
    return gain


@step
def move(packing: Packing, session: int, node: int) -> None:
    source, before, after = (
        packing.node_of[session],
        packing.before[session],
        packing.after[session],
    )
    if before == END:
        packing.first[source] = after
    else:
        packing.after[before] = after
    if after != END:
        packing.before[after] = before
    packing.before[session], packing.after[session] = END, packing.first[node]
    if packing.first[node] != END:
        packing.before[packing.first[node]] = session
    packing.first[node], packing.node_of[session] = session, node
    for resource in range(packing.size.shape[1]):
        packing.free[source, resource] += packing.size[session, resource]
        packing.free[node, resource] -= packing.size[session, resource]
    if len(packing.link_free):
        reroute(packing, session, source, node)


@step
def swap(packing: Packing, session: int, other: int) -> None:
    here = packing.node_of[session]
    move(packing, session, packing.node_of[other])
    move(packing, other, here)
