"""A lower bound for facility location, by Lagrangian relaxation and the volume algorithm.

Instead of having to be served, each point offers a price. A node then opens if what the points
offer beyond their cost pays for it; with a limit on its load it takes the best offers for their
size. Any prices give a bound. The volume algorithm (Barahona and Anbil, 2000) moves them along an
average of recent subgradients, and the same average of the open nodes nears the linear optimum.
"""

from typing import NamedTuple

import numpy as np

from edgeplace._shared.arrays import Flags, Floats, Ints
from edgeplace._shared.compiled import kernel, step

_BOUND, _PACE, _FAILURES = range(3)


class Choices(NamedTuple):
    """Sparse rows: the choices of row r are at `start[r]` up to `start[r + 1]`."""

    start: Ints
    column: Ints
    cost: Floats


def choices(cost: Floats, among: Flags, *, cheapest_first: bool = True) -> Choices:
    """The entries of `cost` that are marked in `among`."""
    counts = among.sum(axis=1)
    start = np.concatenate(([0], np.cumsum(counts)))
    column, marked = np.flatnonzero(among) % max(among.shape[1], 1), cost[among]
    if not cheapest_first:
        return Choices(start, column, marked)
    taken = np.arange(counts.max(initial=0)) < counts[:, None]
    packed = np.full(taken.shape, np.inf)  # Only as wide as the longest row, which sorts faster.
    packed[taken] = marked
    order = (np.argsort(packed, axis=1, kind="stable") + start[:-1, None])[taken]
    return Choices(start, column[order], marked[order])


class Relaxation(NamedTuple):
    nodes_of: Choices
    opening: Floats
    size: Floats
    room: Floats
    ceiling: Floats
    """What it costs to leave a point unserved, and so the most that it offers."""
    fewest: int
    """So many nodes open, whether or not they earn enough."""
    stride: Floats
    """How fast each point's price moves."""
    price: Floats
    """The prices of the best bound so far."""
    openness: Floats
    """The share of recent steps in which each node was open."""
    direction: Floats
    progress: Floats
    # The rest describes the latest trial.
    trial: Floats
    unserved: Floats
    balance: Floats
    """What opening each node costs, less what it earns."""
    opens: Flags
    offers_start: Ints
    offers_end: Ints
    part: Floats
    """How much each node takes of the offer at its `offers_end`."""
    offer_point: Ints
    offer_margin: Floats

    @property
    def bound(self) -> float:
        return float(self.progress[_BOUND])


def relax(
    nodes_of: Choices, opening: Floats, size: Floats, room: Floats, ceiling: Floats, fewest: int = 0
) -> Relaxation:
    """Starts from prices that share out each node's cost. Every point must have a choice."""
    points, nodes, pairs = len(size), len(opening), len(nodes_of.column)
    clients = np.bincount(nodes_of.column, minlength=nodes)
    share = 1 / clients[nodes_of.column]
    stride = np.ones(points)
    if np.isfinite(room).any() and size.any():
        sizes = np.repeat(size, np.diff(nodes_of.start))
        share = np.maximum(share, sizes / np.maximum(room, 1.0)[nodes_of.column])
        stride += 4 * size / size.mean()
    price = np.minimum.reduceat(
        nodes_of.cost + opening[nodes_of.column] * share, nodes_of.start[:-1]
    )
    return Relaxation(
        nodes_of,
        opening=opening.copy(),  # Read-only arrays would be another type to numba.
        size=size.copy(),
        room=room.copy(),
        ceiling=ceiling.copy(),
        fewest=fewest,
        stride=stride,
        price=np.minimum(price, ceiling),
        openness=np.zeros(nodes),
        direction=np.zeros(points),
        progress=np.array([-np.inf, 0.5, 0.0]),
        trial=np.zeros(points),
        unserved=np.zeros(points),
        balance=np.zeros(nodes),
        opens=np.zeros(nodes, dtype=np.bool_),
        offers_start=np.cumsum(clients) - clients,
        offers_end=np.zeros(nodes, dtype=np.int64),
        part=np.zeros(nodes),
        offer_point=np.empty(pairs, dtype=np.int64),
        offer_margin=np.empty(pairs),
    )


@kernel
def tighten(state: Relaxation, target: float, enough: float, steps: int, budget: int) -> int:
    """Raises the bound towards `target`, and stops at `enough`. Returns the work done."""
    work = 0
    for _ in range(steps):
        if state.progress[_BOUND] >= enough or work > budget:
            break
        _propose(state, target)
        work += _collect_offers(state)
        _learn(state, _settle(state))
    return work


@step
def _propose(state: Relaxation, target: float) -> None:
    bound, norm = state.progress[_BOUND], 0.0
    for point in range(len(state.price)):
        norm += state.stride[point] * (state.direction[point] * state.direction[point])
    length = 0.0
    if norm > 1e-12:
        length = (
            state.progress[_PACE] * min(target - bound, 0.5 * abs(bound) + 0.01 * target) / norm
        )
    for point in range(len(state.price)):
        price = state.price[point] + length * state.stride[point] * state.direction[point]
        state.trial[point] = max(0.0, min(price, state.ceiling[point]))


