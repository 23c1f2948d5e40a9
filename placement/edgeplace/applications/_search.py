"""`auto`: a small population of annealed placements, crossed with each other."""

import math
from typing import NamedTuple

import numpy as np

from edgeplace._shared.arrays import Floats, Ints
from edgeplace._shared.interpreted import small_search
from edgeplace._shared.options import Deadline
from edgeplace.applications._costs import Costs
from edgeplace.applications._founders import distances, greedily_matched, promising_centres
from edgeplace.applications._mcapp import matched, mcapp_im
from edgeplace.applications._walker import Walker

_FULL_WORK = 3e8
"""About a second. Smaller problems get less, and only very large ones more."""
_SMALL_WORK = 3e6
"""Up to this budget, the kernels may be interpreted."""
_OVERHEAD = 60_000
"""The work that one run costs outside the kernel."""
_FULL_MCAPP = 300
"""With more components MCAPP-IM takes far longer than the search, and gets one round."""
_DENSE = 3e8
"""Above this product of talking pairs and nodes, a single run takes several times the full work."""
_DESCENT_WORK = 8e8
_POPULATION = 10
_RUNS = 100
_SWEEPS = (40, 2000)
"""The least and the most in one run."""
_AGREEMENT = 8
"""The search ends early once this many independent runs have found its best cost."""
_TIE = 1e-9


class _Member(NamedTuple):
    placement: Ints
    cost: float


def search(costs: Costs, starts: list[Ints], seed: int, deadline: Deadline) -> Ints | None:
    """The best placement found: no worse than `starts` or, unless large, than MCAPP-IM's."""
    if (descended := _descended(costs, starts, seed, deadline)) is not None:
        return descended
    published = mcapp_im(costs, deadline, math.inf if len(costs.seat) <= _FULL_MCAPP else 1)
    if published is None and costs.exclusive:
        return None
    starts = starts if published is None else [*starts, published]
    return costs.best(*starts, _Search(costs, starts, seed, deadline).run())


def _descended(costs: Costs, starts: list[Ints], seed: int, deadline: Deadline) -> Ints | None:
    """For a problem too large to anneal, as each step rewrites a whole table. None for others."""
    large = costs.exclusive and len(costs.seat) > _FULL_MCAPP
    if not large or np.count_nonzero(costs.traffic) * len(costs.rtt) <= _DENSE:
        return None
    start = costs.best(*starts, greedily_matched(costs))
    if start is None:
        return None
    walker = Walker(costs, costs.total(start) or 1.0, np.random.default_rng(seed))
    return costs.best(start, walker.descend(start, _DESCENT_WORK, deadline))


