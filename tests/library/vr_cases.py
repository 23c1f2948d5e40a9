"""Random VR problems, and the objective straight from its definition."""

import math
from itertools import product

import numpy as np

from edgeplace.vr import Placement, Problem, Qoe, check


def changed(problem, **changes):
    return Problem(**vars(problem) | changes)


def rough(seed, users, nodes, levels=3):
    """No geometry, and every constraint in play."""
    random = np.random.default_rng([seed, users, nodes])
    rtt = random.integers(0, 50, (users, nodes)).astype(float)
    rtt[random.random(rtt.shape) < 0.15] = math.inf
    node_rtt = random.integers(0, 30, (nodes, nodes)).astype(float)
    node_rtt[random.random(node_rtt.shape) < random.choice([0, 0.1])] = math.inf
    np.fill_diagonal(node_rtt, 0)
    cost = random.integers(1, 8, levels)
    return Problem(
        rtt=rtt,
        node_rtt=node_rtt,
        game=7 * random.integers(random.integers(1, 4), size=users),
        capacity=random.integers(0, 4 + 8 * users // nodes, nodes),
        max_servers=random.integers(1, nodes + 1),
        level_cost=np.sort(cost) if seed % 4 else cost,
        min_level=random.integers(levels, size=users) * (random.random(users) < 0.5),
        max_latency=random.choice([30, math.inf], users),
        allowed=random.random(nodes) < 0.9,
        qoe=Qoe(inconsistency_unit=random.choice([3, 10, 30])),
        keep=random.random(nodes) < 0.1,
        protected=random.random(users) < random.choice([0, 0.4]),
        move_cost=random.choice([0, 0.3]),
    )


def anywhere(problem, seed):
    """A placement that is well formed, and rarely feasible."""
    random, (users, nodes) = np.random.default_rng(seed), problem.rtt.shape
    levels = len(problem.level_cost)
    return Placement(random.integers(-1, nodes, users), random.integers(-1, levels, users))


def qoe_of(problem, placement, user):
    server, level = placement
    here, curve = server[user], problem.qoe
    if here < 0:
        return 0.0
    paths = [
        (problem.rtt[user, here] + problem.node_rtt[here, there] + problem.rtt[mate, there]) / 2
        for mate, there in enumerate(server)
        if there >= 0 and problem.game[mate] == problem.game[user]
    ]
    strain = (max(paths) - min(paths)) / curve.inconsistency_unit / (level[user] + 1)
    return curve.max / (1 + math.exp(curve.steepness * (strain - curve.midpoint)))


def rank(problem, placement, initial=None):
    """Protected users on the edge, and then the total QoE less the cost of moves."""
    server = np.array(placement.server)
    total = sum(qoe_of(problem, placement, user) for user in range(len(server)))
    if initial is not None:
        total -= problem.move_cost * np.count_nonzero(server != initial.server)
    return int(problem.protected[server >= 0].sum()), round(total, 7)


def brute_force(problem, initial=None):
    nodes, levels = range(len(problem.capacity)), len(problem.level_cost)
    seats = [[(-1, -1), *product(nodes, range(least, levels))] for least in problem.min_level]
    placements = (Placement(*zip(*choice, strict=True)) for choice in product(*seats))
    return max(rank(problem, each, initial) for each in placements if not check(problem, each))
