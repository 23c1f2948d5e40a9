"""The algorithms that the MAP-MIND paper compares itself with (its section V-C)."""

import numpy as np

from edgeplace._shared.arrays import Floats, Ints
from edgeplace._shared.options import Deadline
from edgeplace.sessions import _map_mind
from edgeplace.sessions._kernels import kernel
from edgeplace.sessions._map_mind import best_move, best_swap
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


def one_phase(model: Model, algorithm: str, seed: int, deadline: Deadline) -> Ints:
    """`random`, `qdh` and `ffd` each give every session the first node that fits."""
    random, packing = np.random.default_rng(seed), empty(model)
    if algorithm == "ffd":
        order = np.argsort(-_map_mind.bottleneck(model)[0], kind="stable")
    else:
        order = random.permutation(model.count)
    # FFD keeps one random order of the nodes: drawn anew each time, it would not be first fit.
    nodes = random.permutation(model.nodes)
    for session in order.tolist():
        if deadline.passed():
            break
        if algorithm == "qdh":
            nodes = np.argsort(model.cost[session, :-1], kind="stable")
        elif algorithm == "random":
            random.shuffle(nodes)
        _first_move(packing, session, nodes, np.inf)
    return packing.node_of


def two_phases(model: Model, algorithm: str, seed: int, deadline: Deadline) -> Ints:
    """MAP, and then one of five ways to lower the delay."""
    packing = _map_mind.maximize_placement(model)
    if algorithm == "map-mind":
        _map_mind.minimize_delay(model, packing, deadline)
        return packing.node_of
    random, order = np.random.default_rng(seed), _map_mind.slowest_first(model, packing)
    if algorithm == "map-mind-star":
        _map_mind.improve(model, packing, order, _map_mind.MOVE_ELSE_SWAP)
    elif algorithm == "map-rndg":
        _map_mind.improve(model, packing, random.permutation(order), _map_mind.MOVE_OR_SWAP)
    elif algorithm == "map-std":
        while not deadline.passed() and _steepest(
            packing, order, _map_mind.regrets(model, packing)
        ):
            pass
    else:
        for session in random.permutation(order).tolist():
            if deadline.passed():
                break
            now = model.cost[session, packing.node_of[session]]
            _first_move(packing, session, random.permutation(model.nodes), float(now))
            _first_swap(packing, session, random.permutation(order))
    return packing.node_of


@kernel
def _first_move(packing: Packing, session: int, nodes: Ints, below: float) -> None:
    for node in nodes:
        if packing.cost[session, node] < below and fits(packing, session, node):
            move(packing, session, node)
            return


@kernel
def _first_swap(packing: Packing, session: int, others: Ints) -> None:
    for other in others:
        if swap_gain(packing, session, other) > 0 and can_swap(packing, session, other):
            swap(packing, session, other)
            return


@kernel
def _steepest(packing: Packing, sessions: Ints, regret: Floats) -> bool:
    """Takes the best of all moves and swaps, if one helps."""
    chosen, target, partner, most = END, OUT, END, 0.0
    for session in sessions:
        node, gain = best_move(packing, session)
        other, gain = best_swap(packing, session, regret, max(gain, most))
        if gain > most:
            chosen, target, partner, most = session, node, other, gain
    if partner != END:
        swap(packing, chosen, partner)
    elif chosen != END:
        move(packing, chosen, target)
    return chosen != END
