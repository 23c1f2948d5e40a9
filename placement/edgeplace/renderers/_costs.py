"""The problem as every algorithm sees it: what each choice costs, and how to route demand."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from edgeplace._shared.arrays import Flags, Floats, Ints
from edgeplace._shared.units import whole_units
from edgeplace.renderers._problem import Placement, Problem, Round

TIE = 1e-9
"""Costs that differ by less than this share are equal."""


class Found(NamedTuple):
    """What an algorithm hands back."""

    placement: Placement
    lower_bound: float | None = None
    optimal: bool = False
    history: tuple[Round, ...] = ()


class Costs:
    """Prices for the nodes in `hosts`, of which those in `keep` are open and paid for anyway."""

    def __init__(self, problem: Problem, hosts: Flags, keep: Flags) -> None:
        self.problem, self.hosts, self.keep = problem, hosts, keep
        self.size, self.room = whole_units(problem.load, problem.max_load, problem.load.sum())
        self.usable: Flags = (
            np.isfinite(problem.rtt)
            & (problem.rtt <= problem.max_latency[:, None])
            & (self.size[:, None] <= self.room)
            & hosts
        )
        self.servable: Flags = np.asarray(self.usable.any(axis=1))
        self.rtt: Floats = np.where(self.usable, problem.rtt, np.inf)
        is_move = problem.current.any() & ~problem.current
        self.relocation: Floats = np.where(is_move, problem.relocation_cost, 0.0)
        price = problem.host_cost + self.relocation
        self.opening: Floats = np.where(keep, 0.0, price)
        self.fixed = float(price[keep].sum())

    @cached_property
    def serving(self) -> Floats:
        """[D, N] load x RTT, or `inf` where the node cannot serve the point."""
        serving = np.full(self.rtt.shape, np.inf)
        np.multiply(self.problem.load[:, None], self.rtt, out=serving, where=self.usable)
        return serving

    def latency(self, assignment: Ints) -> float:
        points = np.flatnonzero(assignment >= 0)
        return float((self.problem.load[points] * self.rtt[points, assignment[points]]).sum())

    def total(self, placement: Placement) -> float:
        opening = float(self.opening[placement.open].sum())
        return self.fixed + opening + self.latency(placement.assignment)

    def shortfall(self, placement: Placement) -> tuple[float, int]:
        """The size that is left unserved, and the points without load that are."""
        missed = self.size[self.servable & (placement.assignment < 0)]
        return float(missed.sum()), int((missed == 0).sum())

    def best(self, *placements: Placement | None) -> Placement:
        """The best placement, and the earliest among equals."""
        best, *others = (placement for placement in placements if placement is not None)
        for other in others:
            bar = (self.shortfall(best), self.total(best) * (1 - TIE))
            if (self.shortfall(other), self.total(other)) < bar:
                best = other
        return best

    def used(self, assignment: Ints) -> Floats:
        served = assignment >= 0
        used = np.bincount(assignment[served], self.size[served], len(self.room))
        return used.astype(np.float64)

    def fits(self, assignment: Ints) -> bool:
        return bool((self.used(assignment) <= self.room).all())

    def trimmed(self, assignment: Ints) -> Placement:
        """The placement with only the replicas that serve a point or must stay."""
        is_open = self.keep.copy()
        is_open[assignment[assignment >= 0]] = True
        return Placement(is_open, assignment)

    def unmoved(self, placement: Placement, before: Flags) -> Placement:
        """Takes back each move of a replica that gains nothing, such as one within a site."""
        assignment, fresh = placement.assignment.copy(), placement.open & ~before & ~self.keep
        for old in np.flatnonzero(before & ~placement.open):
            points = np.flatnonzero((assignment >= 0) & fresh[assignment])
            nodes = assignment[points]
            detour = self.serving[points, old] - self.serving[points, nodes]
            loss = np.bincount(nodes, detour, len(fresh)) + self.opening[old] - self.opening
            needless = fresh & (loss <= 0) & (self.used(assignment) <= self.room[old])
            if needless.any():
                new = needless.argmax()
                assignment[assignment == new], fresh[new] = old, False
        return self.trimmed(assignment) if (assignment != placement.assignment).any() else placement

    def valid(self, is_open: Flags, assignment: Ints) -> Ints:
        """`assignment`, with -1 where its node is closed or cannot serve the point."""
        points = np.flatnonzero(assignment >= 0)
        nodes = assignment[points]
        valid = assignment.copy()
        valid[points[~(is_open[nodes] & self.usable[points, nodes])]] = -1
        return valid

    def nearest(self, is_open: Flags, preferred: Ints | None = None) -> Ints:
        """Each point's nearest replica, whatever its load; `preferred` wins ties."""
        replicas = np.flatnonzero(is_open | self.keep)
        if not len(replicas):
            return np.full(len(self.size), -1)
        points = np.arange(len(self.size))
        nodes = replicas[self.rtt[:, replicas].argmin(axis=1)]
        if preferred is not None:
            tied = self.rtt[points, preferred] == self.rtt[points, nodes]
            nodes = np.where(tied & np.isin(preferred, replicas), preferred, nodes)
        return np.where(self.usable[points, nodes], nodes, -1)

    def completed(self, is_open: Flags, assignment: Ints | None = None) -> Placement:
        """Makes a placement feasible, and then serves whichever points still fit somewhere.

        Such a point takes the nearest replica with room, or else opens its cheapest node.
        """
        is_open = (is_open & self.hosts) | self.keep
        assignment = (
            self.nearest(is_open) if assignment is None else self.valid(is_open, assignment)
        )
        free = self.room - self.used(assignment)
        for node in np.flatnonzero(free < 0):
            points = np.flatnonzero(assignment == node)
            points = points[np.argsort(self.rtt[points, node], kind="stable")]
            evicted = points[np.cumsum(self.size[points]) > self.room[node]]
            assignment[evicted] = -1
            free[node] += self.size[evicted].sum()
        waiting = np.flatnonzero(self.servable & (assignment < 0))
        for point in waiting[np.argsort(-self.size[waiting], kind="stable")]:
            fitting = self.usable[point] & (free >= self.size[point])
            if (fitting & is_open).any():
                node = np.where(fitting & is_open, self.rtt[point], math.inf).argmin()
            elif fitting.any():
                node = np.where(fitting, self.serving[point] + self.opening, math.inf).argmin()
            else:
                continue
            assignment[point], is_open[node] = node, True
            free[node] -= self.size[point]
        return Placement(is_open, assignment)
