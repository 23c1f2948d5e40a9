"""What every service algorithm promises, and what `auto`, `exact` and `assign` add to it."""

import math
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.papers import services as benchmark
from benchmarks.papers.harness import Context
from benchmarks.papers.services_instances import grid
from edgeplace import TooLargeError
from edgeplace.services import ALGORITHMS, Placement, Problem, assign, check, solve
from tests.library.services_cases import brute_force, changed, score, tiny

every = pytest.mark.parametrize("algorithm", ALGORITHMS)
optimizing = pytest.mark.parametrize("algorithm", ["auto", "exact"])


def line(**changes):
    """Three sites 10 ms apart, each with a group and a node, and one service."""
    fields = {
        "rtt": [[0, 10, 20], [10, 0, 10], [20, 10, 0]],
        "count": [3, 2, 4],
        "service": 0,
        "base": [[2]],
        "per_user": 1,
        "capacity": np.full((3, 1), 100),
    }
    return Problem(**fields | changes)


@optimizing
@pytest.mark.parametrize(
    ("changes", "held", "latency"),
    [
        ({}, [0, 9, 0], 70),
        ({"max_latency": 0}, [3, 2, 4], 0),
        ({"allowed": [[True, False, True]]}, [0, 0, 9], 80),
        ({"capacity": [[6], [3], [7]]}, [4, 0, 5], 20),
        ({"max_users": [[0, 6, 0]]}, [0, 6, 0], 40),
        ({"keep": [[True, False, False]], "allowed": False}, [9, 0, 0], 100),
        ({"per_user": 0, "capacity": [[2], [1], [2]]}, [0, 0, 9], 80),
        ({"current": [[False, False, True]], "relocation_cost": 11}, [0, 0, 9], 80),
        ({"current": [[False, False, True]], "relocation_cost": 9}, [0, 9, 0], 70),
    ],
)
def test_cases_worked_out_by_hand(algorithm, changes, held, latency):
    result = solve(line(**changes), algorithm)
    assert result.placement.users.sum(axis=0).tolist() == held
    assert (result.replicas, result.latency) == (np.count_nonzero(held), latency)


@optimizing
def test_services_share_the_nodes(algorithm):
    # Both would like node 0, which holds one of them; only the first can use node 1.
    problem = Problem(
        rtt=[[1, 9], [1, math.inf]],
        count=5,
        service=[0, 1],
        base=[[4], [4]],
        per_user=1,
        capacity=[[10], [10]],
    )
    assert solve(problem, algorithm).placement.users.tolist() == [[0, 5], [5, 0]]


@optimizing
def test_matches_brute_force(algorithm):
    for seed in range(80):
        problem = tiny(seed)
        result = solve(problem, algorithm, seed=seed)
        assert score(result) == brute_force(problem), seed
        assert result.lower_bound <= result.replicas
        assert result.optimal or algorithm == "auto"


def test_auto_needs_no_more_replicas_than_exact_on_a_grid():
    for seed in range(3):
        problem = grid(seed, 70, side=3, bounds=(160,), capacity=0.25)
        ours, best = solve(problem), solve(problem, "exact", time_limit=500)
        assert score(ours)[:2] == score(best)[:2]
        assert ours.lower_bound <= best.replicas


def test_the_bound_holds_where_users_are_left_out():
    short = 0
    for seed in range(15):
        problem = tiny(seed, groups=9, nodes=5, most=5, capacity=7)
        ours, best = solve(problem), solve(problem, "exact", time_limit=500)
        assert score(ours)[:2] == score(best)[:2], seed
        assert ours.lower_bound <= best.replicas, seed
        short += ours.served < problem.count.sum()
    assert short > 5


def test_the_bound_counts_the_replicas_that_latency_needs_although_a_user_is_left_out():
    problem = line(max_latency=0, capacity=[[100], [100], [5]])
    result = solve(problem)
    assert (result.served, result.replicas, result.lower_bound) == (8, 3, 3)


def test_the_benchmark_runs(tmp_path):
    context = Context(out=tmp_path, quick=True)
    benchmark.paper(context)
    benchmark.targets(context)
    assert "| 12.00 | 12.00 |" in (tmp_path / "services-paper.md").read_text()
    assert "| Paper's setting | 3 |" in (tmp_path / "services-targets.md").read_text()


@every
def test_every_placement_passes_the_checker(algorithm):
    for seed in range(6 if algorithm == "exact" else 40):
        problem = tiny(seed, groups=10, nodes=5, kinds=3, most=9)
        random = np.random.default_rng(seed)
        nonsense = Placement(random.random((3, 5)) < 0.5, random.integers(0, 5, (10, 5)))
        for initial in (None, nonsense):
            assert check(problem, solve(problem, algorithm, initial=initial).placement) == [], seed


def test_auto_is_no_worse_than_any_heuristic():
    for seed in range(20):
        problem = tiny(seed, groups=20, nodes=7, kinds=3, most=9)
        ours = score(solve(problem, seed=seed))
        assert ours <= min(score(solve(problem, name, seed=seed)) for name in ("gossip", "nearest"))


@every
@pytest.mark.parametrize("sizes", [(0, 0, 0, 0), (0, 2, 1, 1), (2, 0, 1, 1), (0, 2, 0, 1)])
def test_empty_problems(algorithm, sizes):
    groups, nodes, kinds, resources = sizes
    base = np.ones((kinds, resources))
    problem = Problem(
        rtt=np.zeros((groups, nodes)), count=1, service=0, base=base, per_user=1, capacity=9
    )
    assert score(solve(problem, algorithm)) == (0, 0, 0)


