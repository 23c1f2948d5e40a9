"""The arrays that the annealer reads and changes.

The cloud is server -1: arrays over servers have one more entry, at the end, for it.
"""

from typing import NamedTuple

import numpy as np

from edgeplace._shared.arrays import Flags, Floats, Ints
from edgeplace.vr._fleet import CUT_OFF, Fleet
from edgeplace.vr._problem import Placement

CLOUD = -1
OPEN, WORK = range(2)
"""The entries of `State.tally`."""


class Groups(NamedTuple):
    """Group i is `items[start[i] : start[i + 1]]`."""

    start: Ints
    items: Ints


class World(NamedTuple):
    delay: Floats
    """[U, N] one-way, and `CUT_OFF` where the user cannot go."""
    between: Floats
    game: Ints
    members: Groups
    cost: Floats
    """[L + 1] in units of a typical level; the last, for the cloud, is 0."""
    min_level: Ints
    room: Floats
    keep: Flags
    home: Ints
    move_cost: float
    top: float
    slope: float
    offset: float
    """QoE is `top / (1 + exp(slope x inconsistency / level - offset))`."""


class Rules(NamedTuple):
    """What changes from one round of annealing to the next."""

    reach: Groups
    """Each user's servers."""
    available: Flags
    budget: int
    bonus: Floats
    """[U] what it is worth, beyond its QoE, that a user is on the edge."""
    server_cost: float
    stiffness: float
    """How hard a server resists overbooking. With `inf` it is ruled out."""
    fine: float
    """For each unit of overbooking."""
    rent: Floats
    """[N + 1] the multiplier of each server's capacity."""
    base_rent: float
    """The price of a unit of capacity anywhere."""


class State(NamedTuple):
    server: Ints
    level: Ints
    following: Ints
    preceding: Ints
    """[U] each server's guests form a ring."""
    first: Ints
    guests: Ints
    used: Floats
    seat_value: Floats
    game_value: Floats
    tally: Ints
    best_server: Ints
    best_level: Ints
    """[U] the best placement of the last round."""

    @property
    def placement(self) -> Placement:
        return Placement(self.server, self.level)


class Proposal(NamedTuple):
    """Users with a new seat each, and scratch space for judging that."""

    user: Ints
    server: Ints
    level: Ints
    seat_value: Floats
    game_value: Floats
    load: Floats
    arrivals: Ints
    """[N + 1] what the change adds to each server."""
    nearest: Floats
    farthest: Floats
    spread: Floats
    slot: Ints
    hosts: Ints
    """The servers of the game being scored. `slot` finds each in this and the three above."""


def groups(member: Flags) -> Groups:
    """The true columns of each row."""
    items = np.flatnonzero(member) % member.shape[1]
    return Groups(np.append(0, member.sum(axis=1).cumsum()), items)


def world_of(fleet: Fleet) -> World:
    problem, curve = fleet.problem, fleet.problem.qoe
    unit = fleet.cost[fleet.lowest].mean() or fleet.cost.mean() or 1.0
    sizes = np.bincount(fleet.game)
    return World(
        delay=np.where(fleet.every_usable(), problem.rtt / 2, CUT_OFF),
        between=fleet.between,
        game=fleet.game,
        members=Groups(np.append(0, sizes.cumsum()), np.argsort(fleet.game, kind="stable")),
        cost=np.append(fleet.cost / unit, 0.0),
        min_level=fleet.lowest,
        room=np.append(np.minimum(fleet.room, fleet.users * fleet.cost.max() + unit) / unit, 1.0),
        keep=np.append(problem.keep, True),
        home=fleet.home.copy(),
        move_cost=fleet.move_cost,
        top=curve.max,
        slope=curve.steepness / curve.inconsistency_unit,
        offset=float(curve.steepness * curve.midpoint),
    )


def state_of(fleet: Fleet, placement: Placement) -> State:
    """The kernel fills in all but the placement."""
    users, servers = fleet.users, fleet.nodes + 1
    return State(
        server=placement.server.copy(),
        level=placement.level.copy(),
        following=np.zeros(users, dtype=np.int64),
        preceding=np.zeros(users, dtype=np.int64),
        first=np.zeros(servers, dtype=np.int64),
        guests=np.zeros(servers, dtype=np.int64),
        used=np.zeros(servers),
        seat_value=np.zeros(users),
        game_value=np.zeros(fleet.games),
        tally=np.zeros(WORK + 1, dtype=np.int64),
        best_server=placement.server.copy(),
        best_level=placement.level.copy(),
    )


def proposal_of(fleet: Fleet) -> Proposal:
    return Proposal(
        user=np.zeros(fleet.users, dtype=np.int64),
        server=np.zeros(fleet.users, dtype=np.int64),
        level=np.zeros(fleet.users, dtype=np.int64),
        seat_value=np.zeros(fleet.users),
        game_value=np.zeros(fleet.users),
        load=np.zeros(fleet.nodes + 1),
        arrivals=np.zeros(fleet.nodes + 1, dtype=np.int64),
        nearest=np.zeros(fleet.nodes),
        farthest=np.zeros(fleet.nodes),
        spread=np.zeros(fleet.nodes),
        slot=np.full(fleet.nodes, -1),
        hosts=np.zeros(fleet.nodes, dtype=np.int64),
    )
