"""Random tiny session problems, and their optimum by trying every placement."""

import itertools
import math

import numpy as np

from edgeplace.sessions import Bandwidth, Problem


def changed(problem, **changes):
    return Problem(**vars(problem) | changes)


def tiny(seed, sessions=6, nodes=3):
    """Whole numbers, so that ties are common, and every kind of limit now and then."""
    random = np.random.default_rng(seed)
    pairs, resources = (sessions, nodes), random.integers(1, 4)
    bandwidth = None
    if random.random() < 0.4:
        bandwidth = Bandwidth(
            demand=random.integers(0, 4, sessions),
            capacity=random.integers(2, 2 * sessions, 3),
            sources=random.integers(2, size=(sessions, 2)).tolist(),
            routes=[
                [np.flatnonzero(random.random(3) < 0.4).tolist() for _ in range(nodes)]
                for _ in range(2)
            ],
        )
    return Problem(
        total_delay=np.where(random.random(pairs) < 0.1, np.inf, random.integers(0, 12, pairs)),
        worst_delay=random.integers(0, 10, pairs),
        max_delay=random.integers(6, 14, sessions),
        demand=random.integers(0, 6, (sessions, resources)),
        capacity=random.integers(2, 5 * sessions // nodes + 1, (nodes, resources)),
        allowed=random.random(pairs) < 0.9,
        in_use=random.random(nodes) < 0.3,
        move_cost=random.integers(0, 8, sessions),
        bandwidth=bandwidth,
    )


def rank(result):
    return -result.placed, result.cost, result.nodes_used


def brute_force(problem, initial=None):
    """The best `rank`."""
    sessions, nodes = problem.total_delay.shape
    every = np.array(list(itertools.product(range(-1, nodes), repeat=sessions)))
    at = every[:, :, None] == np.arange(nodes)
    usable = problem.allowed & (problem.worst_delay <= problem.max_delay[:, None])
    cost = np.where(at, np.where(usable, problem.total_delay, math.inf), 0).sum(axis=(1, 2))
    fits = (np.einsum("psn,sk->pnk", at, problem.demand) <= problem.capacity).all(axis=(1, 2))
    if links := problem.bandwidth:
        taken = np.zeros((sessions, nodes, len(links.capacity)))
        for session, node in np.ndindex(sessions, nodes):
            for source in links.sources[session]:
                taken[session, node, list(links.routes[source][node])] = links.demand[session]
        fits &= (np.einsum("psn,snl->pl", at, taken) <= links.capacity).all(axis=1)
    if initial is not None:
        cost += ((every != initial) & (initial >= 0)) @ problem.move_cost
    ranks = np.column_stack([-(every >= 0).sum(1), cost, (at.any(1) | problem.in_use).sum(1)])
    return min(map(tuple, ranks[fits & (cost < math.inf)].tolist()))
