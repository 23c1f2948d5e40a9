"""Verifies a placement, without any of the solvers' code."""

import math
from collections.abc import Iterator

from numpy.typing import ArrayLike

from edgeplace._shared.outcomes import Violation
from edgeplace.applications._problem import Problem, read_placement

_DECIMAL_NOISE = 1e-13
"""In binary, a sum of decimal fractions exceeds its true value by less than this share."""


def check(problem: Problem, placement: ArrayLike) -> list[Violation]:
    """Every constraint that `placement` breaks. To place nothing breaks none."""
    nodes = read_placement(problem, "placement", placement).tolist()
    placed = {component: node for component, node in enumerate(nodes) if node != -1}
    found = []
    if 0 < len(placed) < len(nodes):
        found.append(
            Violation("whole", f"only {len(placed)} of {len(nodes)} components are placed")
        )
    for component in placed:
        found.extend(_of_component(problem, placed, component))
    for node in sorted(set(placed.values())):
        found.extend(_of_node(problem, node, [each for each in placed if placed[each] == node]))
    return found


def _of_component(problem: Problem, placed: dict[int, int], component: int) -> Iterator[Violation]:
    node, old = placed[component], problem.current[component]
    who = f"component {component} on node {node}"
    rtt, bound = problem.user_rtt[node], problem.max_latency[component]
    if not problem.allowed[component, node]:
        yield Violation("allowed", f"{who} may not run there")
    if rtt > bound:
        yield Violation("max_latency", f"{who} is {rtt:g} ms from the user, over {bound:g}")
    if problem.user_traffic[component] > 0 and math.isinf(rtt):
        yield Violation("reachable", f"{who} cannot reach the user")
    carries_state = old not in (-1, node) and problem.state_size[component] > 0
    if carries_state and math.isinf(problem.node_rtt[old, node]):
        yield Violation("reachable", f"{who} cannot get its state from node {old}")
    for other, there in placed.items():
        if problem.traffic[component, other] > 0 and math.isinf(problem.node_rtt[node, there]):
            yield Violation("reachable", f"{who} cannot reach component {other} on node {there}")


def _of_node(problem: Problem, node: int, guests: list[int]) -> Iterator[Violation]:
    if len(guests) > 1 and not problem.colocation:
        yield Violation("colocation", f"components {guests} share node {node}")
    if problem.surge:
        guests = [guest for guest in guests if problem.current[guest] != node]
    for resource, limit in enumerate(problem.capacity[node]):
        used = math.fsum(problem.demand[guest, resource] for guest in guests)
        if used > limit * (1 + _DECIMAL_NOISE):
            message = f"node {node} needs {used:g} of resource {resource}, and has {limit:g}"
            yield Violation("capacity", message)
