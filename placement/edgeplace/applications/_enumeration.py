"""The cost of every placement at once, for applications of a few components."""

import math

import numpy as np

from edgeplace._shared.arrays import Flags, Floats, Ints
from edgeplace.applications._costs import Costs


def choices_of(costs: Costs) -> list[Ints]:
    """The nodes on which each component could run."""
    return [np.flatnonzero(np.isfinite(row)) for row in costs.seat]


def count(choices: list[Ints]) -> int:
    return math.prod(len(nodes) for nodes in choices)


def cheapest(costs: Costs, choices: list[Ints]) -> Ints | None:
    """Looks at a node's capacity only once the cheapest placement so far overbooks it."""
    totals, unchecked = _totals(costs, choices), _scarce(costs)
    while totals[index := int(totals.argmin())] < math.inf:
        placement = placement_at(choices, index)
        if costs.fits(placement):
            return placement
        overbooked = costs.used(placement) > costs.room
        _rule_out(costs, choices, totals, overbooked & unchecked)
        unchecked &= ~overbooked
        totals[index] = math.inf
    return None


def placement_at(choices: list[Ints], index: int) -> Ints:
    """The placement with this index in `every_total`. The last component varies fastest."""
    placement = []
    for nodes in reversed(choices):
        index, position = divmod(index, len(nodes))
        placement.append(nodes[position])
    return np.array(placement[::-1], dtype=np.int64)


def every_total(costs: Costs, choices: list[Ints]) -> Floats:
    """`costs.total` of each combination of choices, as a flat array."""
    totals = _totals(costs, choices)
    _rule_out(costs, choices, totals, _scarce(costs))
    return totals


def _totals(costs: Costs, choices: list[Ints]) -> Floats:
    """Grows from the last component, so that all earlier steps cost less than the final one."""
    totals = np.zeros(1)
    for first in reversed(range(len(choices))):
        added = costs.seat[first, choices[first], None]
        for second in range(len(choices) - 1, first, -1):
            pair = _pair(costs, first, second, choices[first][:, None], choices[second])
            added = (pair[:, :, None] + added[:, None]).reshape(len(pair), -1)
        added += totals
        totals = added.ravel()
    return totals


def _pair(costs: Costs, first: int, second: int, rows: Ints, columns: Ints) -> Floats:
    pair = np.zeros((len(rows), len(columns)))
    if costs.traffic[first, second]:
        pair += costs.traffic[first, second] * costs.rtt[rows, columns]
    if costs.traffic[second, first]:
        pair += costs.traffic[second, first] * costs.rtt[columns, rows]
    crowded = (costs.need[first, columns] + costs.need[second, columns] > costs.room[columns]).any(
        1
    )
    pair[(rows == columns) & (crowded | costs.exclusive)] = math.inf
    return pair


def _scarce(costs: Costs) -> Flags:
    return np.asarray(costs.need.sum(axis=0) > costs.room)


def _rule_out(costs: Costs, choices: list[Ints], totals: Floats, limits: Flags) -> None:
    """Makes `inf` of the placements that break one of the [N, K] `limits`."""
    for node, resource in np.argwhere(limits):
        used = np.zeros(1)
        for component in reversed(range(len(choices))):
            need = costs.need[component, node, resource] * (choices[component] == node)
            used = (need[:, None] + used).ravel()
        totals[used > costs.room[node, resource]] = math.inf
