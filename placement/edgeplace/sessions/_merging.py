"""Combines two placements into one that is at least as good as either."""

import numpy as np

from edgeplace._shared.arrays import Ints
from edgeplace.sessions._model import Model
from edgeplace.sessions._packing import OUT, packed


def merged(model: Model, first: Ints, second: Ints) -> Ints:
    """Takes the better of the two in each group of nodes that trade sessions. `first` wins ties."""
    differ = np.flatnonzero(first != second)
    old, new = first[differ], second[differ]
    group = _groups(model.nodes, np.where(old == OUT, new, old), np.where(new == OUT, old, new))
    gained = np.bincount(group, (old == OUT) * 1.0 - (new == OUT))
    saved = np.bincount(group, model.cost[differ, old] - model.cost[differ, new])
    taken = differ[np.where(gained == 0, saved > 0, gained > 0)[group]]
    child = first.copy()
    child[taken] = second[taken]
    if len(model.routes.room):  # Groups of nodes still share links.
        child = packed(model, child).node_of
    return model.best(first, child, second)


def _groups(nodes: int, one: Ints, other: Ints) -> Ints:
    """The connected component of each pair of nodes."""
    group = np.arange(nodes)
    while (group[one] != group[other]).any():
        lower = np.minimum(group[one], group[other])
        np.minimum.at(group, one, lower)
        np.minimum.at(group, other, lower)
        group = group[group]
    return group[one]
