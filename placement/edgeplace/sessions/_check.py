"""Verifies a placement, without any of the solvers' code."""

import math
from collections.abc import Iterator

from numpy.typing import ArrayLike

from edgeplace._shared.outcomes import Violation
from edgeplace.sessions._bandwidth import Bandwidth
from edgeplace.sessions._problem import Problem, read_placement

_DECIMAL_NOISE = 1e-15
"""In binary, 0.1 + 0.2 exceeds 0.3 by less than this share."""


def check(problem: Problem, placement: ArrayLike) -> list[Violation]:
    """Every constraint that `placement` breaks. To leave a session out breaks none."""
    nodes = read_placement(problem, "placement", placement).tolist()
    pairs = [(session, node) for session, node in enumerate(nodes) if node != -1]
    found = [*_wrong_nodes(problem, pairs), *_full_nodes(problem, pairs)]
    if problem.bandwidth is not None:
        found += _full_links(problem.bandwidth, pairs)
    return found


def _wrong_nodes(problem: Problem, pairs: list[tuple[int, int]]) -> Iterator[Violation]:
    for session, node in pairs:
        worst = 0.0 if problem.worst_delay is None else problem.worst_delay[session, node]
        bound = problem.max_delay[session]
        if not problem.allowed[session, node]:
            yield Violation("allowed", f"session {session} may not run on node {node}")
        if math.isinf(problem.total_delay[session, node]) or math.isinf(worst):
            yield Violation("reachable", f"session {session} cannot reach node {node}")
        elif worst > bound:
            yield Violation(
                "max_delay",
                f"session {session} has a player {worst:g} ms from node {node}, "
                f"over its bound of {bound:g}",
            )


def _full_nodes(problem: Problem, pairs: list[tuple[int, int]]) -> Iterator[Violation]:
    hosted: dict[int, list[int]] = {}
    for session, node in pairs:
        hosted.setdefault(node, []).append(session)
    for node, sessions in sorted(hosted.items()):
        for resource, limit in enumerate(problem.capacity[node]):
            used = math.fsum(problem.demand[session, resource] for session in sessions)
            if used > limit * (1 + _DECIMAL_NOISE):
                message = f"node {node} needs {used:g} of resource {resource}, and has {limit:g}"
                yield Violation("capacity", message)


def _full_links(bandwidth: Bandwidth, pairs: list[tuple[int, int]]) -> Iterator[Violation]:
    reserved: dict[int, list[float]] = {}
    for session, node in pairs:
        routes = [bandwidth.routes[source][node] for source in bandwidth.sources[session]]
        for link in {link for route in routes for link in route}:
            reserved.setdefault(link, []).append(bandwidth.demand[session])
    for link, demands in sorted(reserved.items()):
        used, limit = math.fsum(demands), bandwidth.capacity[link]
        if used > limit * (1 + _DECIMAL_NOISE):
            yield Violation("bandwidth", f"link {link} carries {used:g}, and has {limit:g}")
