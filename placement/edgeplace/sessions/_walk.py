"""A choice of options that may overload rows, at a fine, and what a change to it would cost."""

from typing import NamedTuple

import numpy as np

from edgeplace._shared.arrays import Floats, Ints
from edgeplace.sessions._kernels import step
from edgeplace.sessions._shortlists import Shortlists

COST, OVERLOADED, WORK, SWEEPS, BEST_COST, LEAST_OVERLOAD = range(6)
"""The entries of `Walk.tally`."""
_FLAT_FINE = 0.08
"""Any overload is fined as if it were this share of a session larger, or slight ones would stay."""


class Walk(NamedTuple):
    node_of: Ints
    option_of: Ints
    best: Ints
    """The cheapest `node_of` that overloaded nothing, once `BEST_COST` is finite."""
    after: Ints
    """A node's sessions form a ring with its entry S + 1 + node, through `after` and `before`."""
    before: Ints
    free: Floats
    price: Floats
    fine: Floats
    """For each unit of overload. It is always above the price."""
    unit: Floats
    tally: Floats
    trail: Ints
    """[longest chain, 2] the sessions that the present chain moved, and their options before."""
    random: Ints


@step
def enter(walk: Walk, lists: Shortlists, session: int, option: int) -> float:
    """Gives an option to a session that has none, and returns the cost and fines that it adds."""
    head = len(walk.node_of) + 1 + lists.node[option]
    after = walk.after[head]
    walk.before[session], walk.after[session] = head, after
    walk.after[head] = walk.before[after] = session
    walk.node_of[session], walk.option_of[session] = lists.node[option], option
    return _book(walk, lists, option, 1.0)


@step
def switch(walk: Walk, lists: Shortlists, session: int, option: int) -> float:
    before, after = walk.before[session], walk.after[session]
    walk.after[before], walk.before[after] = after, before
    return _book(walk, lists, walk.option_of[session], -1.0) + enter(walk, lists, session, option)


@step
def _book(walk: Walk, lists: Shortlists, option: int, times: float) -> float:
    change, overloaded = effect(walk, lists, option, times), 0
    for at in range(lists.load_start[option], lists.load_start[option + 1]):
        row = lists.row[at]
        free = walk.free[row]
        walk.free[row] = free - times * lists.amount[at]
        overloaded += int(walk.free[row] < 0) - int(free < 0)
    walk.tally[OVERLOADED] += overloaded
    walk.tally[COST] += times * lists.cost[option]
    return change


@step
def effect(walk: Walk, lists: Shortlists, option: int, times: float) -> float:
    """The change in cost and fines from taking an option or, with -1, from giving it up."""
    change: float = times * lists.cost[option]
    for at in range(lists.load_start[option], lists.load_start[option + 1]):
        row = lists.row[at]
        free, flat = walk.free[row], _FLAT_FINE * walk.unit[row]
        worse = _fined(free - times * lists.amount[at], flat) - _fined(free, flat)
        change += walk.fine[row] * worse
    return change


@step
def strain(walk: Walk, lists: Shortlists, option: int) -> float:
    """What an option's rows lose against their prices, by overload or by room that lies idle."""
    lost = 0.0
    for at in range(lists.load_start[option], lists.load_start[option + 1]):
        row = lists.row[at]
        fined = _fined(walk.free[row], _FLAT_FINE * walk.unit[row])
        lost += walk.fine[row] * fined + walk.price[row] * walk.free[row]
    return lost


@step
def overloads(walk: Walk, lists: Shortlists, option: int) -> bool:
    least = np.inf
    for at in range(lists.load_start[option], lists.load_start[option + 1]):
        least = min(least, walk.free[lists.row[at]])
    return least < 0


@step
def _fined(free: float, flat: float) -> float:
    over = max(-free, 0.0)
    return over + min(over * 1e15, flat)  # No branch, which would be mispredicted half the time.
