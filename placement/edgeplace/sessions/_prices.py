"""Prices for the rows, near those of the linear relaxation, and the bounds that they prove.

In the method of multipliers, sessions take turns to pick their cheapest node, and a row's price
follows its load. Any prices give a valid bound, so the method can stop after a fixed effort.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from edgeplace._shared.arrays import Floats, Ints
from edgeplace._shared.options import Deadline
from edgeplace.sessions._kernels import kernel, step
from edgeplace.sessions._model import Model
from edgeplace.sessions._packing import OUT, Packing, empty
from edgeplace.sessions._ranking import Ranking, consider, ranked, reprice
from edgeplace.sessions._rows import Rows, load, rows_of

_COST_STEPS = np.geomspace(0.5, 0.005, 60)
_COUNT_STEPS = np.geomspace(0.3, 0.003, 40)
_WIDTH, _PARTS = 6, 12
"""In its turn a session looks at its few cheapest nodes, and at one part of the others."""
_LARGE = 3_000_000
"""With more pairs of a session and a node than this, every other step is skipped."""
_SLICE = 100_000
"""Turns between two looks at the clock."""


class Prices(NamedTuple):
    price: Floats
    weight: float
    """1 if these prices are in delay, or 0 if they are in sessions left out."""
    node_of: Ints
    """Where the sessions went at these prices. That overloads some rows a little."""
    paid: Floats
    """The least that each session pays on a node, in delay and rent."""
    worth: float
    """The rent of all the room on nodes and links."""

    def least_cost(self, placed: int) -> float:
        """No placement of that many costs less."""
        return _difference(np.sort(self.paid)[:placed], self.worth)


class _Market(NamedTuple):
    price: Floats
    """As of the last sweep. The ranking holds the price at the present load."""
    slope: Floats
    free: Floats


def cost_prices(
    model: Model, left_out: int, start: Ints, scale: float, random: Ints, deadline: Deadline
) -> Prices:
    """For the least cost with so many left out. `scale` is a guess at a session's rent."""
    rows = rows_of(model, left_out)
    price = np.zeros(len(rows.room))
    price[-1] = max(np.sort(model.least)[-left_out], 0.0) if left_out else np.inf
    return _settle(model, rows, price, 1.0, start, scale * _COST_STEPS, random, deadline)


def count_prices(model: Model, start: Ints, random: Ints, deadline: Deadline) -> Prices:
    """For the fewest left out, each of which costs 1."""
    rows = rows_of(model, 0)
    price = np.zeros(len(rows.room))
    price[-1] = 1.0
    return _settle(model, rows, price, 0.0, start, _COUNT_STEPS, random, deadline)


def fewest_left_out(model: Model, counting: Prices) -> int:
    """A bound, from the prices of `count_prices`."""
    bound = math.ceil(_difference(np.minimum(counting.paid, 1.0), counting.worth))
    by_node = counting.price[: model.room.size].reshape(model.room.shape)
    for resource in np.flatnonzero(by_node.any(axis=0)).tolist():
        bound = max(bound, _crowded_out(model, resource, by_node[:, resource]))
    return bound


def typical_detour(model: Model, node_of: Ints) -> float:
    """What those pay extra who lost their nearest node: the size that prices are likely to have."""
    detours = (model.costs(node_of) - model.least)[node_of != OUT]
    if detours.any():
        return float(detours[detours > 0].mean())
    return float(np.abs(model.least).mean()) or 1.0


def _difference(paid: Floats, worth: float) -> float:
    """Rounded to the safe side."""
    return float(paid.sum() - worth - 1e-12 * (np.abs(paid).sum() + worth))


def _crowded_out(model: Model, resource: int, price: Floats) -> int:
    """How many must be left out so that, for every k, those confined to the k dearest nodes fit.

    That is scheduling with the fewest late jobs, which Moore and Hodgson's rule solves.
    """
    order = np.argsort(-price, kind="stable")
    room = np.empty(model.nodes)
    room[order] = model.room[order, resource].cumsum()
    usable = model.cost[:, :-1] < np.inf
    limits = np.broadcast_to(room, usable.shape).max(axis=1, where=usable, initial=0.0)
    kept: list[float] = []
    total = 0.0
    for limit, size in sorted(zip(limits.tolist(), model.size[:, resource].tolist(), strict=True)):
        heapq.heappush(kept, -size)
        total += size
        if total > limit:
            total += heapq.heappop(kept)
    return model.count - len(kept)


def _settle(
    model: Model,
    rows: Rows,
    price: Floats,
    weight: float,
    start: Ints,
    steps: Floats,
    random: Ints,
    deadline: Deadline,
) -> Prices:
    if model.cost.size > _LARGE:
        steps = steps[1::2].copy()
    packing = empty(model)
    packing.node_of[:] = start
    ranking = ranked(packing, _WIDTH, price.copy(), weight, float(steps[-1]), random)
    market = _Market(price, np.zeros(len(price)), rows.room.copy())
    sweeps = max(1, _SLICE // model.count)
    for first in range(0, len(steps), sweeps):
        if not deadline.passed():
            _trade(packing, rows, ranking, market, steps[first : first + sweeps], first)
    least = ranked(packing, 1, price, weight, 0.0, random).totals[:, 0]
    return Prices(price, weight, packing.node_of, least, float(price[:-1] @ rows.room[:-1]))


@kernel
def _trade(
    packing: Packing, rows: Rows, ranking: Ranking, market: _Market, steps: Floats, done: int
) -> None:
    """A step is what one typical session too many adds to the rent of another."""
    nodes = len(packing.first) - 1
    for row in range(len(rows.room)):
        market.free[row] = rows.room[row]
    for session in range(len(packing.node_of)):
        _book(packing, rows, ranking, market, session, 1.0)
    for sweep in range(len(steps)):
        for row in range(len(rows.room)):
            market.slope[row] = steps[sweep] / (rows.unit[row] * rows.unit[row])
        market.slope[len(rows.room) - 1] *= ranking.weight
        for row in range(len(rows.room)):
            _ask(rows, ranking, market, row)
        for session in range(len(packing.node_of)):
            _book(packing, rows, ranking, market, session, -1.0)
            reprice(packing, ranking, session)
            part = (session + done + sweep) % _PARTS
            consider(
                packing, ranking, session, nodes * part // _PARTS, nodes * (part + 1) // _PARTS
            )
            stays_in = ranking.totals[session, 0] <= ranking.price[len(rows.room) - 1]
            packing.node_of[session] = ranking.nodes[session, 0] if stays_in else OUT
            _book(packing, rows, ranking, market, session, 1.0)
        for row in range(len(rows.room)):
            market.price[row] = max(market.price[row] - market.slope[row] * market.free[row], 0.0)


@step
def _book(
    packing: Packing, rows: Rows, ranking: Ranking, market: _Market, session: int, times: float
) -> None:
    for at in range(load(packing, rows, session, packing.node_of[session])):
        market.free[rows.touched[at]] -= times * rows.amounts[at]
        _ask(rows, ranking, market, rows.touched[at])


@step
def _ask(rows: Rows, ranking: Ranking, market: _Market, row: int) -> None:
    over = rows.unit[row] / 2 - market.free[row]
    ranking.price[row] = max(market.price[row] + market.slope[row] * over, 0.0)
