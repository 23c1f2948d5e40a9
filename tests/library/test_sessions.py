"""What every session algorithm promises, and what `auto` and `exact` add to it."""

import math

import numpy as np
import pytest

from benchmarks.papers.sessions_instances import paper_instance
from edgeplace import TooLargeError
from edgeplace._shared.warm_up import warm_up
from edgeplace.sessions import ALGORITHMS, Bandwidth, Problem, check, solve
from tests.library.sessions_cases import brute_force, changed, rank, tiny

every = pytest.mark.parametrize("algorithm", ALGORITHMS)
optimizing = pytest.mark.parametrize("algorithm", ["auto", "exact"])
INF = math.inf


@pytest.fixture(scope="module", autouse=True)
def compiled():
    """Small problems would be interpreted, which gives the same placements more slowly."""
    warm_up("sessions")


def three(**changes):
    """All three sessions prefer node 0, which holds two. The second minds node 1 least."""
    delays = [[1, 9], [2, 4], [3, 8]]
    fields = {"total_delay": delays, "demand": [[1], [1], [1]], "capacity": 2}
    return Problem(**fields | changes)


def one_link(capacity, sources=((0,), (0,), (0,))):
    """The way to node 0 leads over it."""
    return Bandwidth(demand=10, capacity=[capacity], sources=sources, routes=[[[0], []]] * 2)


@optimizing
@pytest.mark.parametrize(
    ("changes", "placement", "delay"),
    [
        ({}, [0, 1, 0], 8),
        ({"capacity": INF}, [0, 0, 0], 6),
        ({"capacity": 1}, [0, 1, -1], 5),
        ({"demand": [[2], [1], [1]]}, [0, 1, 1], 13),
        ({"demand": [[2], [1], [1]], "capacity": [[2], [0]]}, [-1, 0, 0], 5),
        ({"demand": [[1, 1], [1, 0], [1, 1]], "capacity": [[2, 1], [2, 1]]}, [0, 0, 1], 11),
        ({"allowed": [[1, 1], [1, 0], [1, 1]]}, [0, 0, 1], 11),
        ({"worst_delay": [[1, 9], [2, 4], [3, 8]], "max_delay": [9, 3.9, 8]}, [0, 0, 1], 11),
        ({"total_delay": [[INF, 9], [2, 4], [INF, INF]]}, [1, 0, -1], 11),
        ({"bandwidth": one_link(10)}, [0, 1, 1], 13),
        ({"bandwidth": one_link(20, [(0, 1)] * 3)}, [0, 1, 0], 8),
        ({"bandwidth": one_link(0, [(0,), (0,), ()])}, [1, 1, 0], 16),
    ],
)
def test_cases_worked_out_by_hand(algorithm, changes, placement, delay):
    result = solve(three(**changes), algorithm)
    assert (result.placement.tolist(), result.delay) == (placement, delay)
    assert result.optimal
    assert (result.placed_bound, result.lower_bound) == (result.placed, delay)


@optimizing
def test_equally_near_nodes_are_filled_before_another_is_opened(algorithm):
    sizes = [[2], [5], [4], [3], [3], [3]]
    problem = Problem(total_delay=np.ones((6, 5)), demand=sizes, capacity=10)
    assert solve(problem, algorithm).nodes_used == 2
    result = solve(changed(problem, in_use=[0, 0, 1, 0, 1]), algorithm)
    assert set(result.placement) == {2, 4}


def test_a_lone_session_takes_the_fullest_of_its_nearest_nodes():
    problem = Problem(
        total_delay=[[5, 5, 5, 5, 6]],
        demand=[[2]],
        capacity=[[9], [1], [8], [3], [2]],
        in_use=[0, 1, 1, 1, 1],
    )
    assert solve(problem).placement.tolist() == [3]


@optimizing
@pytest.mark.parametrize("sessions", [5, 20, 50])
def test_the_older_of_equal_sessions_are_placed(algorithm, sessions):
    problem = Problem(total_delay=np.ones((sessions, 2)), demand=np.ones((sessions, 1)), capacity=2)
    assert np.flatnonzero(solve(problem, algorithm).placement >= 0).tolist() == [0, 1, 2, 3]


