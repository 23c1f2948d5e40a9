"""The paper's offline optimum: the best sequence of placements, with the future known."""

import math
from collections.abc import Sequence

import numpy as np

from edgeplace._shared.arrays import Floats, Ints
from edgeplace._shared.outcomes import ProblemError, TooLargeError
from edgeplace.applications._costs import costs_of, transfer
from edgeplace.applications._enumeration import count, every_total, placement_at
from edgeplace.applications._problem import Problem, Result
from edgeplace.applications._solve import priced

_MAX_STATES = 10_000_000


def offline(slots: Sequence[Problem]) -> list[Result]:
    """One result for each time slot, with the least total cost, by dynamic programming.

    The first slot's `current` is the start; each later slot starts from the result before it.
    If some slot cannot be served, nothing is placed in any.

    Raises:
        ProblemError: the slots differ in components or nodes, or one has `surge`.
        TooLargeError: slots x nodes ** components exceeds ten million.
    """
    if not slots:
        return []
    components, nodes = slots[0].allowed.shape
    for index, slot in enumerate(slots):
        if slot.allowed.shape != (components, nodes):
            raise ProblemError(f"slots[{index}] must have the components and nodes of slots[0]")
        if slot.surge:
            raise ProblemError(f"slots[{index}] has surge, which the offline optimum cannot model")
    choices = [np.arange(nodes)] * components
    if len(slots) * count(choices) > _MAX_STATES:
        raise TooLargeError(f"offline holds at most {_MAX_STATES:,} placements over all slots")

    nowhere = np.full(components, -1)
    placements = (count(choices) and _cheapest_path(slots, choices)) or [nowhere] * len(slots)
    origins = [slots[0].current, *placements[:-1]]
    return [
        priced(slot, placement, origin, algorithm="offline", optimal=True)
        for slot, placement, origin in zip(slots, placements, origins, strict=True)
    ]


def _cheapest_path(slots: Sequence[Problem], choices: list[Ints]) -> list[Ints]:
    nowhere = np.full(len(choices), -1)
    reached = [every_total(costs_of(slots[0]), choices)]
    for slot in slots[1:]:
        reached.append(_moved(slot, reached[-1]) + every_total(costs_of(slot, nowhere), choices))
    if reached[-1].min() == math.inf:
        return []
    path = [placement_at(choices, int(reached[-1].argmin()))]
    for slot, before in zip(slots[:0:-1], reached[-2::-1], strict=True):
        carrying = np.zeros(1)
        for component, node in enumerate(path[-1]):
            carrying = (carrying[:, None] + _carrying(slot, component)[:, node]).ravel()
        path.append(placement_at(choices, int((before + carrying).argmin())))
    return path[::-1]


def _moved(slot: Problem, totals: Floats) -> Floats:
    """The least cost of arriving at each placement. Components move one at a time."""
    components, nodes = slot.allowed.shape
    for component in range(components):
        by_origin = totals.reshape(nodes**component, nodes, -1)
        arrived = np.full_like(by_origin, math.inf)
        for origin, onward in enumerate(_carrying(slot, component)):
            np.minimum(arrived, by_origin[:, origin, None] + onward[:, None], out=arrived)
        totals = arrived.ravel()
    return totals


def _carrying(slot: Problem, component: int) -> Floats:
    """[N, N] the cost of relocating a component from one node to another."""
    cost = transfer(slot.state_size[component], slot.node_rtt, slot.transfer_cost)
    np.fill_diagonal(cost, 0.0)
    return cost
