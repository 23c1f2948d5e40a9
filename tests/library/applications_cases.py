"""Random application problems, and the objective straight from its definition."""

import math
from itertools import product

import numpy as np

from edgeplace.applications import Problem, check


def changed(problem, **changes):
    return Problem(**vars(problem) | changes)


def rough(seed, components, nodes):
    """No geometry, no symmetry, and every constraint in play."""
    random = np.random.default_rng([seed, components, nodes])

    def sparse(most, share, *shape):
        return random.integers(1, most, shape) * (random.random(shape) < share)

    node_rtt = random.integers(0, 30, (nodes, nodes)).astype(float)
    node_rtt[random.random(node_rtt.shape) < random.choice([0, 0.1])] = math.inf
    if seed % 3:
        node_rtt = np.minimum(node_rtt, node_rtt.T)
        np.fill_diagonal(node_rtt, 0)
    return Problem(
        node_rtt=node_rtt,
        user_rtt=np.where(random.random(nodes) < 0.1, math.inf, random.integers(0, 40, nodes)),
        node_cost=random.integers(1, 5, nodes),
        load=sparse(30, 0.8, components),
        user_traffic=sparse(5, 0.5, components),
        traffic=sparse(random.choice([3, 30]), min(0.5, 2 / components), components, components),
        state_size=sparse(9, 0.6, components),
        current=random.integers(-1, nodes, components) if seed % 2 else -1,
        transfer_cost=random.choice([0.1, 1]),
        max_latency=random.choice([30, math.inf, math.inf], components),
        allowed=random.random((components, nodes)) < 0.9,
        demand=random.integers(0, 6, (components, 2)),
        capacity=random.integers(3, 9 + 6 * components // nodes, (nodes, 2)),
        colocation=components > nodes or random.random() < 0.6,
        surge=random.random() < 0.3,
    )


def cost_of(problem, placement):
    """`inf` for anything but a whole and feasible placement."""
    if -1 in placement or check(problem, placement):
        return math.inf
    compute, sent = 0.0, []
    for component, node in enumerate(placement):
        compute += problem.load[component] * problem.node_cost[node]
        sent.append((problem.user_traffic[component], problem.user_rtt[node]))
        sent.extend(zip(problem.traffic[component], problem.node_rtt[node, placement], strict=True))
        if (old := problem.current[component]) not in (-1, node):
            sent.append((problem.state_size[component], problem.node_rtt[old, node]))
    return compute + problem.transfer_cost * sum(volume * rtt for volume, rtt in sent if volume)


def placements(problem):
    components, nodes = problem.allowed.shape
    return [list(each) for each in product(range(nodes), repeat=components)]


def brute_force(problem):
    return min(cost_of(problem, placement) for placement in placements(problem))
