"""MATCH and MCAPP-IM, of Bahreini and Grosu (SEC 2017)."""

import math
from collections.abc import Iterator

import numpy as np

from edgeplace._shared.arrays import Flags, Floats, Ints
from edgeplace._shared.options import Deadline
from edgeplace.applications._costs import Costs, transfer


def matched(cost: Floats) -> Ints | None:
    """The cheapest way to give each row a column of its own, if there is one."""
    from scipy.optimize import linear_sum_assignment

    if cost.shape[0] > cost.shape[1]:
        return None
    try:
        return np.asarray(linear_sum_assignment(cost)[1], dtype=np.int64)
    except ValueError:  # How scipy says that every matching costs inf.
        return None


def match(costs: Costs) -> Ints | None:
    """The cheapest seats, whatever the traffic between components, even where it cannot flow."""
    packed = None if costs.exclusive else _packed(costs)
    return matched(costs.seat) if packed is None else packed


def mcapp_im(costs: Costs, deadline: Deadline, rounds: float = math.inf) -> Ints | None:
    """MATCH, and then the paper's local search around the component that pays most to send.

    The paper's analysis has no component be that bottleneck twice, so each round takes another.
    """
    placement = match(costs)
    if placement is None:
        return None
    plain = costs.exclusive and bool(np.isfinite(costs.rtt).all())
    plain = plain and not (costs.rtt.diagonal().any() or costs.traffic.diagonal().any())
    screen = _gainful if plain else _hopeful
    improved, fresh = True, np.ones(len(placement), np.bool_)
    while improved and fresh.any() and rounds > 0 and not deadline.passed():
        improved, rounds = False, rounds - 1
        sent = transfer(costs.traffic, costs.rtt[placement][:, placement])
        bottleneck = int(np.where(fresh, sent.sum(axis=1), -1).argmax())
        fresh[bottleneck] = False
        hopeful = screen(costs, placement, bottleneck)
        for node in range(len(costs.rtt)):
            if not hopeful[node]:
                continue
            for trial in _exchanges(costs, placement, bottleneck, node):
                if _improves(costs, placement, trial):
                    placement, improved = trial, True
                    hopeful = screen(costs, placement, bottleneck)
                    break
    return placement


def _hopeful(costs: Costs, placement: Ints, component: int) -> Flags:
    """[N] false for the empty nodes on which the component would cost more than it does."""
    if len(placement) > 64:  # Pricing every node then takes longer than trying them.
        return np.ones(len(costs.rtt), dtype=np.bool_)
    cost = costs.seat[component].copy()
    for volume, rtt in ((costs.traffic, costs.rtt.T), (costs.traffic.T, costs.rtt)):
        peers = np.flatnonzero(volume[component])
        cost += volume[component, peers] @ rtt[placement[peers]]
    hopeful: Flags = cost <= cost[placement[component]]
    hopeful[placement] = True
    return hopeful


def _gainful(costs: Costs, placement: Ints, component: int) -> Flags:
    """`_hopeful`, for occupied nodes too. Each holds one component, and reaches all others."""
    traffic, here = costs.traffic, placement[component]
    outward, inward = costs.rtt[:, placement], costs.rtt[placement]
    between = outward[placement]
    sent = traffic * between
    now = costs.seat[np.arange(len(placement)), placement] + sent.sum(axis=0) + sent.sum(axis=1)
    cost = costs.seat[component] + outward @ traffic[component] + traffic[:, component] @ inward
    in_exchange = costs.seat[:, here] + traffic @ outward[here] + inward[:, here] @ traffic
    # So far the traffic between the two has cost nothing after the swap, and double before it.
    mutual = traffic[component] + traffic[:, component]
    cost[placement] += in_exchange - now + mutual * (between[component] + between[:, component])
    gainful: Flags = cost <= now[component] + 1e-9 * now.max()
    return gainful


def _packed(costs: Costs) -> Ints | None:
    """Where nodes can be shared: the largest component first, on the cheapest node with room."""
    placement, free = np.zeros(len(costs.seat), dtype=np.int64), costs.room.copy()
    largest = costs.need.max(axis=1)
    size = (largest / largest.sum(axis=0)).sum(axis=1)
    for component in np.argsort(-size, kind="stable"):
        need = costs.need[component]
        cost = np.where((need <= free).all(axis=1), costs.seat[component], math.inf)
        node = placement[component] = cost.argmin()
        if cost[node] == math.inf:
            return None
        free[node] -= need[node]
    return placement


def _exchanges(costs: Costs, placement: Ints, component: int, node: int) -> Iterator[Ints]:
    """The ways to put a component on a node: beside what is there, or in exchange for it."""
    if node == placement[component] or costs.seat[component, node] == math.inf:
        return
    guests = np.flatnonzero(placement == node)
    moved = placement.copy()
    moved[component] = node
    if not (costs.exclusive and len(guests)):
        yield moved
    for guest in guests:
        swapped = moved.copy()
        swapped[guest] = placement[component]
        yield swapped


def _improves(costs: Costs, old: Ints, new: Ints) -> bool:
    """Whether `new` has fewer unreachable pairs or, with as many, a lower cost."""
    changed = np.flatnonzero(old != new)
    if costs.seat[changed, new[changed]].max() == math.inf:
        return False
    cut_before, before = _share(costs, old, changed)
    cut_after, after = _share(costs, new, changed)
    return (cut_after, after) < (cut_before, before * (1 - 1e-12)) and costs.fits(new)


def _share(costs: Costs, placement: Ints, components: Ints) -> tuple[int, float]:
    """The unreachable pairs and the cost that involve these components."""
    nodes = placement[components]
    traffic = np.concatenate([costs.traffic[components], costs.traffic.T[components]])
    traffic[len(components) :, components] = 0.0
    rtt = np.concatenate([costs.rtt[nodes], costs.rtt.T[nodes]])[:, placement]
    cut = rtt == math.inf
    rtt[cut] = 0.0
    cost = costs.seat[components, nodes].sum() + (traffic * rtt).sum()
    return int(np.count_nonzero(traffic[cut])), float(cost)
