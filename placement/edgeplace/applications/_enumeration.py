"""The cost of every placement at once, for applications of a few components."""

import math
from itertools import combinations

import numpy as np

from edgeplace._shared.arrays import Floats, Ints
from edgeplace.applications._costs import Costs, transfer


def choices_of(costs: Costs) -> list[Ints]:
    """The nodes on which each component could run."""
    return [np.flatnonzero(np.isfinite(row)) for row in costs.seat]


def count(choices: list[Ints]) -> int:
    return math.prod(len(nodes) for nodes in choices)


def cheapest(costs: Costs, choices: list[Ints]) -> Ints | None:
    totals = every_total(costs, choices)
    return placement_at(choices, int(totals.argmin())) if totals.min() < math.inf else None


def placement_at(choices: list[Ints], index: int) -> Ints:
    """The placement with this index in `every_total`. The last component varies fastest."""
    placement = []
    for nodes in reversed(choices):
        index, position = divmod(index, len(nodes))
        placement.append(nodes[position])
    return np.array(placement[::-1], dtype=np.int64)


def every_total(costs: Costs, choices: list[Ints]) -> Floats:
    """`costs.total` of each combination of choices, as a flat array."""
    totals = np.zeros(count(choices))
    for component, nodes in enumerate(choices):
        by_node = totals.reshape(count(choices[:component]), len(nodes), -1)
        by_node += costs.seat[component, nodes][:, None]
    sizes = [len(nodes) for nodes in choices]
    for first, second in combinations(range(len(choices)), 2):
        there, back = costs.traffic[first, second], costs.traffic[second, first]
        if not (there or back or costs.exclusive):
            continue
        rows, columns = choices[first][:, None], choices[second]
        pair = transfer(there, costs.rtt[rows, columns]) + transfer(back, costs.rtt[columns, rows])
        if costs.exclusive:
            pair[rows == columns] = math.inf
        before, between = math.prod(sizes[:first]), math.prod(sizes[first + 1 : second])
        by_pair = totals.reshape(before, len(rows), between, len(columns), -1)
        by_pair += pair[:, None, :, None]
    _rule_out_overbooking(costs, choices, totals)
    return totals


def _rule_out_overbooking(costs: Costs, choices: list[Ints], totals: Floats) -> None:
    for node, resource in np.argwhere(costs.need.sum(axis=0) > costs.room):
        used = np.zeros(1)
        for component in reversed(range(len(choices))):
            need = costs.need[component, node, resource] * (choices[component] == node)
            used = (need[:, None] + used).ravel()
        totals[used > costs.room[node, resource]] = math.inf
