"""The few nodes that are cheapest for each session, once it pays rent for what it takes."""

from typing import NamedTuple

import numpy as np

from edgeplace._shared.arrays import Floats, Ints
from edgeplace.sessions._kernels import kernel, step, uniform
from edgeplace.sessions._packing import OUT, Packing, trace


class Ranking(NamedTuple):
    nodes: Ints
    """[S, width] the cheapest first. Vacant places hold `OUT`, at an infinite total."""
    costs: Floats
    """Copied here, because a large problem's costs lie far apart in memory."""
    totals: Floats
    price: Floats
    """Of each row."""
    weight: float
    """1 to count delay beside the rent, or 0."""
    blur: float
    """Up to this much is added at random, so that sessions do not all list the same of equals."""
    random: Ints


def ranked(
    packing: Packing, width: int, price: Floats, weight: float, blur: float, random: Ints
) -> Ranking:
    shape = (len(packing.node_of), width)
    costs, totals = np.full((2, *shape), np.inf)
    ranking = Ranking(np.full(shape, OUT), costs, totals, price, weight, blur, random)
    _rank_all(packing, ranking)
    return ranking


@kernel
def _rank_all(packing: Packing, ranking: Ranking) -> None:
    for session in range(len(packing.node_of)):
        consider(packing, ranking, session, 0, len(packing.first) - 1)


@step
def consider(packing: Packing, ranking: Ranking, session: int, first: int, end: int) -> None:
    """Lists those of a range of nodes that beat a listed one.

    At most half of a list has the same delay, so that one large site does not hide the others.
    """
    width = ranking.nodes.shape[1]
    for node in range(first, end):
        cost, limit = packing.cost[session, node], ranking.totals[session, width - 1]
        if cost == np.inf or ranking.weight * cost >= limit:
            continue
        total = _with_rent(packing, ranking, session, node, cost, limit)
        if total >= limit:
            continue
        total += ranking.blur * uniform(ranking.random)
        last, twins = -1, 0
        while last < width - 1 and 2 * twins < width:
            last += 1
            if ranking.nodes[session, last] == node:
                total = np.inf
            twins += int(ranking.costs[session, last] == cost)
        if total < ranking.totals[session, last]:
            _insert(ranking, session, last, node, cost, total)


@step
def reprice(packing: Packing, ranking: Ranking, session: int) -> None:
    for place in range(ranking.nodes.shape[1]):
        node, cost = ranking.nodes[session, place], ranking.costs[session, place]
        if node != OUT:
            total = _with_rent(packing, ranking, session, node, cost, np.inf)
            _insert(ranking, session, place, node, cost, total)


@step
def _with_rent(
    packing: Packing, ranking: Ranking, session: int, node: int, cost: float, limit: float
) -> float:
    """The links are left out where the rest reaches `limit` already."""
    total = ranking.weight * cost
    resources, links = packing.size.shape[1], len(packing.link_free)
    for resource in range(resources):
        total += ranking.price[node * resources + resource] * packing.size[session, resource]
    if links and total < limit and packing.routes.need[session] > 0:
        for at in range(trace(packing, session, node)):
            row = len(ranking.price) - 1 - links + packing.path[at]
            total += ranking.price[row] * packing.routes.need[session]
    return total


@step
def _insert(
    ranking: Ranking, session: int, place: int, node: int, cost: float, total: float
) -> None:
    """Overwrites `place`, and then moves up past all that are dearer."""
    nodes, costs, totals = ranking.nodes, ranking.costs, ranking.totals
    while place > 0 and totals[session, place - 1] > total:
        nodes[session, place] = nodes[session, place - 1]
        costs[session, place] = costs[session, place - 1]
        totals[session, place] = totals[session, place - 1]
        place -= 1
    nodes[session, place], costs[session, place], totals[session, place] = node, cost, total
