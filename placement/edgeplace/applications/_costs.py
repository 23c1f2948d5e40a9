"""A problem as the solvers see it: a cost for each seat, a cost for each pair, and room."""

import math
from typing import NamedTuple

import numpy as np

from edgeplace._shared.arrays import Floats, Ints
from edgeplace.applications._problem import Problem

_DECIMAL_NOISE = 4e-15
"""Lets 0.1 and 0.2 fit into 0.3."""
_CLEAR_GAIN = 1e-12
"""A smaller share of the cost is rounding, and no reason to move."""


def transfer(amount: Floats, rtt: Floats, price: float = 1.0) -> Floats:
    """`amount x rtt x price`. Sending nothing is free, and no price makes `inf` passable."""
    unreachable = np.isinf(rtt)
    cost = amount * np.where(unreachable, 0.0, rtt) * price
    return np.where(unreachable & (amount > 0), math.inf, cost)


def relocation(problem: Problem, origin: Ints) -> Floats:
    """[C, N] the cost of bringing each component from its `origin`, which may be -1."""
    cost = np.zeros(problem.allowed.shape)
    running = np.flatnonzero(origin >= 0)
    cost[running] = transfer(
        problem.state_size[running, None], problem.node_rtt[origin[running]], problem.transfer_cost
    )
    cost[running, origin[running]] = 0.0
    return cost


class Costs(NamedTuple):
    seat: Floats
    """[C, N] all that depends on one component's node alone; `inf` where it cannot run."""
    traffic: Floats
    """[C, C] with an empty diagonal."""
    rtt: Floats
    """[N, N] the price of a unit of traffic, or `inf`."""
    need: Floats
    """[C, N, K] of the resources that sharing a node can exhaust."""
    room: Floats
    """[N, K]"""
    exclusive: bool

    def total(self, placement: Ints | None) -> float:
        """The cost; `inf` for anything but a whole and feasible placement."""
        if placement is None or (placement < 0).any() or not self.fits(placement):
            return math.inf
        seats = self.seat[np.arange(len(placement)), placement].sum()
        return float(seats + transfer(self.traffic, self.rtt[placement][:, placement]).sum())

    def fits(self, placement: Ints) -> bool:
        if self.exclusive:
            return len(np.unique(placement)) == len(placement)
        return bool((self.used(placement) <= self.room).all())

    def used(self, placement: Ints) -> Floats:
        used = np.zeros_like(self.room)
        np.add.at(used, placement, self.need[np.arange(len(placement)), placement])
        return used

    def best(self, *placements: Ints | None) -> Ints | None:
        """The cheapest that is feasible. The earlier wins a tie."""
        best, least = None, math.inf
        for placement in placements:
            if (cost := self.total(placement)) < least * (1 - _CLEAR_GAIN):
                best, least = placement, cost
        return best

    def hopeless(self) -> bool:
        """Whether counting alone shows that no placement exists."""
        usable = np.isfinite(self.seat)
        hosts = usable.any(axis=0)
        if not usable.any(axis=1).all() or (self.exclusive and hosts.sum() < len(usable)):
            return True
        least = self.need.min(axis=1, where=usable[..., None], initial=math.inf).sum(axis=0)
        return bool((least > self.room[hosts].sum(axis=0) * (1 + _CLEAR_GAIN)).any())

    def grouped(self, group: Ints) -> "Costs":
        """The problem in which the components of each group, counted from 0, stay together."""
        order = np.argsort(group, kind="stable")
        starts = np.flatnonzero(np.diff(group[order], prepend=-1))

        def summed(array: Floats) -> Floats:
            return np.add.reduceat(array[order], starts)

        traffic = summed(summed(self.traffic.T).T)
        return _assembled(
            summed(self.seat), traffic, self.rtt, summed(self.need), self.room, self.exclusive
        )


def costs_of(problem: Problem, origin: Ints | None = None) -> Costs:
    """`origin` replaces `current` as where relocation starts from."""
    price = problem.transfer_cost
    seat = problem.load[:, None] * problem.node_cost
    seat += transfer(problem.user_traffic[:, None], problem.user_rtt, price)
    seat += relocation(problem, problem.current if origin is None else origin)
    seat[~problem.allowed | (problem.user_rtt > problem.max_latency[:, None])] = math.inf

    room = problem.capacity * (1 + _DECIMAL_NOISE)
    scarce = (problem.demand.sum(axis=0) > room).any(axis=0)
    need = np.repeat(problem.demand[:, None, scarce], len(room), axis=1)
    if problem.surge:
        running = np.flatnonzero(problem.current >= 0)
        need[running, problem.current[running]] = 0.0
    rtt = transfer(np.ones(1), problem.node_rtt, price)
    return _assembled(seat, problem.traffic, rtt, need, room[:, scarce], not problem.colocation)


def _assembled(
    seat: Floats, traffic: Floats, rtt: Floats, need: Floats, room: Floats, exclusive: bool
) -> Costs:
    """Moves into `seat` what concerns one component alone: its size and its traffic to itself."""
    seat = seat + transfer(traffic.diagonal()[:, None], rtt.diagonal())
    seat[(need > room).any(axis=2)] = math.inf
    traffic = np.array(traffic, order="C")
    np.fill_diagonal(traffic, 0.0)
    usable = np.isfinite(seat)[..., None]
    shared = (need.sum(axis=0, where=usable) > room).any(axis=0) & (not exclusive)
    return Costs(seat, traffic, rtt, need[..., shared].copy(), room[:, shared].copy(), exclusive)
