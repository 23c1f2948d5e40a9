"""Service problems: the setting of Ferrucci et al., and larger grids of the same kind."""

import numpy as np
from scipy.spatial.distance import cdist

from edgeplace import services

# Millicores, MB and Mbit/s of the balanced, CPU-bound, memory-bound and network-bound types.
_BASE = np.array([[1000, 200, 20], [2000, 200, 20], [1000, 400, 20], [1000, 200, 40]])
_CAPACITY = np.array([24_000, 6_000, 600])
_CHANNEL_MS = 100.0
_MS_PER_METRE = 0.5
_SPACING_METRES = 100.0


def grid(
    seed: int,
    users: int,
    side: int = 2,
    bounds: tuple[float, ...] = (200, 300, 500),
    capacity: float = 1.0,
    hop_ms: float = _CHANNEL_MS,
) -> services.Problem:
    """Users at random among `side` x `side` mini-clouds; the defaults are the paper's.

    There is a service for each of the four types and each latency bound. `capacity` scales the
    nodes, and `hop_ms` is the fixed part of the latency between two of them.
    """
    random = np.random.default_rng(seed)
    nodes = (np.indices((side, side)).reshape(2, -1).T + 0.5) * _SPACING_METRES
    places = random.random((users, 2)) * side * _SPACING_METRES
    base = np.tile(_BASE, (len(bounds), 1))
    service = random.integers(len(base), size=users)
    return services.Problem(
        rtt=_CHANNEL_MS + _MS_PER_METRE * cdist(places, nodes),
        count=1,
        service=service,
        base=base,
        per_user=base // 10,
        capacity=np.tile(np.floor(capacity * _CAPACITY), (len(nodes), 1)),
        max_latency=np.repeat(bounds, len(_BASE))[service],
        node_rtt=hop_ms + _MS_PER_METRE * cdist(nodes, nodes),
    )


def latency_bound(
    seed: int, capacity: float = 1.0, users: int = 1000, side: int = 5
) -> services.Problem:
    """A larger grid, on which a replica reaches only 1, 1.5 or 2 spacings."""
    return grid(seed, users, side, (150, 175, 200), capacity, hop_ms=0.0)