@step
def _collect_offers(state: Relaxation) -> int:
    nodes_of = state.nodes_of
    work = 4 * len(state.price) + len(state.opening)
    for node in range(len(state.opening)):
        state.offers_end[node] = state.offers_start[node]
    for point in range(len(state.price)):
        for at in range(nodes_of.start[point], nodes_of.start[point + 1]):
            margin = state.trial[point] - nodes_of.cost[at]
            if margin <= 0:
                break
            slot = state.offers_end[nodes_of.column[at]]
            state.offers_end[nodes_of.column[at]] = slot + 1
            state.offer_point[slot], state.offer_margin[slot] = point, margin
            work += 1
    return work


@step
def _settle(state: Relaxation) -> float:
    """Lets each node take its best offers, and returns the trial prices' bound."""
    bound = 0.0
    for point in range(len(state.price)):
        bound += state.trial[point]
        state.unserved[point] = 1.0
    _choose_nodes(state)
    for node in range(len(state.opening)):
        if state.opens[node]:
            bound += state.balance[node]
            for slot in range(state.offers_start[node], state.offers_end[node]):
                state.unserved[state.offer_point[slot]] -= 1.0
            if state.part[node] > 0:
                state.unserved[state.offer_point[state.offers_end[node]]] -= state.part[node]
    for point in range(len(state.price)):
        if state.trial[point] >= state.ceiling[point]:
            state.unserved[point] = min(state.unserved[point], 0.0)
    return bound


@step
def _choose_nodes(state: Relaxation) -> None:
    """Opens the nodes that earn their cost, and then those that lose least, up to `fewest`."""
    lacking = state.fewest
    for node in range(len(state.opening)):
        end, part = _take_best(state, node)
        balance = state.opening[node]
        for slot in range(state.offers_start[node], end):
            balance -= state.offer_margin[slot]
        if part > 0:
            balance -= part * state.offer_margin[end]
        state.offers_end[node], state.part[node] = end, part
        state.balance[node], state.opens[node] = balance, balance < 0
        lacking -= balance < 0
    for _ in range(lacking):
        best = -1
        for node in range(len(state.opening)):
            if not state.opens[node] and (best < 0 or state.balance[node] < state.balance[best]):
                best = node
        state.opens[best] = True


@step
def _take_best(state: Relaxation, node: int) -> tuple[int, float]:
    """Moves the offers that fit to the front, by quickselect.

    Returns where they end, and the part of the next one that fills the node.
    """
    low, high, room = state.offers_start[node], state.offers_end[node], state.room[node]
    if room == np.inf:
        return high, 0.0
    while low < high:
        _swap_offers(state, (low + high) // 2, high - 1)
        size, margin = state.size[state.offer_point[high - 1]], state.offer_margin[high - 1]
        split, better = low, 0.0
        for slot in range(low, high - 1):
            other = state.size[state.offer_point[slot]]
            lead = state.offer_margin[slot] * size - margin * other
            if lead > 0 or (lead == 0 and slot % 2 == 0):  # Equal offers go to both sides.
                _swap_offers(state, slot, split)
                split += 1
                better += other
        _swap_offers(state, split, high - 1)
        if better > room:
            high = split
        elif better + size > room:
            return split, (room - better) / size
        else:
            low, room = split + 1, room - better - size
    return low, 0.0


@step
def _swap_offers(state: Relaxation, one: int, other: int) -> None:
    point, margin = state.offer_point, state.offer_margin
    point[one], point[other] = point[other], point[one]
    margin[one], margin[other] = margin[other], margin[one]


@step
def _learn(state: Relaxation, bound: float) -> None:
    """Averages the trial in, keeps its prices if they are the best, and adapts the pace."""
    progress = state.progress
    weight = 1.0 if progress[_BOUND] == -np.inf else 0.1
    agreement = 0.0
    for point in range(len(state.price)):
        agreement += state.stride[point] * state.direction[point] * state.unserved[point]
        state.direction[point] += weight * (state.unserved[point] - state.direction[point])
    for node in range(len(state.opening)):
        state.openness[node] += weight * (state.opens[node] - state.openness[node])
    if bound > progress[_BOUND]:
        progress[_BOUND], progress[_FAILURES] = bound, 0.0
        for point in range(len(state.price)):
            state.price[point] = state.trial[point]
        if agreement >= 0:
            progress[_PACE] = min(2.0, 1.2 * progress[_PACE])
    else:
        progress[_FAILURES] += 1
        if progress[_FAILURES] >= 10:
            progress[_PACE], progress[_FAILURES] = 0.6 * progress[_PACE], 0.0
