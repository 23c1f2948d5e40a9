"""Verifies a placement, without any of the solvers' code."""

import math

from edgeplace._shared.outcomes import Violation
from edgeplace.renderers._problem import Placement, Problem, read_placement

_DECIMAL_NOISE = 1e-15
"""In binary, 0.1 + 0.2 exceeds 0.3 by less than this share."""


def check(problem: Problem, placement: Placement) -> list[Violation]:
    """Every constraint that `placement` breaks. To leave a point unserved breaks none."""
    is_open, assignment = read_placement(problem, "placement", placement)
    found = []
    loads: dict[int, list[float]] = {}
    for point, node in enumerate(assignment.tolist()):
        if node == -1:
            continue
        loads.setdefault(node, []).append(problem.load[point])
        rtt, bound = problem.rtt[point, node], problem.max_latency[point]
        if not is_open[node]:
            found.append(Violation("open", f"point {point} uses node {node}, which has no replica"))
        if math.isinf(rtt):
            found.append(Violation("reachable", f"point {point} cannot reach node {node}"))
        elif rtt > bound:
            message = f"point {point} is {rtt:g} ms from node {node}, over its bound of {bound:g}"
            found.append(Violation("max_latency", message))
    for node, hosts in enumerate(is_open):
        if hosts and not (problem.allowed[node] or problem.keep[node]):
            found.append(Violation("allowed", f"node {node} may not host a replica"))
        if problem.keep[node] and not hosts:
            found.append(Violation("keep", f"the replica on node {node} must stay"))
        load, limit = math.fsum(loads.get(node, [])), problem.max_load[node]
        if load > limit * (1 + _DECIMAL_NOISE):
            message = f"node {node} serves a load of {load:g}, over its limit of {limit:g}"
            found.append(Violation("max_load", message))
    return found
