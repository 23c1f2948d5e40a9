"""The cheaper of equally near nodes: the objective between the delay and the number of nodes."""

import math
from collections.abc import Callable
from copy import copy

import numpy as np

from edgeplace._shared.arrays import Ints
from edgeplace.sessions._model import ROUNDING, Found, Model
from edgeplace.sessions._problem import Problem


def matters(model: Model) -> bool:
    return bool(model.problem.node_cost.min() < model.problem.node_cost.max())


def paid(model: Model, node_of: Ints) -> float:
    return math.fsum(model.problem.node_cost[node_of[node_of >= 0]].tolist())


def best(model: Model, first: Ints, second: Ints) -> Ints:
    """`Model.best`, with the node costs in their place."""
    scores = [model.score(each)._replace(opened=0) for each in (first, second)]
    costs = paid(model, first), paid(model, second)
    if scores[0].beats(scores[1]) or scores[1].beats(scores[0]):
        return model.best(first, second)
    if math.isclose(*costs, rel_tol=ROUNDING):
        return model.best(first, second)
    return first if costs[0] < costs[1] else second


def cheapest_only(model: Model) -> Model:
    """For a lone session: without those of its nearest nodes that cost more than another."""
    costs = np.where(model.cost[0, :-1] == model.least[0], model.problem.node_cost, np.inf)
    narrowed = copy(model)
    narrowed.cost = model.cost.copy()
    narrowed.cost[0, :-1][costs > costs.min()] = np.inf
    return narrowed


def cheapened(model: Model, node_of: Ints, solve: Callable[[Model], Found]) -> Ints:
    """Solves again for the node costs, with each session kept to nodes as near as its own."""
    problem = model.problem
    allowed, start = np.zeros(problem.allowed.shape, bool), np.full(len(problem.demand), -1)
    allowed[model.sessions] = model.cost[:, :-1] == model.costs(node_of)[:, None]
    start[model.sessions] = node_of
    allowed[start < 0] = False
    if not (allowed & (problem.node_cost != problem.node_cost[start, None])).any():
        return node_of
    ties = Problem(
        total_delay=np.where(allowed, problem.node_cost, np.inf),
        demand=problem.demand,
        capacity=problem.capacity,
        in_use=problem.in_use,
        bandwidth=problem.bandwidth,
    )
    tied = Model(ties, start)
    start[tied.sessions] = solve(tied).node_of
    return best(model, node_of, start[model.sessions])
