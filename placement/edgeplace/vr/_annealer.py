"""Anneals one fleet: with elastic capacity and priced games, or on the true problem."""

import math
from collections.abc import Iterator

import numpy as np

from edgeplace._shared.arrays import Floats
from edgeplace._shared.compiled import stream
from edgeplace._shared.options import Deadline
from edgeplace.vr._admission import raise_levels, seat_waiting
from edgeplace.vr._annealing import anneal
from edgeplace.vr._closing import close
from edgeplace.vr._fleet import CUT_OFF, Fleet
from edgeplace.vr._prices import Prices, priced, unpriced
from edgeplace.vr._problem import Placement
from edgeplace.vr._repair import repaired
from edgeplace.vr._state import Rules, State, groups, proposal_of, state_of, world_of

_SMALL_GAME = 16
"""A game of up to this many users is always scored exactly."""
_FEW_ROUNDS, _ROUNDS = 6, 200
_WORK_PER_USER = 3_000
_FULL_ROUNDS = 2_000
"""With more users than this, a round costs so much that there are fewer, down to `_LEAN_ROUNDS`."""
_LEAN_ROUNDS = 40
_HEAT = (0.015, 0.0015)
_SHARPNESS = (14.0, 60.0)
_STIFFNESS = (0.1, 0.5)
_FINE = (0.001, 20.0)
_CLOSING = (0.05, 0.25)
_RENT_STEP = 0.2
_TIE = 1e-9


def _between(ends: tuple[float, float], progress: float) -> float:
    return float(ends[0] * (ends[1] / ends[0]) ** progress)


class Annealer:
    def __init__(self, fleet: Fleet, seed: int, deadline: Deadline) -> None:
        self._fleet, self._deadline = fleet, deadline
        self._world, self._change = world_of(fleet), proposal_of(fleet)
        self._random = stream(seed)
        self.hurried = False
        self._large = np.flatnonzero(np.bincount(fleet.game) > _SMALL_GAME)
        self._usable = self._world.delay < CUT_OFF
        if fleet.problem.keep.sum() == fleet.budget:
            self._usable &= fleet.problem.keep
        self._rounds = int(np.clip(fleet.users**2 // 64, _FEW_ROUNDS, _ROUNDS))
        self._work = int(_WORK_PER_USER * fleet.users * min(1, fleet.users / 300)) // self._rounds
        if fleet.users > _FULL_ROUNDS:
            self._rounds = max(_ROUNDS * _FULL_ROUNDS // fleet.users, _LEAN_ROUNDS)
        whole = (fleet.problem.qoe.max + fleet.move_cost) * fleet.users
        self._strict = Rules(
            reach=groups(self._usable),
            available=self._usable.any(axis=0) | fleet.problem.keep,
            budget=fleet.budget,
            bonus=2 * whole * fleet.problem.protected,
            server_cost=0.0,
            stiffness=math.inf,
            fine=0.0,
            rent=np.zeros(fleet.nodes + 1),
            base_rent=0.0,
        )

    def relaxed(self, start: Placement) -> Placement:
        """Anneals with every server open and capacity at a price; both tighten on the way."""
        fleet, state = self._fleet, state_of(self._fleet, start)
        rules = self._strict._replace(
            available=self._strict.available.copy(),
            budget=fleet.nodes,
            bonus=self._strict.bonus * (start.server >= 0),
            rent=np.zeros(fleet.nodes + 1),
        )
        surplus = max(int(rules.available.sum()) - fleet.budget, 0)
        for progress in self._schedule():
            prices = self._prices(state, progress)
            scale = self._scale(state.placement)
            rules = rules._replace(
                stiffness=scale * _between(_STIFFNESS, progress),
                fine=scale * _between(_FINE, progress),
            )
            wanted = fleet.budget + int(surplus * np.interp(progress, _CLOSING, (1, 0)) ** 2)
            if (excess := int(rules.available.sum()) - wanted) > 0:
                close(self._world, rules, prices, state, excess)
                rules = rules._replace(reach=groups(self._usable & rules.available))
            heat = scale * _between(_HEAT, progress)
            self._anneal(rules, prices, state, np.full(1, heat), self._work)
            rules = self._with_new_rents(rules, state)
        return self._feasible(state.placement)

    def polished(self, start: Placement) -> Placement:
        """Goes on, nearly cold, within the true capacities and budget."""
        best, state = start, state_of(self._fleet, start)
        for cooling in np.linspace(1, 0, self._rounds // 10):
            if self._deadline.passed():
                break
            prices = self._prices(state, 1.0)
            heat = cooling * self._scale(state.placement) * _HEAT[1]
            self._anneal(self._strict, prices, state, np.full(1, heat), self._work)
            best = self._fleet.best(best, self._feasible(state.placement))
        return best

    def exactly(self, start: Placement, heats: Floats, work: int) -> Placement:
        """Anneals the true objective, and breaks its ties: more users, then fewer servers.

        `heats` are shares of the highest QoE.
        """
        state, scale = state_of(self._fleet, start), self._world.top
        tie = _TIE * scale
        rules = self._strict._replace(bonus=self._strict.bonus + tie, server_cost=tie / 2)
        self._anneal(rules, unpriced(self._fleet), state, scale * heats, work // len(heats))
        return self._feasible(Placement(state.best_server, state.best_level))

    def _schedule(self) -> Iterator[float]:
        """From 0 to 1. Short of time it skips rounds, as a half-cooled plan is worth little."""
        allowed = self._deadline.remaining()
        for progress in np.linspace(0, 1, self._rounds):
            if self._deadline.passed():
                return
            late = self._deadline.remaining() < allowed * (0.15 + 0.45 * (1 - progress))
            if late and progress < 1 and self._rounds > _FEW_ROUNDS:
                self.hurried = True
            else:
                yield progress

    def _anneal(self, rules: Rules, prices: Prices, state: State, heats: Floats, work: int) -> None:
        if not self._deadline.passed():
            anneal(self._world, rules, prices, state, self._change, heats, work, self._random)

    def _prices(self, state: State, progress: float) -> Prices:
        if not len(self._large):
            return unpriced(self._fleet)
        return priced(self._fleet, state.placement, self._large, _between(_SHARPNESS, progress))

    def _scale(self, placement: Placement) -> float:
        """The QoE of a typical admitted user, which heat and stiffness are measured in."""
        total = self._fleet.scores(placement, self._fleet.inconsistency(placement.server)).sum()
        return float(max(total / max((placement.server >= 0).sum(), 1), 1e-3 * self._world.top))

    def _with_new_rents(self, rules: Rules, state: State) -> Rules:
        """Each rent follows its server's overbooking; the base rent, that of the whole budget."""
        room, budget = self._world.room, self._fleet.budget
        step = _RENT_STEP * rules.stiffness
        rent = np.maximum(rules.rent + step * (state.used - room), 0.0)
        if rules.available.sum() <= budget:
            return rules._replace(rent=rent + rules.base_rent, base_rent=0.0)
        offered = np.sort(room[:-1][rules.available])[-budget:].sum()
        shortage = (state.used[:-1].sum() - offered) / budget
        return rules._replace(rent=rent, base_rent=max(rules.base_rent + step * shortage, 0.0))

    def _feasible(self, placement: Placement) -> Placement:
        seating = repaired(self._fleet, placement)
        seat_waiting(seating, only_protected=True)
        raise_levels(seating, self._fleet.inconsistency(seating.server))
        return seating.placement
