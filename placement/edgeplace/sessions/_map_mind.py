"""MAP-MIND and MAP-MIND*, by Lotfimahyari et al. (IEEE Access, 2024), and the steps they share."""

import numpy as np

from edgeplace._shared.arrays import Floats, Ints
from edgeplace._shared.options import Deadline
from edgeplace.sessions._kernels import kernel, step
from edgeplace.sessions._model import Model
from edgeplace.sessions._packing import (
    END,
    OUT,
    Packing,
    can_swap,
    empty,
    fits,
    move,
    swap,
    swap_gain,
)

MOVE, SWAP, MOVE_ELSE_SWAP, MOVE_OR_SWAP = range(4)
"""What `improve` tries for each session. The last takes whichever gains more."""


def maximize_placement(model: Model) -> Packing:
    """MAP: the tightest delay bound goes first, to the node with the least of the bottleneck."""
    packing = empty(model)
    order = np.argsort(model.problem.max_delay[model.sessions], kind="stable")
    _best_fit(packing, order, *bottleneck(model))
    return packing


def bottleneck(model: Model) -> tuple[Floats, Floats]:
    """Demand and capacity of the resource of which the largest share is asked for."""
    demand, capacity = model.problem.demand, model.problem.capacity
    if demand.shape[1] == 0:
        return np.zeros(model.count), np.zeros(model.nodes)
    supply = capacity.sum(axis=0)
    resource = np.argmax(demand.sum(axis=0) / np.where(supply > 0, supply, np.inf))
    return demand[model.sessions, resource], capacity[:, resource].copy()


def minimize_delay(model: Model, packing: Packing, deadline: Deadline) -> None:
    """MIND: moves until none helps, and then swaps until none helps."""
    order = slowest_first(model, packing)
    for steps in (MOVE, SWAP):
        while not deadline.passed() and improve(model, packing, order, steps):
            pass


def slowest_first(model: Model, packing: Packing) -> Ints:
    order = np.argsort(-model.costs(packing.node_of), kind="stable")
    return np.compress(packing.node_of[order] != OUT, order)


@kernel
def _best_fit(packing: Packing, order: Ints, need: Floats, left: Floats) -> None:
    for session in order:
        best, least = OUT, np.inf
        for node in range(len(left)):
            tighter = left[node] < least or best == OUT
            if tighter and packing.cost[session, node] < np.inf and fits(packing, session, node):
                best, least = node, left[node]
        if best != OUT:
            move(packing, session, best)
            left[best] -= need[session]


def improve(model: Model, packing: Packing, order: Ints, steps: int) -> bool:
    """One pass, in which each session takes its best step. Says whether any did."""
    return _improve(packing, order, model.least, regrets(model, packing), steps)


def regrets(model: Model, packing: Packing) -> Floats:
    """For each node, the most that one of its sessions could gain by leaving."""
    regret = np.zeros(model.nodes + 1)
    np.maximum.at(regret, packing.node_of, model.costs(packing.node_of) - model.least)
    return regret


@kernel
def _improve(packing: Packing, order: Ints, least: Floats, regret: Floats, steps: int) -> bool:
    improved = False
    for session in order:
        here = packing.node_of[session]
        node, other, gain = OUT, END, 0.0
        if steps != SWAP:
            node, gain = best_move(packing, session)
        if steps != MOVE and (node == OUT or steps == MOVE_OR_SWAP):
            other, gain = best_swap(packing, session, regret, gain)
        if other != END:
            node = packing.node_of[other]
            swap(packing, session, other)
            regret[here] = max(regret[here], packing.cost[other, here] - least[other])
        elif node != OUT:
            move(packing, session, node)
        if node != OUT:
            regret[node] = max(regret[node], packing.cost[session, node] - least[session])
            improved = True
    return improved


@step
def best_move(packing: Packing, session: int) -> tuple[int, float]:
    now = packing.cost[session, packing.node_of[session]]
    best, least = OUT, now
    for node in range(len(packing.first) - 1):
        if packing.cost[session, node] < least and fits(packing, session, node):
            best, least = node, packing.cost[session, node]
    return best, now - least


@step
def best_swap(packing: Packing, session: int, regret: Floats, most: float) -> tuple[int, float]:
    """The partner that gains more than `most`. No session on a node can gain over its `regret`."""
    here, best = packing.node_of[session], END
    now = packing.cost[session, here]
    for node in range(len(packing.first) - 1):
        if node != here and now - packing.cost[session, node] + regret[node] > most:
            other = packing.first[node]
            while other != END:
                gain = swap_gain(packing, session, other)
                if gain > most and can_swap(packing, session, other):
                    best, most = other, gain
                other = packing.after[other]
    return best, most
