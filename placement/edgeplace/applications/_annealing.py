"""Simulated annealing over moves and swaps, each of which is priced in constant time.

A table holds what every component would cost on every node while the others stay put. Only an
accepted move updates it. Overbooking and unreachable pairs are allowed on the way, at a fine that
grows while they last, so that the walk passes between tight packings.
"""

import math
from typing import NamedTuple

from edgeplace._shared.arrays import Floats, Ints
from edgeplace._shared.compiled import Stream, below, kernel, step
from edgeplace._shared.inlined import inlined

COST, CUT, FINES, BEST, WORK, HEAT = range(6)
"""The entries of `Walk.tally`."""
_NOBODY = -1
_TIE = 1e-11
"""Costs are scaled to about 1. A smaller change is rounding."""


class Pairs(NamedTuple):
    """A sum over pairs of components, as layers of `flow[j, i] x length[node of j, node of i]`."""

    flow: Floats
    length: Floats
    mutual: Floats
    """[C, C] the flow in both directions."""
    detour: Floats
    """[N, N] there and back, less the two diagonal entries."""


class Terrain(NamedTuple):
    seat: Floats
    traffic: Pairs
    cuts: Pairs
    """Counts traffic between nodes that cannot reach each other. Has no layer if all can."""
    need: Floats
    room: Floats
    per_unit: Floats
    """[K] makes resources comparable: one over a typical need."""
    exclusive: bool


class Walk(NamedTuple):
    node: Ints
    best: Ints
    guests: Ints
    """[N] how many components each node has."""
    cost_at: Floats
    cuts_at: Floats
    used: Floats
    excess: Floats
    """[N] how far each node is overbooked."""
    fine: Floats
    """[N + 1] for each unit of a node's excess, and lastly for each cut."""
    tally: Floats
    scratch: Floats


@kernel
def anneal(terrain: Terrain, walk: Walk, targets: Floats, noise: Floats, random: Stream) -> None:
    """Sweeps once for each target: the number of uphill steps that the heat is steered to."""
    for target in targets:
        heat = walk.tally[HEAT] if target > 0 else 0.0
        uphill = _sweep(terrain, walk, heat, noise, random)
        if target > 0:
            surprise = max((target - uphill) / (target + 3.0), -1.0)
            walk.tally[HEAT] = min(max(heat * math.exp(0.15 * surprise), _TIE), 1e3)
        _revise_fines(walk)


@kernel
def settle(terrain: Terrain, walk: Walk) -> None:
    """Fills the tables for `walk.node`."""
    components, nodes = terrain.seat.shape
    cost = cuts = 0.0
    for component in range(components):
        for node in range(nodes):
            walk.cost_at[component, node] = terrain.seat[component, node]
            walk.cuts_at[component, node] = 0.0
    for component in range(components):
        node = walk.node[component]
        cost += walk.cost_at[component, node]
        cuts += walk.cuts_at[component, node]
        _shift(terrain.traffic, walk.cost_at, walk, component, _NOBODY, _NOBODY, node)
        _shift(terrain.cuts, walk.cuts_at, walk, component, _NOBODY, _NOBODY, node)
    for node in range(nodes):
        _recount(terrain, walk, node)
    walk.tally[COST], walk.tally[CUT], walk.tally[BEST] = cost, cuts, math.inf
    _take_stock(walk)


@step
def _sweep(terrain: Terrain, walk: Walk, heat: float, noise: Floats, random: Stream) -> int:
    """Offers every component every swap and every move. Returns how many it took uphill."""
    components, nodes = terrain.seat.shape
    node, cost_at, tally = walk.node, walk.cost_at, walk.tally
    mutual, detour = terrain.traffic.mutual, terrain.traffic.detour
    uphill = 0
    for mover in range(components):
        luck = noise[below(random, len(noise) - components - nodes) :]
        here = node[mover]
        for other in range(mover + 1, components):
            there = node[other]
            change = cost_at[mover, there] - cost_at[mover, here]
            change += cost_at[other, here] - cost_at[other, there]
            change += mutual[mover, other] * detour[here, there]
            allowance = heat * luck[nodes + other]
            if change - tally[FINES] < allowance and there != here:
                uphill += _attempt(terrain, walk, mover, other, there, change, allowance)
                here = node[mover]
        if terrain.exclusive and components == nodes:
            continue
        for there in range(nodes):
            change = cost_at[mover, there] - cost_at[mover, here]
            allowance = heat * luck[there]
            vacant = walk.guests[there] == 0 or not terrain.exclusive
            if vacant and change - tally[FINES] < allowance and there != here:
                uphill += _attempt(terrain, walk, mover, _NOBODY, there, change, allowance)
                here = node[mover]
    moves = 0 if terrain.exclusive and components == nodes else nodes
    tally[WORK] += components * (components / 2 + moves / 2 + 10)
    return uphill


