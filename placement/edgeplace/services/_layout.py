"""The problem as every algorithm sees it: whole units, what is possible, and which plan is best."""

from typing import NamedTuple

import numpy as np

from edgeplace._shared.arrays import Flags, Floats, Ints
from edgeplace._shared.units import whole_units
from edgeplace.services._problem import Placement, Problem, Round

TIE = 1e-9
"""Delays that differ by less than this share are equal."""


class Found(NamedTuple):
    """What an algorithm hands back."""

    placement: Placement
    lower_bound: int | None = None
    optimal: bool = False
    history: tuple[Round, ...] = ()


class Score(NamedTuple):
    """The objective: less is better."""

    unserved: int
    replicas: int
    delay: float
    """Summed RTT and relocation."""

    def beats(self, other: "Score") -> bool:
        return self < other._replace(delay=other.delay * (1 - TIE))


class Layout:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.base, self.per_user, capacity = _resources(problem)
        self.room: Floats = np.maximum(capacity - problem.keep.T @ self.base, 0.0)
        """[N, K] what the kept replicas' bases leave."""
        self.seats = self._seats()
        """[V, N] the most users of a replica that has its node to itself; 0 where it cannot run."""
        self.usable: Flags = within_bound(problem) & (self.seats > 0)[problem.service]
        self.demand: Ints = problem.count * self.usable.any(axis=1)
        """[G] the users that some node could serve."""
        self.relocation: Floats = np.where(problem.current, 0.0, problem.relocation_cost)

    def _seats(self) -> Ints:
        problem = self.problem
        users = np.bincount(problem.service, problem.count, len(self.base))
        seats = np.minimum(np.floor(problem.max_users), users[:, None])
        for resource in range(self.base.shape[1]):
            spare = self.room[:, resource] - self.base[:, resource, None] * ~problem.keep
            each = self.per_user[:, resource, None]
            seats = np.minimum(seats, np.where(each > 0, spare / np.maximum(each, 1), np.inf))
            seats[spare < 0] = 0
        return (seats * (problem.allowed | problem.keep)).astype(np.int64)

    def held(self, users: Ints) -> Ints:
        """[V, N] the users of each replica."""
        held = np.zeros(self.seats.shape, dtype=np.int64)
        groups, nodes = np.nonzero(users)
        np.add.at(held, (self.problem.service[groups], nodes), users[groups, nodes])
        return held

    def free(self, placement: Placement) -> Floats:
        """[N, K] what is left on each node."""
        added = placement.open & ~self.problem.keep
        free: Floats = (
            self.room - added.T @ self.base - self.held(placement.users).T @ self.per_user
        )
        return free

    def unmoved(self, placement: Placement, before: Flags) -> Placement:
        """Takes back each move of a replica that gains nothing, such as one within a site."""
        if not (before & ~placement.open).any():
            return placement
        problem, is_open, users = self.problem, placement.open.copy(), placement.users.copy()
        free = self.free(placement)
        for service, new in np.argwhere(is_open & ~before & ~problem.keep):
            groups = np.flatnonzero((problem.service == service) & (users[:, new] > 0))
            seated, relocation = users[groups, new], self.relocation[service]
            need = self.base[service] + seated.sum() * self.per_user[service]
            rtt = np.where(self.usable[groups], problem.rtt[groups], np.inf)
            delay = relocation + (seated[:, None] * rtt).sum(axis=0)
            fits = (self.seats[service] >= max(seated.sum(), 1)) & (need <= free).all(axis=1)
            as_good = before[service] & ~is_open[service] & fits & (delay <= delay[new])
            if as_good.any():
                old = as_good.argmax()
                users[groups, old], users[groups, new] = seated, 0
                is_open[service, [old, new]] = True, False
                free[[old, new]] += -need, need
        return Placement(is_open, users)

    def score(self, placement: Placement) -> Score:
        return Score(
            int(self.demand.sum() - placement.users.sum()),
            int(placement.open.sum()),
            latency(self.problem, placement.users) + float(self.relocation[placement.open].sum()),
        )

    def best(self, *placements: Placement | None) -> Placement:
        """The best placement, and the earliest among equals."""
        best, *others = (placement for placement in placements if placement is not None)
        bar = self.score(best)
        for other in others:
            if (score := self.score(other)).beats(bar):
                best, bar = other, score
        return best


def within_bound(problem: Problem) -> Flags:
    return np.isfinite(problem.rtt) & (problem.rtt <= problem.max_latency[:, None])


def latency(problem: Problem, users: Ints) -> float:
    taken = users > 0
    return float((users[taken] * problem.rtt[taken]).sum())


def _resources(problem: Problem) -> tuple[Floats, Floats, Floats]:
    """Base, per-user need and capacity in whole units, of the resources that could run out."""
    users = np.bincount(problem.service, problem.count, len(problem.base))
    everything = problem.base.sum(axis=0) + users @ problem.per_user
    scarce = problem.capacity <= 2 * everything
    columns = np.flatnonzero((everything > 0) & scarce.any(axis=0))
    needs = np.vstack([problem.base, problem.per_user])[:, columns]
    capacity = np.where(scarce, problem.capacity, np.inf)[:, columns]
    for column, limits in enumerate(capacity.T):
        largest = float(limits[np.isfinite(limits)].max()) or float(needs[:, column].max())
        needs[:, column], capacity[:, column] = whole_units(needs[:, column], limits, largest)
    base, per_user = np.split(np.ascontiguousarray(needs), 2)
    return base, per_user, np.ascontiguousarray(capacity)
