"""Node costs decide between equal delays, and a ranking cost leaves the bounds alone."""

from itertools import product

import numpy as np
import pytest

from edgeplace import ProblemError
from edgeplace.sessions import Problem, check, solve

ours = pytest.mark.parametrize("algorithm", ["auto", "exact"])


def objectives(problem, placement):
    pairs = [(session, node) for session, node in enumerate(placement) if node >= 0]
    return (
        -len(pairs),
        sum(problem.total_delay[pair] for pair in pairs),
        sum(problem.node_cost[node] for _, node in pairs),
        len({node for _, node in pairs} | set(np.flatnonzero(problem.in_use))),
    )


@ours
@pytest.mark.parametrize("count", [1, 2, 5, 20])
def test_cheap_nodes_fill_first_but_never_at_a_longer_delay(algorithm, count):
    problem = Problem(
        total_delay=[[10, 10, 10.000001]] * count,
        demand=[[1]] * count,
        capacity=[[30], [3], [30]],
        node_cost=[2, 1, 0],
        in_use=[True, False, True],
    )
    held = np.bincount(solve(problem, algorithm).placement, minlength=3)
    assert held.tolist() == [max(count - 3, 0), min(count, 3), 0]


@ours
@pytest.mark.parametrize(("move_cost", "node"), [(0, 1), (1, 0)])
def test_only_a_free_move_is_made_for_a_cheaper_node(algorithm, move_cost, node):
    problem = Problem(
        total_delay=[[5, 5]], demand=[[1]], capacity=1, node_cost=[9, 1], move_cost=move_cost
    )
    assert solve(problem, algorithm, initial=[0]).placement.tolist() == [node]


@pytest.mark.parametrize("seed", range(25))
def test_against_all_placements(seed):
    random = np.random.default_rng(seed)
    problem = Problem(
        total_delay=random.integers(3, size=(4, 2)).repeat(2, axis=1),
        demand=random.integers(1, 4, (4, 1)),
        capacity=random.integers(1, 6, (4, 1)),
        node_cost=random.integers(3, size=4) / 4,
        in_use=random.random(4) < 0.3,
    )
    ranked = sorted(product(range(-1, 4), repeat=4), key=lambda each: objectives(problem, each))
    best = objectives(problem, next(each for each in ranked if not check(problem, each)))
    exact, auto = solve(problem, "exact"), solve(problem)
    assert exact.optimal and objectives(problem, exact.placement) == best
    assert objectives(problem, auto.placement)[:2] == best[:2]
    assert check(problem, exact.placement) == check(problem, auto.placement) == []


@ours
def test_a_penalty_ranks_and_the_plain_rtt_bounds(algorithm):
    problem = Problem(
        total_delay=[[900, 500, 1]],
        worst_delay=[[10, 30, 50]],
        max_delay=40,
        demand=[[1]],
        capacity=1,
    )
    assert solve(problem, algorithm).placement.tolist() == [1]


def test_a_negative_node_cost_is_refused():
    with pytest.raises(ProblemError, match=r"^node_cost\[1\] is -1"):
        Problem(total_delay=[[1, 1]], demand=[[1]], capacity=1, node_cost=[1, -1])
