"""The options that the annealer may choose from, with what each takes of the rows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edgeplace._shared.arrays import Floats, Ints
from edgeplace.sessions._kernels import kernel
from edgeplace.sessions._model import Model
from edgeplace.sessions._packing import OUT, Packing, empty
from edgeplace.sessions._prices import Prices
from edgeplace.sessions._ranking import ranked
from edgeplace.sessions._rows import Rows, load

_Indices = NDArray[np.uint32]
"""Unsigned, so that compiled code does not test for an index that counts from the end."""
_WIDTH = 10


class Shortlists(NamedTuple):
    """An option is a session at a node, or left out. A session's lie together, the best first."""

    start: Ints
    node: Ints
    cost: Floats
    regret: Floats
    """How much dearer than the session's best option it is, with the rent."""
    load_start: _Indices
    row: _Indices
    amount: Floats


def shortlists(
    model: Model, rows: Rows, prices: Prices, best: Ints, blur: float, random: Ints
) -> Shortlists:
    """Each session's cheapest nodes, and those that it has in `prices` and in `best`."""
    packing = empty(model)
    cheapest = ranked(packing, _WIDTH, prices.price, prices.weight, blur, random).nodes
    nodes = np.sort(np.column_stack([cheapest, prices.node_of, best, np.full(model.count, OUT)]))
    listed = np.diff(nodes, prepend=OUT - 1) != 0
    listed[:, 0] = prices.price[-1] < np.inf
    session, node = np.nonzero(listed)[0], nodes[listed]
    cost = prices.weight * model.cost[session, node]

    load_start, row, amount = _loads(packing, rows, session, node)
    option = np.repeat(np.arange(len(node)), np.diff(load_start))
    total = cost + np.bincount(option, prices.price[row] * amount, len(node))
    order = np.lexsort((total, session))
    node, cost, total = node[order], cost[order], total[order]
    start = np.searchsorted(session, np.arange(model.count + 1))
    regret = total - total[start[session]]
    return Shortlists(start, node, cost, regret, *_loads(packing, rows, session, node))


def _loads(
    packing: Packing, rows: Rows, session: Ints, node: Ints
) -> tuple[_Indices, _Indices, Floats]:
    start = np.zeros(len(node) + 1, np.uint32)
    session = np.ascontiguousarray(session)
    for _ in ("count", "fill"):
        row, amount = np.zeros(start[-1], np.uint32), np.zeros(start[-1])
        _list_loads(packing, rows, session, node, start, row, amount)
    return start, row, amount


@kernel
def _list_loads(
    packing: Packing,
    rows: Rows,
    session: Ints,
    node: Ints,
    start: _Indices,
    row: _Indices,
    amount: Floats,
) -> None:
    end = 0
    for option in range(len(node)):
        for at in range(load(packing, rows, session[option], node[option])):
            if len(row):
                row[end], amount[end] = rows.touched[at], rows.amounts[at]
            end += 1
        start[option + 1] = end
