"""Where a search starts: a small application on a large map, and a very large application."""

import numpy as np

from edgeplace._shared.arrays import Floats, Ints
from edgeplace.applications._costs import Costs

_MOST_PAIRS = 5_000_000


def promising_centres(costs: Costs, size: int) -> Ints:
    """Nodes, from the best, by the cost of a random placement on the `size` nodes nearest to each.

    No single move takes a cluster across the map. Empty if clusters are too large for it to matter.
    """
    nodes = len(costs.rtt)
    if nodes < 2 * size or nodes * size**2 > _MOST_PAIRS:
        return np.zeros(0, dtype=np.int64)
    rtt, seat = _finite(costs.rtt), _finite(costs.seat).sum(axis=0)
    clusters = np.sort(np.argpartition(distances(costs), size - 1, axis=1)[:, :size], axis=1)
    clusters, centres = np.unique(clusters, axis=0, return_index=True)
    apart = rtt[clusters[:, :, None], clusters[:, None]].sum(axis=(1, 2)) / max(size**2 - size, 1)
    estimate = seat[clusters].mean(axis=1) + costs.traffic.sum() * apart
    return np.asarray(centres[np.argsort(estimate, kind="stable")])


def greedily_matched(costs: Costs) -> Ints | None:
    """A node for each component alone. The one whose seats differ most chooses first."""
    placement, taken = np.zeros(len(costs.seat), dtype=np.int64), np.zeros(len(costs.rtt))
    for component in np.argsort(-_finite(costs.seat).std(axis=1), kind="stable"):
        cost = costs.seat[component] + taken
        node = placement[component] = cost.argmin()
        if cost[node] == np.inf:
            return None
        taken[node] = np.inf
    return placement


def distances(costs: Costs) -> Floats:
    """[N, N] there and back. A node that can host nothing is far from all."""
    return np.where(np.isfinite(costs.seat).any(axis=0), costs.rtt + costs.rtt.T, np.inf)


def _finite(cost: Floats) -> Floats:
    possible = np.isfinite(cost)
    return np.where(possible, cost, cost.max(where=possible, initial=0.0))
