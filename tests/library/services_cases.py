"""Small random service problems, and their optimum by enumeration."""

import itertools
import math

import numpy as np

from edgeplace import services


def tiny(seed, groups=4, nodes=3, kinds=2, most=2, **changes):
    """Whole numbers, so that there are ties, with each constraint present in about half."""
    random = np.random.default_rng(seed)
    rtt = random.integers(0, 12, (groups, nodes)).astype(float)
    rtt[random.random(rtt.shape) < 0.1] = math.inf
    fields = {
        "rtt": rtt,
        "count": random.integers(0, most + 1, groups),
        "service": random.integers(0, kinds, groups),
        "base": random.integers(0, 4, (kinds, 2)),
        "per_user": random.integers(0, 3, (kinds, 2)),
        "capacity": random.integers(2, 2 + 4 * most * groups // nodes, (nodes, 2)),
    }
    optional = {
        "max_latency": random.integers(3, 14, groups),
        "max_users": random.integers(0, most * groups, (kinds, nodes)),
        "allowed": random.random((kinds, nodes)) < 0.8,
        "keep": random.random((kinds, nodes)) < 0.15,
        "current": random.random((kinds, nodes)) < 0.4,
        "relocation_cost": random.integers(0, 10),
    }
    fields |= {name: value for name, value in optional.items() if random.random() < 0.5}
    return services.Problem(**fields | changes)


def changed(problem, **changes):
    return services.Problem(**vars(problem) | changes)


def score(result):
    """The objective: less is better."""
    return -result.served, result.replicas, round(result.latency + result.relocation, 6)


def brute_force(problem):
    """The best `score` of any placement."""
    near = np.isfinite(problem.rtt) & (problem.rtt <= problem.max_latency[:, None])
    near &= (problem.allowed | problem.keep)[problem.service]
    options = [
        itertools.combinations_with_replacement([-1, *np.flatnonzero(row)], count)
        for row, count in zip(near, problem.count, strict=True)
    ]
    capacity = np.maximum(problem.capacity, problem.keep.T @ problem.base)
    best = (1, 0, 0.0)
    for choice in itertools.product(*options):
        seated = [(g, node) for g, nodes in enumerate(choice) for node in nodes if node >= 0]
        if -len(seated) > best[0]:
            continue
        held = np.zeros(problem.keep.shape)
        for group, node in seated:
            held[problem.service[group], node] += 1
        runs = problem.keep | (held > 0)
        taken = runs.T @ problem.base + held.T @ problem.per_user
        if (taken <= capacity).all() and (held <= problem.max_users).all():
            delay = sum(problem.rtt[pair] for pair in seated)
            delay += problem.relocation_cost * (runs & ~problem.current).sum()
            best = min(best, (-len(seated), runs.sum(), delay))
    return best
