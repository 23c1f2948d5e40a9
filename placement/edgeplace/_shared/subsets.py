"""Tables over every subset of a few nodes. The bits of a row's number say which nodes it holds."""

import numpy as np

from edgeplace._shared.arrays import Flags, Floats

MOST_CELLS = 2**18
"""Subsets x clients that take about a millisecond."""


def members(nodes: int) -> Flags:
    """[subsets, nodes]"""
    return (np.arange(1 << nodes)[:, None] >> np.arange(nodes) & 1).astype(np.bool_)


def totals(serving: Floats, opening: Floats, otherwise: Floats) -> Floats:
    """[subsets] what the nodes cost, plus what each client pays at its cheapest or `otherwise`."""
    paid, fixed = np.empty((1 << len(opening), len(serving))), np.zeros(1 << len(opening))
    paid[0] = otherwise
    for node, price in enumerate(opening):
        known = 1 << node
        np.minimum(paid[:known], serving[:, node], out=paid[known : 2 * known])
        fixed[known : 2 * known] = fixed[:known] + price
    total: Floats = fixed + paid.sum(axis=1)
    return total
