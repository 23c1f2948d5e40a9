"""FQEA-H and its baselines take the steps that the paper describes."""

import math

import numpy as np
import pytest

from benchmarks.papers.vr_instances import instance
from edgeplace.vr import Problem, solve


def transcribed(problem):
    """Algorithms 1 to 3, line by line."""
    users, nodes = problem.rtt.shape
    server, level, cost = [-1] * users, [-1] * users, problem.level_cost
    free = problem.capacity.tolist()
    order = sorted(range(users), key=lambda user: problem.min_level[user])
    for user in order:
        ratios, opened = {}, set(server) - {-1}
        for node in range(nodes):
            if math.isinf(problem.rtt[user, node]) or cost[problem.min_level[user]] > free[node]:
                continue
            if len(opened | {node}) <= problem.max_servers:
                paths = [problem.rtt[user, node]] + [
                    problem.node_rtt[node, there] + problem.rtt[mate, there]
                    for mate, there in enumerate(server)
                    if there >= 0 and problem.game[mate] == problem.game[user]
                ]
                ratios[node] = (max(paths) - min(paths)) / free[node]
        if ratios:
            server[user], level[user] = min(ratios, key=ratios.get), problem.min_level[user]
            free[server[user]] -= cost[level[user]]
    for _ in cost:
        for user in order:
            if server[user] >= 0 and level[user] + 1 < len(cost):
                extra = cost[level[user] + 1] - cost[level[user]]
                if extra <= free[server[user]]:
                    free[server[user]] -= extra
                    level[user] += 1
    return [server, level]


@pytest.mark.parametrize("seed", range(6))
def test_fqea_h_follows_the_pseudocode(seed):
    problem = instance(seed, users=50 + 10 * seed, servers=12, budget=8)
    assert np.array(solve(problem, "fqea-h").placement).tolist() == transcribed(problem)


@pytest.mark.parametrize(
    ("algorithm", "server", "level"),
    [
        ("nearest", [0, 1], [0, 0]),
        ("dgmin", [0, 0], [0, 0]),
        ("mcf", [2, 2], [0, 0]),
        ("qoeua", [2, 1], [1, 1]),
    ],
)
def test_each_baseline_has_its_own_taste(algorithm, server, level):
    problem = Problem(
        rtt=[[2, 30, 40], [10, 8, 40]],
        node_rtt=30 * (1 - np.eye(3)),
        game=0,
        capacity=[10, 12, 13],
        max_servers=3,
        level_cost=[5, 7],
    )
    assert np.array(solve(problem, algorithm).placement).tolist() == [server, level]
