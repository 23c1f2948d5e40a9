"""The best assignment of a few points to a fixed set of replicas, by branch and bound.

At any prices for room, an assignment costs their bound, plus each point's regret at not having its
cheapest offer, plus the price of the room that is left over.
"""

from typing import NamedTuple

import numpy as np

from edgeplace._shared.arrays import Floats, Ints
from edgeplace._shared.compiled import kernel, step


class _Tree(NamedTuple):
    """Points are sorted by size, the largest first, and a point's depth is its place."""

    choices: Ints
    """[points, replicas] each point's replicas, best first."""
    regret: Floats
    """[points, replicas] in the order of `choices`."""
    size: Floats
    free: Floats
    price: Floats
    rank: Ints
    """Which of its choices each point is trying."""
    spent: Floats
    """[points + 1] the regret of the points above each depth."""
    best: Ints


def branch(
    serving: Floats, size: Floats, room: Floats, price: Floats, gap: float, budget: int
) -> tuple[Ints | None, int]:
    """The best assignment found within `gap` of the prices' bound, if any, and the work done.

    No better one exists if the work is within `budget`. Every point must have a choice.
    """
    order = np.argsort(-size, kind="stable")
    priced = (serving + size[:, None] * price)[order]
    regret = np.sort(priced, axis=1)
    tree = _Tree(
        choices=np.ascontiguousarray(np.argsort(priced, axis=1, kind="stable")),
        regret=np.ascontiguousarray(regret - regret[:, :1]),
        size=size[order],
        free=room.copy(),
        price=price,
        rank=np.full(len(size), -1),
        spent=np.zeros(len(size) + 1),
        best=np.full(len(size), -1),
    )
    work = _explore(tree, gap, budget)
    return None if tree.best[0] < 0 else tree.best[np.argsort(order)], work


@kernel
def _explore(tree: _Tree, gap: float, budget: int) -> int:
    points, replicas = tree.choices.shape
    depth, work = 0, 0
    while depth >= 0 and work <= budget:
        rank = tree.rank[depth]
        if rank >= 0:
            tree.free[tree.choices[depth, rank]] += tree.size[depth]
        rank += 1
        while rank < replicas and tree.free[tree.choices[depth, rank]] < tree.size[depth]:
            rank += 1
        if rank == replicas or tree.spent[depth] + tree.regret[depth, rank] >= gap:
            tree.rank[depth] = -1
            depth -= 1
            continue
        tree.rank[depth] = rank
        tree.free[tree.choices[depth, rank]] -= tree.size[depth]
        tree.spent[depth + 1] = tree.spent[depth] + tree.regret[depth, rank]
        least = tree.spent[depth + 1] + _still_to_pay(tree, depth + 1)
        work += 10 + replicas + 2 * (points - depth)
        if least < gap and depth + 1 < points:
            depth += 1
        elif least < gap:
            gap = least
            for point in range(points):
                tree.best[point] = tree.choices[point, tree.rank[point]]
    return work


@step
def _still_to_pay(tree: _Tree, depth: int) -> float:
    """At least what the points from `depth` on will regret, and the leftover room will cost."""
    points, replicas = tree.choices.shape
    least, waiting, room = 0.0, 0.0, 0.0
    for point in range(depth, points):
        rank = 0
        while rank < replicas and tree.free[tree.choices[point, rank]] < tree.size[point]:
            rank += 1
        if rank == replicas:
            return np.inf
        least += tree.regret[point, rank]
        waiting += tree.size[point]
    for replica in range(replicas):
        free = tree.free[replica]
        if free < tree.size[points - 1]:
            least += tree.price[replica] * free
        else:
            least += tree.price[replica] * max(free - waiting, 0.0)
            room += free
    return least if room >= waiting else np.inf
