"""Prices that make a large game's QoE a sum over its users, so that a move is valued at once.

The longest path from a server is replaced by a soft maximum: log(sum(exp(sharpness x path))) /
sharpness. To first order, a user with delay d on server b then costs its game
`price[b] x exp(sharpness x d)`, and likewise for the shortest path. Unlike the true maximum, this
also rewards moving a user who is only nearly the worst.
"""

from typing import NamedTuple

import numpy as np

from edgeplace._shared.arrays import Floats, Ints
from edgeplace.vr._fleet import Fleet, blocks
from edgeplace.vr._problem import Placement

_MOST = 200.0
"""Exponents are clipped here, so that products of three stay finite."""
SHORTEST, LONGEST, NEAR, FAR, SCORE = range(5)
"""The entries of `Prices.table`. NEAR and FAR are logarithms. SCORE has one for each level."""


class Prices(NamedTuple):
    row: Ints
    """[G] each game's row in the table, or -1 for a game that is scored exactly."""
    table: Floats
    """[priced games, N, SCORE + L]"""
    sharpness: float


def unpriced(fleet: Fleet) -> Prices:
    return Prices(np.full(fleet.games, -1), np.zeros((0, fleet.nodes, SCORE)), 0.0)


def priced(fleet: Fleet, placement: Placement, games: Ints, sharpness: float) -> Prices:
    """Prices for these games. `sharpness` is in units of one over a typical inconsistency."""
    row = np.full(fleet.games, -1)
    row[games] = np.arange(len(games))
    table = np.empty((len(games), fleet.nodes, SCORE + len(fleet.cost)))
    spread = _fill_paths(fleet, placement.server, games, table)
    table[..., SCORE:] = fleet.qoe(spread[..., None], np.arange(len(fleet.cost)))

    users = np.flatnonzero((placement.server >= 0) & (row[fleet.game] >= 0))
    game, server, level = row[fleet.game[users]], placement.server[users], placement.level[users]

    def by_cell(values: Floats) -> Floats:
        sums = np.bincount(game * fleet.nodes + server, values, spread.size)
        return np.asarray(sums, dtype=np.float64).reshape(spread.shape)

    curve, qoe = fleet.problem.qoe, table[game, server, SCORE + level]
    slope = curve.steepness / curve.inconsistency_unit / (level + 1)
    loss = by_cell(slope * qoe * (1 - qoe / curve.max))
    typical = np.exp(np.log1p(spread[game, server]).sum() / max(len(users), 1)) - 1
    sharpness /= max(typical, 0.1 * curve.inconsistency_unit)

    delay = fleet.delay(users, server)
    centre = np.zeros(len(games))
    centre[game] = delay
    for column, rate in ((NEAR, -sharpness), (FAR, sharpness)):
        weight = by_cell(np.exp(np.clip(rate * (delay - centre[game]), -_MOST, _MOST)))
        price = np.zeros_like(loss)
        for rows in blocks(fleet.nodes, fleet.nodes):
            onward = np.exp(np.clip(rate * fleet.between[rows], -_MOST, _MOST))
            price += (loss[:, rows] / np.maximum(weight @ onward.T, 1e-200)) @ onward / sharpness
        table[..., column] = np.log(np.maximum(price, 1e-300)) - rate * centre[:, None]
    return Prices(row, table, sharpness)


def _fill_paths(fleet: Fleet, server: Ints, games: Ints, table: Floats) -> Floats:
    """Fills in the true shortest and longest paths, and returns their difference."""
    nearest, farthest = fleet.extremes(server)
    for row, game in enumerate(games):
        hosts = np.flatnonzero(farthest[game] >= 0)
        shortest, longest = np.full(fleet.nodes, np.inf), np.full(fleet.nodes, -np.inf)
        for rows in blocks(len(hosts), fleet.nodes):
            some = hosts[rows]
            onward = fleet.towards[some]
            shortest = np.minimum(shortest, (onward + nearest[game, some, None]).min(axis=0))
            longest = np.maximum(longest, (onward + farthest[game, some, None]).max(axis=0))
        table[row, :, SHORTEST], table[row, :, LONGEST] = shortest, longest
    return np.maximum(table[..., LONGEST] - table[..., SHORTEST], 0.0)
