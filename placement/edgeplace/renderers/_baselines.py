"""The centralised baselines of the ARPA paper. Each chooses replicas, and leaves routing aside."""

import numpy as np

from edgeplace._shared.arrays import Flags
from edgeplace._shared.options import Deadline
from edgeplace.renderers._costs import Costs


def greedy(costs: Costs, deadline: Deadline) -> Flags:
    """Opens the node that saves the most, for as long as one saves anything."""
    serving = costs.serving[costs.servable]
    # An unserved point is dearer than any way to serve it.
    paid = serving.max(axis=1, where=np.isfinite(serving), initial=0.0)
    paid += costs.opening[costs.hosts].max()
    paid = np.minimum(paid, serving[:, costs.keep].min(axis=1, initial=np.inf))
    saving = np.maximum(paid[:, None] - serving, 0.0).sum(axis=0) - costs.opening
    is_open = costs.keep.copy()
    while not deadline.passed():
        saving[is_open | ~costs.hosts] = -np.inf
        node = saving.argmax()
        if saving[node] <= 0:
            break
        is_open[node] = True
        nearer = np.flatnonzero(serving[:, node] < paid)
        saving -= np.maximum(paid[nearer, None] - serving[nearer], 0.0).sum(axis=0)
        paid[nearer] = serving[nearer, node]
        saving += np.maximum(paid[nearer, None] - serving[nearer], 0.0).sum(axis=0)
    return is_open


def at_random(costs: Costs, seed: int) -> Flags:
    """Opens nodes in a random order until every point that can be is within its bound."""
    is_open = costs.keep.copy()
    waiting = costs.servable & ~costs.usable[:, is_open].any(axis=1)
    for node in np.random.default_rng(seed).permutation(np.flatnonzero(costs.hosts)):
        if not waiting.any():
            break
        is_open[node] = True
        waiting &= ~costs.usable[:, node]
    return is_open
