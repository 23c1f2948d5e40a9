"""Gives sessions their nearest node with room, and uses few nodes where that costs no delay."""

import numpy as np

from edgeplace._shared.arrays import Flags, Floats, Ints
from edgeplace.sessions._kernels import kernel, step
from edgeplace.sessions._model import Model
from edgeplace.sessions._packing import END, OUT, Packing, can_swap, fits, move, swap, swap_gain

_LARGEST = float(np.finfo(np.float64).max)
_CONSOLIDATION_WORK = 2_000
"""Nodes and partners looked at, for each session."""


def fill(model: Model, packing: Packing, order: Ints, *, nearest_only: bool = False) -> None:
    """Places those of `order` that are left out. Among equally near nodes, open ones go first."""
    waiting = order[packing.node_of[order] == OUT]
    if len(waiting):
        nodes = _preferred_nodes(model)
        _fill(packing, waiting, nodes, model.problem.in_use, model.least, nearest_only)


def lone_node(model: Model) -> int:
    """What `fill` would give the only session."""
    nodes = _preferred_nodes(model)
    return int(nodes[np.argmin(model.cost[0, nodes])])


def consolidate(model: Model, packing: Packing) -> None:
    """Empties lightly loaded nodes, by moves and swaps that add no delay."""
    bulk, work = model.bulk(), _CONSOLIDATION_WORK * model.count + 10 * model.nodes
    opened = model.nodes + 1
    while work > 0:
        held = np.bincount(packing.node_of + 1, bulk + 1e-9, model.nodes + 1)[1:]
        nodes = np.flatnonzero((held > 0) & ~model.problem.in_use)
        if not 0 < len(nodes) < opened:
            return
        opened, nodes = len(nodes), nodes[np.argsort(held[nodes], kind="stable")]
        targets = np.concatenate([np.flatnonzero(model.problem.in_use), nodes[::-1]])
        work = _evacuate(packing, nodes, targets, model.problem.in_use, bulk, work)


def favour_older(packing: Packing) -> None:
    """Lets a session that is left out replace a younger one, where that adds no delay."""
    waiting = np.flatnonzero(packing.node_of == OUT)
    if len(waiting):
        _replace_younger(packing, int(waiting[0]))


def _preferred_nodes(model: Model) -> Ints:
    """Nodes in use, the fullest first; then the others, the largest first."""
    problem, holds = model.problem, np.full(model.nodes, np.inf)
    for resource, asked in enumerate(problem.demand.sum(axis=0).tolist()):
        if asked > 0:
            np.minimum(holds, problem.capacity[:, resource] / asked, out=holds)
    return np.lexsort((np.where(problem.in_use, holds, -holds), ~problem.in_use))


@kernel
def _fill(
    packing: Packing, order: Ints, nodes: Ints, in_use: Flags, least: Floats, nearest_only: bool
) -> None:
    for session in order:
        best, is_open = OUT, False
        limit = least[session] if nearest_only else _LARGEST
        for node in nodes:
            cost = packing.cost[session, node]
            if cost > limit:
                continue
            opened = in_use[node] or packing.first[node] != END
            if (best == OUT or cost < limit or opened > is_open) and fits(packing, session, node):
                best, limit, is_open = node, cost, opened
                if is_open and cost == least[session]:
                    break
        if best != OUT:
            move(packing, session, best)


@kernel
def _evacuate(
    packing: Packing, nodes: Ints, targets: Ints, in_use: Flags, bulk: Floats, work: int
) -> int:
    for node in nodes:
        session = packing.first[node]
        while session != END and work > 0:
            target, other, looked = _way_out(packing, session, targets, in_use, bulk)
            work -= looked
            if other != END:
                swap(packing, session, other)
            elif target != OUT:
                move(packing, session, target)
            else:
                break
            session = packing.first[node]
    return work


@step
def _way_out(
    packing: Packing, session: int, targets: Ints, in_use: Flags, bulk: Floats
) -> tuple[int, int, int]:
    """An open node that is as near and has room, or else the smallest session to swap with."""
    here, partner, smallest, looked = packing.node_of[session], END, bulk[session], len(targets)
    for node in targets:
        other = packing.first[node]
        if node == here or packing.cost[session, node] > packing.cost[session, here]:
            continue
        if (in_use[node] or other != END) and fits(packing, session, node):
            return node, END, looked
        while other != END:
            looked += 1
            lighter = bulk[other] < smallest and swap_gain(packing, session, other) >= 0
            if lighter and can_swap(packing, session, other):
                partner, smallest = other, bulk[other]
            other = packing.after[other]
    return OUT, partner, looked


@kernel
def _replace_younger(packing: Packing, oldest: int) -> None:
    count = len(packing.node_of)
    for session in range(oldest, count):
        if packing.node_of[session] != OUT:
            continue
        for other in range(count - 1, session, -1):
            no_worse = packing.node_of[other] != OUT and swap_gain(packing, session, other) >= 0
            if no_worse and can_swap(packing, session, other):
                swap(packing, session, other)
                break