@every
@pytest.mark.parametrize(
    "changes", [{"allowed": False}, {"capacity": 2}, {"count": 0}, {"max_users": 0.5}]
)
def test_nothing_opens_where_nobody_can_be_served(algorithm, changes):
    assert score(solve(line(**changes), algorithm)) == (0, 0, 0)


@every
@pytest.mark.parametrize(
    "changes",
    [
        {"base": np.zeros((1, 0)), "capacity": 0},
        {"base": [[0]], "per_user": 0, "capacity": 0},
        {"capacity": math.inf},
    ],
)
def test_everyone_is_served_where_nothing_runs_out(algorithm, changes):
    assert solve(line(**changes), algorithm).served == 9


@every
def test_kept_replicas_stay_although_they_overfill_their_node(algorithm):
    problem = line(capacity=[[1], [100], [100]], keep=[[True, False, False]])
    result = solve(problem, algorithm)
    assert result.placement.open[0, 0]
    assert result.served == 9
    assert check(problem, result.placement) == []


@optimizing
def test_millions_of_users_in_millicores_and_bytes(algorithm):
    problem = line(
        count=10**6,
        base=[[500, 2**30]],
        per_user=[[0.01, 2**16]],
        capacity=[[64_000, 2**30 + 2**16 * 1_500_000]] * 3,
    )
    result = solve(problem, algorithm)
    assert score(result) == (-3 * 10**6, 2, 10**7)
    assert check(problem, result.placement) == []


@optimizing
def test_the_units_of_resources_do_not_matter(algorithm):
    for seed in range(20):
        problem = tiny(seed)
        names = ("base", "per_user", "capacity")
        scaled = changed(problem, **{name: getattr(problem, name) * [1e-3, 1e15] for name in names})
        result = solve(scaled, algorithm)
        assert check(scaled, result.placement) == []
        assert score(result) == brute_force(problem), seed


@pytest.mark.parametrize("algorithm", ["auto", "gossip"])
def test_the_same_seed_gives_the_same_plan(algorithm):
    problem = grid(0, 100, side=3, bounds=(170,), capacity=0.3)
    first, second = (solve(problem, algorithm, seed=7).placement for _ in range(2))
    assert np.array_equal(first.users, second.users)


@optimizing
def test_nothing_changes_without_a_gain(algorithm):
    for seed in range(25):
        problem = tiny(seed, groups=6, nodes=4, most=4)
        first = solve(problem, algorithm, seed=seed)
        second = solve(problem, algorithm, seed=seed + 1, initial=first.placement)
        assert score(second) <= score(first)
        if score(second) == score(first):
            assert np.array_equal(second.placement.open, first.placement.open), seed
            assert np.array_equal(second.placement.users, first.placement.users), seed


@pytest.mark.parametrize("copies", [2, 8])
def test_replicas_stay_on_their_nodes_within_a_site_when_another_must_move(copies):
    problem = line(rtt=np.repeat(line().rtt, copies, axis=1), capacity=100, max_latency=0)
    before = np.arange(3 * copies) % copies == 1
    allowed = np.arange(3 * copies) != 1
    for seed in range(5):
        result = solve(changed(problem, current=[before], allowed=[allowed]), seed=seed)
        assert result.replicas == 3
        assert result.placement.open[0, before & allowed].all()


def test_a_small_problem_with_room_to_spare_needs_neither_numba_nor_scipy():
    program = (
        "import sys; from edgeplace.services import Problem, solve;"
        "solve(Problem(rtt=[[1, 5]], count=3, service=0, base=[[1]], per_user=1, capacity=9));"
        "print({'numba', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


@every
def test_a_solve_that_is_cut_short_is_still_feasible(algorithm):
    problem = grid(0, 200, side=4, bounds=(170, 200))
    result = solve(problem, algorithm, time_limit=1e-9)
    assert check(problem, result.placement) == []
    assert result.served == 200
    assert result.timed_out or algorithm == "nearest"
    assert not result.optimal


def test_exact_refuses_what_it_cannot_hold():
    with pytest.raises(TooLargeError, match="use auto"):
        solve(line(rtt=np.ones((1100, 1000)), count=1, capacity=100), "exact")


@pytest.mark.parametrize("seats", [[[9, 0, 9]], [[4, 0, 5]]])
def test_assign_keeps_the_routing_on_a_tie(seats):
    routed = [[3, 0, 0], [1, 0, 1], [0, 0, 4]]
    assert assign(line(allowed=False), seats, initial=routed).placement.users.tolist() == routed


def test_assign_finds_the_best_routing_and_then_keeps_it():
    for seed in range(60):
        problem = tiny(seed, relocation_cost=0)
        seats = np.random.default_rng(seed).integers(0, 3, (2, 3))
        runs = seats > 0
        fixed = changed(problem, capacity=math.inf, max_users=seats, allowed=runs, keep=runs)
        result = assign(problem, seats)
        assert check(fixed, result.placement) == []
        assert score(result) == brute_force(fixed), seed
        again = assign(problem, seats, result.placement)
        assert np.array_equal(again.placement.users, result.placement.users)
