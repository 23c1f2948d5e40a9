"""What no VR plan can exceed."""

import math

import numpy as np

from edgeplace.vr import Problem


def ceiling(problem: Problem) -> tuple[float, float]:
    """Percent admitted and QoE, if the largest servers were one and no view were inconsistent."""
    room = np.sort(problem.capacity)[-problem.max_servers :].sum()
    share = float(np.mean(np.sort(problem.level_cost[problem.min_level]).cumsum() <= room))
    curve = problem.qoe
    return 100 * share, share * curve.max / (1 + math.exp(-curve.steepness * curve.midpoint))


def bound_with_all_admitted(problem: Problem) -> float:
    """A bound on the mean QoE of the plans that admit everyone, by a price on each capacity.

    From any server, the longest path is at least the best way to the game's remotest user, and
    the shortest is at most a user's own.
    """
    delay, between, curve = problem.rtt / 2, problem.node_rtt / 2, problem.qoe
    (users, nodes), levels = delay.shape, np.arange(len(problem.level_cost))
    way = np.array([(onward + delay).min(axis=1) for onward in between]).T
    games, game = np.unique(problem.game, return_inverse=True)
    longest = np.array([way[problem.game == each].max(axis=0) for each in games])[game]
    strain = np.maximum(longest - delay, 0)[..., None] / curve.inconsistency_unit / (levels + 1)
    qoe = curve.max / (1 + np.exp(curve.steepness * (strain - curve.midpoint)))
    qoe[np.isinf(delay)[..., None] | (levels < problem.min_level[:, None, None])] = -math.inf

    price, least = np.full(nodes, 0.1), math.inf
    for step in 0.1 * 0.97 ** np.arange(150):
        net = (qoe - price[:, None] * problem.level_cost).reshape(users, -1)
        server, level = np.divmod(net.argmax(axis=1), len(levels))
        opened = np.argsort(-price * problem.capacity)[: problem.max_servers]
        least = min(least, net.max(axis=1).sum() + price[opened] @ problem.capacity[opened])
        over = np.bincount(server, problem.level_cost[level], nodes).astype(np.float64)
        over[opened] -= problem.capacity[opened]
        price = np.maximum(price + step * over / (np.linalg.norm(over) or 1.0), 0.0)
    return float(least / users)
