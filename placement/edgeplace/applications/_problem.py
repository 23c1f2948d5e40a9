"""The application problem and its results."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from edgeplace._shared.arrays import Flags, Floats, Ints, amounts, flags, integers
from edgeplace._shared.outcomes import Outcome, ProblemError


@dataclass(frozen=True, init=False, eq=False)
class Problem:
    """C components, N nodes and K resources. One number fills an array.

    An RTT of `inf` is unreachable: no traffic or state can cross it, and nothing else minds it.

    Args:
        node_rtt: [N, N] milliseconds between nodes.
        user_rtt: [N] milliseconds from the user.
        node_cost: [N] the price of a unit of load.
        load: [C] what each component computes.
        user_traffic: [C] what it exchanges with the user.
        traffic: [C, C] what it sends to each other one. Every ordered pair counts.
        state_size: [C] what must be carried along when it moves.
        current: [C] the node that it runs on now, or -1.
        transfer_cost: the price of a unit of traffic or state for each millisecond.
        max_latency: [C] its highest RTT to the user.
        allowed: [C, N] where it may run.
        demand: [C, K] what it needs of each resource. Goes with `capacity`.
        capacity: [N, K] what each node offers.
        colocation: whether components may share a node.
        surge: whether `capacity` is what is free beside the running components. One that stays
            then needs nothing, and one that moves frees nothing, as in make-before-break.
    """

    node_rtt: Floats
    user_rtt: Floats
    node_cost: Floats
    load: Floats
    user_traffic: Floats
    traffic: Floats
    state_size: Floats
    current: Ints
    transfer_cost: float
    max_latency: Floats
    allowed: Flags
    demand: Floats
    capacity: Floats
    colocation: bool
    surge: bool

    def __init__(
        self,
        *,
        node_rtt: ArrayLike,
        user_rtt: ArrayLike,
        node_cost: ArrayLike = 1.0,
        load: ArrayLike,
        user_traffic: ArrayLike = 0.0,
        traffic: ArrayLike = 0.0,
        state_size: ArrayLike = 0.0,
        current: ArrayLike = -1,
        transfer_cost: float = 1.0,
        max_latency: ArrayLike = math.inf,
        allowed: ArrayLike = True,
        demand: ArrayLike | None = None,
        capacity: ArrayLike | None = None,
        colocation: bool = True,
        surge: bool = False,
    ) -> None:
        nodes = len(amounts("node_rtt", node_rtt, (None, None), infinite=True))
        load = amounts("load", load, (None,))
        components = len(load)
        if demand is None and capacity is None:
            demand, capacity = np.zeros((components, 0)), np.zeros((nodes, 0))
        if demand is None or capacity is None:
            missing = "demand" if demand is None else "capacity"
            raise ProblemError(f"{missing} is missing; demand and capacity go together")
        demand = amounts("demand", demand, (components, None))
        vars(self).update(
            node_rtt=amounts("node_rtt", node_rtt, (nodes, nodes), infinite=True),
            user_rtt=amounts("user_rtt", user_rtt, (nodes,), infinite=True),
            node_cost=amounts("node_cost", node_cost, (nodes,)),
            load=load,
            user_traffic=amounts("user_traffic", user_traffic, (components,)),
            traffic=amounts("traffic", traffic, (components, components)),
            state_size=amounts("state_size", state_size, (components,)),
            current=integers("current", current, (components,), least=-1, below=nodes),
            transfer_cost=float(amounts("transfer_cost", transfer_cost, ())),
            max_latency=amounts("max_latency", max_latency, (components,), infinite=True),
            allowed=flags("allowed", allowed, (components, nodes)),
            demand=demand,
            capacity=amounts("capacity", capacity, (nodes, demand.shape[1]), infinite=True),
            colocation=bool(flags("colocation", colocation, ())),
            surge=bool(flags("surge", surge, ())),
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(Outcome):
    """With `optimal` and no placement, it is proved that there is none."""

    placement: Ints
    """[C] the node of each component; all -1 if the application is not placed."""
    compute: float
    user: float
    traffic: float
    relocation: float
    cost: float
    """The sum of the four. The last three include `transfer_cost`."""


def read_placement(problem: Problem, name: str, placement: ArrayLike) -> Ints:
    """Checks the form of a placement, not whether it is feasible."""
    components, nodes = problem.allowed.shape
    return integers(name, placement, (components,), least=-1, below=nodes)
