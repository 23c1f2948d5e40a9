"""Verifies a placement, without any of the solvers' code."""

import math
from collections.abc import Iterator

import numpy as np

from edgeplace._shared.outcomes import Violation
from edgeplace.services._problem import Placement, Problem, read_placement

_DECIMAL_NOISE = 1e-15
"""In binary, 0.1 + 0.2 exceeds 0.3 by less than this share."""


def check(problem: Problem, placement: Placement) -> list[Violation]:
    """Every constraint that `placement` breaks. To leave users unserved breaks none."""
    placement = read_placement(problem, "placement", placement)
    held = np.zeros(placement.open.shape, dtype=np.int64)
    for group, service in enumerate(problem.service):
        held[service] += placement.users[group]
    found = list(_groups(problem, placement))
    for node in range(problem.rtt.shape[1]):
        found += _node(problem, node, placement.open[:, node].tolist(), held[:, node].tolist())
    return found


def _groups(problem: Problem, placement: Placement) -> Iterator[Violation]:
    for group, users in enumerate(placement.users):
        if users.sum() > problem.count[group]:
            message = (
                f"group {group} has {problem.count[group]} users, but {users.sum()} are placed"
            )
            yield Violation("count", message)
        for node in np.flatnonzero(users):
            rtt, bound = problem.rtt[group, node], problem.max_latency[group]
            if not placement.open[problem.service[group], node]:
                yield Violation(
                    "open", f"group {group} uses node {node}, which has no replica for it"
                )
            if math.isinf(rtt):
                yield Violation("reachable", f"group {group} cannot reach node {node}")
            elif rtt > bound:
                message = (
                    f"group {group} is {rtt:g} ms from node {node}, over its bound of {bound:g}"
                )
                yield Violation("max_latency", message)


def _node(problem: Problem, node: int, runs: list[bool], held: list[int]) -> Iterator[Violation]:
    keep = problem.keep[:, node]
    for service, users in enumerate(held):
        replica = f"service {service} on node {node}"
        if runs[service] and not (problem.allowed[service, node] or keep[service]):
            yield Violation("allowed", f"{replica} may not run")
        if keep[service] and not runs[service]:
            yield Violation("keep", f"{replica} must stay")
        if users > (most := problem.max_users[service, node]):
            yield Violation("max_users", f"{replica} has {users} users, over its limit of {most:g}")
    for resource, capacity in enumerate(problem.capacity[node]):
        base, per_user = problem.base[:, resource], problem.per_user[:, resource]
        taken = math.fsum([*(base * runs), *(per_user * held)])
        if taken > max(capacity, math.fsum(base * keep)) * (1 + _DECIMAL_NOISE):
            message = (
                f"node {node} has {capacity:.15g} of resource {resource}; {taken:.15g} is taken"
            )
            yield Violation("capacity", message)