@inlined
def _attempt(
    terrain: Terrain, walk: Walk, mover: int, other: int, there: int, change: float, limit: float
) -> int:
    """Sends `mover` there and `other` back, if that adds less than `limit`. 1 if it went uphill."""
    here, fined, cuts = walk.node[mover], change, 0.0
    if terrain.room.shape[1]:
        walk.tally[WORK] += 3 + 2 * terrain.room.shape[1]
        fined += _fine_change(terrain, walk, here, other, mover)
        fined += _fine_change(terrain, walk, there, mover, other)
    if len(terrain.cuts.flow):
        walk.tally[WORK] += 3
        cuts = walk.cuts_at[mover, there] - walk.cuts_at[mover, here]
        if other != _NOBODY:
            cuts += walk.cuts_at[other, here] - walk.cuts_at[other, there]
            cuts += terrain.cuts.mutual[mover, other] * terrain.cuts.detour[here, there]
        fined += cuts * walk.fine[-1]
    # Among equal nodes most steps are level. Taking them all would spend the work on nothing.
    if fined >= limit or (abs(fined) < _TIE and limit < 3 * walk.tally[HEAT]):
        return 0
    _apply(terrain, walk, mover, other, there, change, cuts)
    return int(fined > _TIE)


@step
def _apply(
    terrain: Terrain, walk: Walk, mover: int, other: int, there: int, change: float, cuts: float
) -> None:
    here = walk.node[mover]
    walk.node[mover] = there
    if other != _NOBODY:
        walk.node[other] = here
    _shift(terrain.traffic, walk.cost_at, walk, mover, other, here, there)
    _shift(terrain.cuts, walk.cuts_at, walk, mover, other, here, there)
    _recount(terrain, walk, here)
    _recount(terrain, walk, there)
    walk.tally[COST] += change
    walk.tally[CUT] += cuts
    walk.tally[WORK] += 60 + len(walk.node) * terrain.room.shape[1]
    _take_stock(walk)


@inlined
def _fine_change(terrain: Terrain, walk: Walk, node: int, arriving: int, leaving: int) -> float:
    excess = 0.0
    for resource in range(terrain.room.shape[1]):
        over = walk.used[node, resource] - terrain.room[node, resource]
        if arriving != _NOBODY:
            over += terrain.need[arriving, node, resource]
        if leaving != _NOBODY:
            over -= terrain.need[leaving, node, resource]
        excess += _excess(over * terrain.per_unit[resource])
    return float(walk.fine[node] * (excess - walk.excess[node]))


@step
def _excess(over: float) -> float:
    """Starts with a step, so that the smallest overbooking is felt too."""
    return over + 0.1 if over > 0 else 0.0


@step
def _shift(
    pairs: Pairs, table: Floats, walk: Walk, mover: int, other: int, here: int, there: int
) -> None:
    """Updates a table after `mover` went from here to there, and `other` the other way."""
    components, nodes = table.shape
    farther, rows = walk.scratch, 0
    for layer in range(len(pairs.flow)):
        flow, length = pairs.flow[layer], pairs.length[layer]
        for node in range(nodes):
            farther[node] = length[there, node] - (length[here, node] if here != _NOBODY else 0.0)
        for component in range(components):
            volume = flow[mover, component] - (flow[other, component] if other != _NOBODY else 0.0)
            if volume != 0:
                rows += 1
                row = table[component]
                for node in range(nodes):
                    row[node] += volume * farther[node]
    walk.tally[WORK] += rows * (2 + nodes / 10) + components + nodes / 2


@step
def _recount(terrain: Terrain, walk: Walk, node: int) -> None:
    """Sums a node's guests afresh, so that no rounding builds up."""
    guests = 0
    for there in walk.node:
        guests += there == node
    walk.guests[node], walk.excess[node] = guests, 0.0
    for resource in range(terrain.room.shape[1]):
        used = 0.0
        for component in range(len(walk.node)):
            if walk.node[component] == node:
                used += terrain.need[component, node, resource]
        walk.used[node, resource] = used
        over = used - terrain.room[node, resource]
        walk.excess[node] += _excess(over * terrain.per_unit[resource])


@step
def _take_stock(walk: Walk) -> None:
    """Sums the fines, and remembers the placement if it is the best feasible one so far."""
    tally = walk.tally
    fines = tally[CUT] * walk.fine[-1]
    if walk.used.shape[1]:
        for node in range(len(walk.excess)):
            fines += walk.fine[node] * walk.excess[node]
    tally[FINES] = fines
    if fines == 0 and tally[COST] < tally[BEST]:
        tally[BEST] = tally[COST]
        for component in range(len(walk.node)):
            walk.best[component] = walk.node[component]


@step
def _revise_fines(walk: Walk) -> None:
    """Raises the fine of each broken constraint, and lets the others fade."""
    fading = 0.99 if walk.tally[FINES] > 0 else 0.9
    for index in range(len(walk.fine)):
        broken = walk.excess[index] if index < len(walk.excess) else walk.tally[CUT]
        fine = walk.fine[index] * (1.2 if broken > 0 else fading)
        walk.fine[index] = min(max(fine, walk.tally[HEAT]), 1e6)
    _take_stock(walk)