@optimizing
@pytest.mark.parametrize(("move_cost", "placement"), [(1, [0, 1, 0]), (2, [0, 0, 1])])
def test_sessions_move_only_where_that_pays(algorithm, move_cost, placement):
    result = solve(three(move_cost=move_cost), algorithm, initial=[0, 0, 1])
    assert result.placement.tolist() == placement
    assert (result.moved, result.cost) == ((2, 10) if move_cost == 1 else (0, 11))


@optimizing
@pytest.mark.parametrize("initial", [[2], [2, 1], [2, 1, 2, 1]])
def test_an_initial_placement_wins_ties(algorithm, initial):
    room = math.ceil(len(initial) / 2)
    shape = (len(initial), 3)
    problem = Problem(total_delay=np.ones(shape), demand=np.ones((shape[0], 1)), capacity=room)
    assert solve(problem, algorithm, initial=initial).placement.tolist() == initial


@optimizing
@pytest.mark.parametrize("seed", range(60))
def test_the_optimum_of_brute_force_is_found(algorithm, seed):
    problem = tiny(seed)
    initial = np.random.default_rng(seed).integers(-1, 3, 6) if seed % 2 else None
    result = solve(problem, algorithm, initial=initial)
    assert check(problem, result.placement) == []
    assert rank(result) == brute_force(problem, initial)
    assert result.optimal


@every
def test_every_algorithm_passes_the_checker(algorithm):
    for seed in range(12):
        problem = tiny(seed, 10 if algorithm == "exact" else (14, 45)[seed % 2], 4)
        result = solve(problem, algorithm, seed=seed)
        assert check(problem, result.placement) == []
        placed = np.flatnonzero(result.placement >= 0)
        assert result.placed == len(placed) > 0
        assert result.delay == problem.total_delay[placed, result.placement[placed]].sum()


@every
@pytest.mark.parametrize(
    ("sessions", "nodes", "resources", "capacity", "placed"),
    [(0, 0, 0, 1, 0), (0, 3, 1, 1, 0), (3, 0, 1, 1, 0), (3, 2, 0, 0, 3), (3, 2, 1, 0, 0)],
)
def test_empty_and_hopeless_problems(algorithm, sessions, nodes, resources, capacity, placed):
    problem = Problem(
        total_delay=np.zeros((sessions, nodes)),
        demand=np.ones((sessions, resources)),
        capacity=capacity,
    )
    result = solve(problem, algorithm)
    assert (result.placed, result.delay, len(result.placement)) == (placed, 0, sessions)


@every
@pytest.mark.parametrize(
    ("size", "capacity", "placed"),
    [(0.1, 0.3, 3), (0.1, 0.3 - 1e-12, 2), (2**40, 3 * 2**40 - 1, 2), (1e-30, 3e-30, 3)],
)
def test_capacity_is_counted_exactly(algorithm, size, capacity, placed):
    problem = Problem(total_delay=np.ones((4, 1)), demand=[[size]] * 4, capacity=capacity)
    result = solve(problem, algorithm)
    assert (result.placed, check(problem, result.placement)) == (placed, [])


@every
def test_a_time_limit_ends_with_a_valid_placement(algorithm):
    problem = paper_instance(0, 10, 0.97, nodes=8)
    result = solve(problem, algorithm, time_limit=1e-9)
    assert check(problem, result.placement) == []
    assert not result.optimal
    if algorithm in ("auto", "exact"):
        assert result.timed_out
        assert 0 < result.placed <= solve(problem).placed <= result.placed_bound


def test_exact_refuses_what_it_cannot_hold():
    problem = Problem(total_delay=np.ones((1001, 1000)), demand=np.ones((1001, 1)), capacity=2)
    with pytest.raises(TooLargeError, match="use auto"):
        solve(problem, "exact")
