"""What a given set of replicas costs at least: the dual of routing with points that may split.

Each replica charges a price for a unit of load, each point takes its cheapest offer, and the
replicas pay their price back for all of their room. Any prices give a bound; subgradient steps
raise it. Most sets are shown to be too dear within a few steps.
"""

from typing import NamedTuple

import numpy as np

from edgeplace._shared.arrays import Flags, Floats, Ints
from edgeplace._shared.compiled import kernel, step

_STEPS = 60


class Market(NamedTuple):
    serving: Floats
    """[nodes, points]"""
    opening: Floats
    size: Floats
    room: Floats
    """Finite."""
    # The rest describes the latest trial.
    trial: Floats
    excess: Floats
    direction: Floats
    paid: Floats
    chosen: Ints


def market(serving: Floats, opening: Floats, size: Floats, room: Floats) -> Market:
    nodes, points = serving.shape
    return Market(
        np.array(serving, order="C"),
        opening,
        size,
        room=np.minimum(room, size.sum()),
        trial=np.zeros(nodes),
        excess=np.zeros(nodes),
        direction=np.zeros(nodes),
        paid=np.zeros(points),
        chosen=np.zeros(points, dtype=np.int64),
    )


@kernel
def appraise(state: Market, sets: Flags, prices: Floats, bounds: Floats, enough: float) -> int:
    """Bounds each row of `sets`, up to `enough`, and improves its `prices`. Returns the steps."""
    steps = 0
    for row in range(len(sets)):
        is_open, best = sets[row], prices[row]
        for node in range(len(best)):
            state.trial[node], state.direction[node] = best[node], 0.0
        bounds[row], pace = -np.inf, 1.5
        for _ in range(_STEPS):
            bound = _trade(state, is_open)
            steps += 1
            if bound > bounds[row]:
                bounds[row] = bound
                for node in range(len(best)):
                    best[node] = state.trial[node]
            else:
                pace *= 0.8
            if bound >= enough or not _reprice(state, is_open, pace * (1.01 * enough - bound)):
                break
    return steps


@step
def _trade(state: Market, is_open: Flags) -> float:
    """The bound at the trial prices."""
    paid, chosen, size, bound = state.paid, state.chosen, state.size, 0.0
    for point in range(len(size)):
        paid[point] = np.inf
    for node in range(len(is_open)):
        if is_open[node]:
            price, serving = state.trial[node], state.serving[node]
            bound += state.opening[node] - price * state.room[node]
            state.excess[node] = -state.room[node]
            for point in range(len(size)):
                offer = serving[point] + price * size[point]
                chosen[point] = node if offer < paid[point] else chosen[point]
                paid[point] = min(offer, paid[point])
    for point in range(len(size)):
        bound += paid[point]
        state.excess[chosen[point]] += size[point]
    return bound


@step
def _reprice(state: Market, is_open: Flags, wanted: float) -> bool:
    """Takes a step that would raise the bound by `wanted`. False if the prices are optimal."""
    norm, steepness = 0.0, 0.0
    for node in range(len(is_open)):
        moves = is_open[node] and (state.trial[node] > 0 or state.excess[node] > 0)
        state.direction[node] = (state.excess[node] + 0.6 * state.direction[node]) * moves
        norm += state.direction[node] * state.direction[node]
        steepness += state.excess[node] * state.excess[node] * moves
    if steepness == 0:
        return False
    length = wanted / max(norm, steepness)
    for node in range(len(is_open)):
        state.trial[node] = max(0.0, state.trial[node] + length * state.direction[node])
    return True
