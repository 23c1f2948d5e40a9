"""Small random renderer problems, and their optimum by enumeration."""

import itertools
import math

import numpy as np

from edgeplace import renderers


def tiny(seed, points=5, nodes=3, **changes):
    """Whole numbers, so that there are ties, with each constraint present in about half."""
    random = np.random.default_rng(seed)
    rtt = random.integers(0, 12, (points, nodes)).astype(float)
    rtt[random.random(rtt.shape) < 0.1] = math.inf
    fields = {
        "rtt": rtt,
        "load": random.integers(0, 7, points),
        "host_cost": random.integers(0, 40, nodes),
    }
    optional = {
        "max_latency": random.integers(3, 14, points),
        "max_load": random.integers(0, 2 + 8 * points // nodes, nodes),
        "allowed": random.random(nodes) < 0.8,
        "keep": random.random(nodes) < 0.2,
        "current": random.random(nodes) < 0.4,
        "relocation_cost": random.integers(0, 20),
    }
    fields |= {name: value for name, value in optional.items() if random.random() < 0.6}
    return renderers.Problem(**fields | changes)


def changed(problem, **changes):
    return renderers.Problem(**vars(problem) | changes)


def brute_force(problem):
    """The most load that can be served, and the least cost of that."""
    price = problem.host_cost + problem.relocation_cost * (problem.current.any() & ~problem.current)
    near = np.isfinite(problem.rtt) & (problem.rtt <= problem.max_latency[:, None])
    options = [[-1, *np.flatnonzero(row & (problem.allowed | problem.keep))] for row in near]
    best = (0.0, 0, math.inf)
    for assignment in itertools.product(*options):
        served = [(point, node) for point, node in enumerate(assignment) if node >= 0]
        used = dict.fromkeys(np.flatnonzero(problem.keep), 0.0)
        for point, node in served:
            used[node] = used.get(node, 0.0) + problem.load[point]
        if all(load <= problem.max_load[node] for node, load in used.items()):
            cost = sum(price[node] for node in used)
            cost += sum(problem.load[point] * problem.rtt[point, node] for point, node in served)
            idle = sum(problem.load[point] == 0 for point, _ in served)
            best = min(best, (-sum(used.values()), -idle, cost))
    return -best[0], best[2]
