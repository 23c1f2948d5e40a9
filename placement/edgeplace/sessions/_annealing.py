"""Anneals by chains of moves, in which each session makes room for the one before.

A row's fine rises while it is overloaded and eases while it is not, so the walk passes through
placements that do not fit. Towards the end no fine eases, which drives the last overloads out.
"""

from typing import NamedTuple

import numpy as np

from edgeplace._shared.arrays import Floats, Ints
from edgeplace._shared.options import Deadline
from edgeplace.sessions._kernels import kernel, step, uniform
from edgeplace.sessions._rows import Rows
from edgeplace.sessions._shortlists import Shortlists
from edgeplace.sessions._walk import (
    BEST_COST,
    COST,
    LEAST_OVERLOAD,
    OVERLOADED,
    SWEEPS,
    WORK,
    Walk,
    effect,
    enter,
    overloads,
    strain,
    switch,
)

_NONE = -1
_LONGEST_CHAIN = 5
_GUESTS = 12
"""The most sessions of one node that a link of a chain chooses from."""
_RISE, _EASE = 1.6, 0.95
_MILDEST, _STIFFEST = 3.0, 1e6
"""The range of the fine for one typical session too many, above the price, in heats."""
_STIR = 0.1
"""In overtime, this share of the sessions moves beside those on overloaded rows."""
_WORK_PER_TURN = 12
"""Where a session's turn takes less, the walk has little to decide, and ends that much sooner."""
_SLICE = 1e6


class Schedule(NamedTuple):
    hot: float
    cold: float
    first_fine: float
    """Above the price, for one typical session too many."""
    work: float
    """In options looked at. As much again is allowed as overtime, while rows are overloaded."""


class Annealed(NamedTuple):
    node_of: Ints
    overload: float
    """The least that was seen, in typical sessions. Above 0, `node_of` does not fit."""
    work: float


def anneal(
    lists: Shortlists,
    rows: Rows,
    price: Floats,
    start: Ints,
    schedule: Schedule,
    random: Ints,
    deadline: Deadline,
) -> Annealed:
    ring = np.arange(len(start) + 2 + lists.node.max())
    price = np.where(price < np.inf, price, 0.0)
    walk = Walk(
        node_of=start.copy(),
        option_of=np.flatnonzero(lists.node == start.repeat(np.diff(lists.start))),
        best=start.copy(),
        after=ring,
        before=ring.copy(),
        free=rows.room.copy(),
        price=price,
        fine=price + schedule.first_fine / rows.unit,
        unit=rows.unit,
        tally=np.array([0, 0, 0, 0, np.inf, np.inf]),
        trail=np.zeros((_LONGEST_CHAIN, 2), np.int64),
        random=random,
    )
    heats = np.geomspace(schedule.hot, schedule.cold, 100)
    while not deadline.passed() and _advance(walk, lists, schedule, heats):
        pass
    work, fits = float(walk.tally[WORK]), walk.tally[BEST_COST] < np.inf
    if fits:
        return Annealed(walk.best, 0.0, work)
    return Annealed(walk.node_of, float(walk.tally[LEAST_OVERLOAD]), work)


@kernel
def _advance(walk: Walk, lists: Shortlists, schedule: Schedule, heats: Floats) -> bool:
    """Does one slice of the work, and says whether more is left."""
    count, tally = len(walk.node_of), walk.tally
    if tally[SWEEPS] == 0:
        for session in range(count):
            enter(walk, lists, session, walk.option_of[session])
    pause = tally[WORK] + _SLICE
    while tally[WORK] < pause:
        turns = min(tally[SWEEPS] * count * _WORK_PER_TURN, schedule.work)
        progress = max(tally[WORK], turns) / schedule.work
        if progress >= 2 or (progress >= 1 and tally[OVERLOADED] == 0):
            return False
        heat = heats[min(int(len(heats) * progress), len(heats) - 1)]
        for session in range(count):
            _record(walk)
            option = walk.option_of[session]
            if progress < 1 or overloads(walk, lists, option) or uniform(walk.random) < _STIR:
                _take_turn(walk, lists, session, heat * uniform(walk.random))
        _record(walk)
        ease = _EASE + (1 - _EASE) * min(max(5 * progress - 3, 0.0), 1.0)
        _revise_fines(walk, ease, _MILDEST * heat, _STIFFEST * heat)
        tally[SWEEPS] += 1
        tally[WORK] += count + len(walk.free) / 4
    return True


