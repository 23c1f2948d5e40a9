"""`auto`: anneals from several starts, and refines the best."""

from collections.abc import Iterator

import numpy as np

from edgeplace._shared.interpreted import small_search
from edgeplace._shared.options import Deadline
from edgeplace.vr._annealer import Annealer
from edgeplace.vr._fleet import Fleet
from edgeplace.vr._problem import Placement, all_in_cloud

_SMALL_FLEET = 30
"""Up to this many users, every start is tried, and the kernels may be interpreted."""
_MEDIUM_FLEET = 200
"""Beyond this many, the true objective is too slow to anneal with any heat."""
_STRAINED = 0.75
_MOST_WORK = 600_000
_COLD = np.zeros(1)
_COOLING = np.array([1, 0.6, 0.35, 0.2, 0.1, 0.05, 0.02, 0])
_SHAKING = np.tile([1, 0.2, 0.08, 0.03, 0], 12)


def search(
    fleet: Fleet, published: Placement, known: Placement, seed: int, deadline: Deadline
) -> Placement:
    """The best placement found, which is no worse than `known`. `published` is FQEA-H's."""
    if fleet.problem.qoe.max == 0:
        return known
    annealer = Annealer(fleet, seed, deadline)
    work = min(16 * max(fleet.users, 20) ** 2, _MOST_WORK)
    heats = np.append(_COLD, 0.08 * _COOLING) if fleet.users <= _MEDIUM_FLEET else _COLD
    with small_search(fleet.users <= _SMALL_FLEET, brief=True):
        best = fleet.best(known, *_candidates(fleet, annealer, published, known, work))
        best = fleet.best(best, annealer.exactly(best, heats, work))
    deadline.hit |= annealer.hurried
    return best


def _candidates(
    fleet: Fleet, annealer: Annealer, published: Placement, known: Placement, work: int
) -> Iterator[Placement]:
    small, nobody = fleet.users <= _SMALL_FLEET, all_in_cloud(fleet.problem)
    if not small or fleet.budget < fleet.hosts.sum():
        yield annealer.polished(annealer.relaxed(known))
    if not small:
        if not _rugged(fleet, published):
            return
        grown = annealer.exactly(nobody, _COLD, 100 * fleet.users)
        yield annealer.polished(annealer.relaxed(grown))
    if fleet.users <= _MEDIUM_FLEET:
        yield annealer.exactly(known, _SHAKING if small else 0.3 * _COOLING, work)
        for heat in (0.1, 0.04):
            yield annealer.exactly(nobody, heat * _COOLING, work // 2 if small else work)


def _rugged(fleet: Fleet, published: Placement) -> bool:
    """Whether a game may be better off without many of its users.

    No single step leads there from a plan that admits all, so such plans are grown from nothing.
    """
    qoe = fleet.scores(published, fleet.inconsistency(published.server)).sum()
    cut = fleet.apart[np.ix_(fleet.hosts, fleet.hosts)].any()
    return bool(cut or qoe < _STRAINED * fleet.problem.qoe.max * (published.server >= 0).sum())
