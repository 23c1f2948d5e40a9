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


def towns(
    seed: int, groups: int = 60, nodes: int = 14, kinds: int = 4, fill: float = 0.6
) -> services.Problem:
    """Groups of all sizes in a few towns, with detours, unequal nodes and replicas that run now.

    The users alone take `fill` of all the capacity.
    """
    random = np.random.default_rng(seed)
    centres = random.random((6, 2))
    places = random.choice(centres, groups) + random.normal(0, 0.1, (groups, 2))
    rtt = 2 + 100 * cdist(places, random.choice(places, nodes, replace=nodes > groups))
    rtt *= random.uniform(1, 1.4, rtt.shape)
    count, service = np.ceil(random.lognormal(2, 1, groups)), random.integers(kinds, size=groups)
    per_user = random.integers(1, 10, (kinds, 2))
    share = random.choice([1, 2, 4], (nodes, 1)) * random.uniform(0.8, 1.2, (nodes, 2))
    capacity = np.floor(count @ per_user[service] / fill * share / share.sum(axis=0))
    return services.Problem(
        rtt=rtt,
        count=count,
        service=service,
        base=np.floor(capacity.mean(axis=0) * random.uniform(0.02, 0.15, (kinds, 2))),
        per_user=per_user,
        capacity=capacity,
        max_latency=random.uniform(35, 80, kinds)[service],
        allowed=random.random((kinds, nodes)) < 0.9,
        current=random.random((kinds, nodes)) < 0.2,
        relocation_cost=50,
    )