@step
def _record(walk: Walk) -> None:
    if walk.tally[OVERLOADED] == 0 and walk.tally[COST] < walk.tally[BEST_COST]:
        walk.tally[BEST_COST] = walk.tally[COST]
        for session in range(len(walk.node_of)):
            walk.best[session] = walk.node_of[session]


@step
def _revise_fines(walk: Walk, ease: float, least: float, most: float) -> None:
    overload = 0.0
    for row in range(len(walk.free)):
        overload += max(-walk.free[row], 0.0) / walk.unit[row]
        extra = (walk.fine[row] - walk.price[row]) * walk.unit[row]
        extra *= _RISE if walk.free[row] < 0 else ease
        walk.fine[row] = walk.price[row] + min(max(extra, least), most) / walk.unit[row]
    walk.tally[LEAST_OVERLOAD] = min(walk.tally[LEAST_OVERLOAD], overload)


@step
def _take_turn(walk: Walk, lists: Shortlists, session: int, allowance: float) -> None:
    """Starts a chain with one of the options whose regret the session's rows could make up for."""
    here = walk.option_of[session]
    limit = lists.regret[here] + strain(walk, lists, here) + allowance
    first = end = lists.start[session]
    while end < lists.start[session + 1] and lists.regret[end] <= limit:
        end += 1
    if end - first > 1:
        luck = uniform(walk.random)
        option = first + int(luck * luck * (end - first - 1))
        option += int(option >= here)
        _chain(walk, lists, session, option, allowance, limit - lists.regret[option])


@step
def _chain(
    walk: Walk, lists: Shortlists, session: int, option: int, allowance: float, spare: float
) -> None:
    """Is undone unless it costs less than `allowance`. `spare` is the regret that it may add."""
    change, length, crowded = 0.0, 0, option
    while session != _NONE:
        walk.trail[length, 0], walk.trail[length, 1] = session, walk.option_of[session]
        if length:
            spare -= lists.regret[option] - lists.regret[walk.option_of[session]]
        length += 1
        change += switch(walk, lists, session, option)
        walk.tally[WORK] += 8
        if change < allowance:
            return
        if overloads(walk, lists, option):
            crowded = option
        if length == len(walk.trail) or not overloads(walk, lists, crowded):
            break
        session, option = _best_exit(walk, lists, lists.node[crowded], length, spare)
    for at in range(length - 1, -1, -1):
        switch(walk, lists, walk.trail[at, 0], walk.trail[at, 1])


@step
def _best_exit(
    walk: Walk, lists: Shortlists, node: int, length: int, spare: float
) -> tuple[int, int]:
    """The cheapest way for one of a node's sessions to leave, of those not yet in the chain."""
    best, best_option, least, looked = _NONE, _NONE, np.inf, 0
    session = walk.after[len(walk.node_of) + 1 + node]
    for _ in range(_GUESTS):
        if session >= len(walk.node_of):
            break
        here, unmoved = walk.option_of[session], True
        for at in range(length):
            unmoved &= walk.trail[at, 0] != session
        if unmoved:
            limit, relief = lists.regret[here] + spare, effect(walk, lists, here, -1.0)
            for option in range(lists.start[session], lists.start[session + 1]):
                if lists.regret[option] > limit:
                    break
                looked += 1
                change = relief + effect(walk, lists, option, 1.0)
                if change < least and option != here:
                    best, best_option, least = session, option, change
        session, looked = walk.after[session], looked + 1
    walk.tally[WORK] += looked
    return best, best_option