class _Search:
    def __init__(self, costs: Costs, starts: list[Ints], seed: int, deadline: Deadline) -> None:
        self._costs, self._deadline = costs, deadline
        self._starts = [start for start in starts if (start >= 0).any()]
        self._random = np.random.default_rng(seed)
        self._barred = np.where(np.isfinite(costs.seat), 0.0, math.inf)
        self._scale = _typical_cost(costs, starts)
        self._walker = Walker(costs, self._scale, self._random)
        self._other_work = 0.0
        self._least, self._agreeing = math.inf, 0
        components, nodes = costs.seat.shape
        spread = max((len(np.unique(start)) for start in self._starts), default=components)
        self._distances = distances(costs)
        centres = promising_centres(costs, components if costs.exclusive else spread)
        self._centres = centres[: 2 * _POPULATION].tolist()
        self._budget = min(
            100.0 * components**4 * max(nodes, components),
            _FULL_WORK * max(1.0, math.sqrt(components * nodes / 50_000)),
        )
        sweep = components * (components + nodes + components * nodes / 60)
        self._sweeps = int(np.clip(self._budget / _RUNS / sweep, *_SWEEPS))

    def run(self) -> Ints | None:
        best = None
        with small_search(self._budget <= _SMALL_WORK):
            while self._least > 0 and not self._spent():
                best = self._costs.best(best, self._evolve())
        return best

    def _spent(self) -> bool:
        work = self._walker.work + self._other_work
        return work > self._budget or self._agreeing >= _AGREEMENT or self._deadline.passed()

    def _evolve(self) -> Ints:
        """Breeds one population until it stops improving, and returns its best."""
        members = [self._founder()]
        while len(members) < _POPULATION and not self._spent():
            members.append(self._founder())
        stale = 0
        while stale < 3 * _POPULATION and not self._spent():
            mother, father = self._random.choice(_POPULATION, 2, replace=False)
            child = self._improved(self._near(members[mother].placement, members[father].placement))
            stale = 0 if _join(members, child) else stale + 1
        return min(members, key=lambda member: member.cost).placement

    def _founder(self) -> _Member:
        """From the given starts, then from clusters around promising nodes, then around any."""
        if self._starts:
            start = self._near(self._starts.pop())
        else:
            nodes = len(self._distances)
            centre = self._centres.pop(0) if self._centres else self._random.integers(nodes)
            rank = np.argsort(np.argsort(self._distances[centre], kind="stable"))
            blur = 1 if self._costs.exclusive else len(self._barred) / 2
            start = self._seated(rank + blur * self._random.random(self._barred.shape))
        member = self._improved(start, descend_first=True)
        self._agreeing += member.cost < self._least * (1 + _TIE)
        return member

    def _near(self, *parents: Ints) -> Ints:
        """A placement that gives most components the node that they have in some parent."""
        dislike = np.full(self._barred.shape, 2.0) + self._random.random(self._barred.shape)
        for parent in parents:
            placed = np.flatnonzero(parent >= 0)
            dislike[placed, parent[placed]] -= 2.0
        return self._seated(dislike)

    def _seated(self, dislike: Floats) -> Ints:
        dislike = dislike + self._barred
        placement = matched(dislike) if self._costs.exclusive else None
        return dislike.argmin(axis=1) if placement is None else placement

    def _improved(self, start: Ints, *, descend_first: bool = False) -> _Member:
        self._other_work += _OVERHEAD + 15 * self._barred.size
        member = _Member(
            *self._walker.run(start, self._sweeps, self._deadline, descend_first=descend_first)
        )
        if not self._costs.exclusive and member.cost < math.inf:
            member = self._regrouped(member)
        if member.cost < self._least * (1 - _TIE):
            self._least, self._agreeing = member.cost, 0
        return member

    def _regrouped(self, member: _Member) -> _Member:
        """Moves each node's components as one, which heavy traffic keeps them from doing singly."""
        hosts, group = np.unique(member.placement, return_inverse=True)
        walker = Walker(self._costs.grouped(group), self._scale, self._random)
        moved, cost = walker.run(hosts, self._sweeps, self._deadline)
        self._other_work += walker.work + 3 * _OVERHEAD + 5 * self._costs.rtt.size
        return _Member(moved[group], cost) if cost < member.cost else member


def _join(members: list[_Member], child: _Member) -> bool:
    """Lets a child replace a close relative, or else the worst member, if it is better."""
    distance = [np.count_nonzero(member.placement != child.placement) for member in members]
    rival = int(np.argmin(distance))
    if distance[rival] > len(child.placement) / 5:
        rival = int(np.argmax([member.cost for member in members]))
    better = child.cost < members[rival].cost * (1 - _TIE)
    if better:
        members[rival] = child
    return better


def _typical_cost(costs: Costs, starts: list[Ints]) -> float:
    known = costs.total(costs.best(*starts))
    if known == math.inf:
        rtt = costs.rtt[np.isfinite(costs.rtt)]
        known = costs.seat.min(axis=1).sum() + costs.traffic.sum() * rtt.sum() / max(len(rtt), 1)
    return float(known) or 1.0
