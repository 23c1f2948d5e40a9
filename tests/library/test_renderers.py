"""What every renderer algorithm promises, and what `auto`, `exact` and `assign` add to it."""

import math
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.papers import renderers as benchmark
from benchmarks.papers.harness import Context
from benchmarks.papers.renderers_instances import geometric, scattered, towns
from edgeplace import TooLargeError
from edgeplace.renderers import ALGORITHMS, Placement, Problem, assign, check, solve
from tests.library.renderers_cases import brute_force, changed, tiny

every = pytest.mark.parametrize("algorithm", ALGORITHMS)
optimizing = pytest.mark.parametrize("algorithm", ["auto", "exact"])


def line(**changes):
    """Three sites 10 ms apart, each with a point and a node."""
    rtt = [[0, 10, 20], [10, 0, 10], [20, 10, 0]]
    return Problem(**{"rtt": rtt, "load": [3, 2, 4], "host_cost": 100} | changes)


@optimizing
@pytest.mark.parametrize(
    ("changes", "assignment", "cost"),
    [
        ({}, [1, 1, 1], 100 + 30 + 40),
        ({"host_cost": 1}, [0, 1, 2], 3),
        ({"max_latency": [10, 10, 0]}, [1, 1, 2], 200 + 30),
        ({"allowed": [True, False, True]}, [2, 2, 2], 100 + 60 + 20),
        ({"max_load": [3, 3, 6]}, [0, 2, 2], 200 + 20),
        ({"max_load": [0, 7, 0]}, [1, -1, 1], 100 + 30 + 40),
        ({"keep": [True, False, False], "allowed": False}, [0, 0, 0], 100 + 20 + 80),
        ({"current": [False, False, True], "relocation_cost": 11}, [2, 2, 2], 180),
        ({"current": [False, False, True], "relocation_cost": 9}, [1, 1, 1], 170 + 9),
    ],
)
def test_cases_worked_out_by_hand(algorithm, changes, assignment, cost):
    problem = line(**changes)
    if "max_latency" in changes:  # Node 0 would tie with node 1 otherwise.
        problem = changed(problem, allowed=[False, True, True])
    result = solve(problem, algorithm)
    assert result.placement.assignment.tolist() == assignment
    assert result.cost == result.hosting + result.latency + result.relocation == cost


@optimizing
def test_matches_brute_force(algorithm):
    for seed in range(80):
        problem = tiny(seed)
        result = solve(problem, algorithm, seed=seed)
        assert (result.served, result.cost) == brute_force(problem), seed
        assert result.optimal or algorithm == "auto"


@pytest.mark.parametrize(
    "problem",
    [
        *(tiny(seed, 30, 20, max_load=math.inf) for seed in range(8)),
        *(tiny(seed, 12, 16) for seed in range(12)),
        *(towns(seed, 20, 10) for seed in range(4)),
        *(towns(seed) for seed in (0, 7, 14)),  # Those that HiGHS proves quickly.
    ],
)
def test_auto_is_within_a_thousandth_of_exact_where_brute_force_ends(problem):
    ours, best = solve(problem), solve(problem, "exact", time_limit=500)
    assert check(problem, ours.placement) == []
    assert ours.served == best.served
    assert ours.lower_bound <= best.cost * (1 + 1e-9)
    assert ours.cost <= best.cost * 1.001


def test_auto_proves_the_optimum_of_small_problems_with_load_limits():
    assert all(solve(towns(seed, 20, 10)).optimal for seed in range(20))


@pytest.mark.parametrize(("fill", "all_fits"), [(0.5, True), (1.2, False)])
def test_many_replicas_with_load_limits(fill, all_fits):
    problem = towns(0, 110, 45, fill)
    ours, theirs = solve(problem), solve(problem, "arpa")
    assert check(problem, ours.placement) == []
    assert ours.placement.open.sum() > 20
    assert (ours.served == problem.load.sum()) == all_fits
    assert (-ours.served, ours.cost) < (-theirs.served, theirs.cost)
    routed = assign(problem, ours.placement.open, ours.placement)
    assert (-routed.served, routed.latency) <= (-ours.served, ours.latency)


def test_a_small_problem_needs_neither_numba_nor_scipy():
    program = (
        "import sys; from edgeplace.renderers import Problem, solve;"
        "solve(Problem(rtt=[[1, 5], [4, 2]], load=1, host_cost=2));"
        "print({'numba', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


def test_the_benchmark_runs(tmp_path):
    context = Context(out=tmp_path, quick=True)
    benchmark.paper(context)
    benchmark.targets(context)
    assert "| host cost 0.08 |" in (tmp_path / "renderers-paper.md").read_text()
    assert "100 nodes | 1 | 1 | 0.000 |" in (tmp_path / "renderers-targets.md").read_text()


@every
def test_every_placement_passes_the_checker(algorithm):
    for seed in range(10 if algorithm == "exact" else 40):
        problem = tiny(seed, points=14, nodes=6)
        random = np.random.default_rng(seed)
        nonsense = Placement(random.random(6) < 0.5, random.integers(-1, 6, 14))
        for initial in (None, nonsense):
            assert check(problem, solve(problem, algorithm, initial=initial).placement) == [], seed


def test_auto_is_no_worse_than_any_heuristic():
    for seed in range(25):
        problem = tiny(seed, points=30, nodes=10)
        ours = solve(problem, seed=seed)
        for algorithm in ("arpa", "greedy", "random"):
            other = solve(problem, algorithm, seed=seed)
            assert (-ours.served, ours.cost) <= (-other.served, other.cost), seed


@every
@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0)])
def test_empty_problems(algorithm, shape):
    result = solve(Problem(rtt=np.zeros(shape), load=1, host_cost=1), algorithm)
    assert result.placement.assignment.tolist() == [-1] * shape[0]
    assert not result.placement.open.any()
    assert result.cost == 0


@every
@pytest.mark.parametrize(
    "changes", [{"allowed": False}, {"max_load": 1}, {"rtt": np.full((3, 3), math.inf)}]
)
def test_nothing_opens_where_nothing_can_be_served(algorithm, changes):
    result = solve(line(**changes), algorithm)
    assert (result.served, result.cost) == (0, 0)


@every
@pytest.mark.parametrize("max_load", [math.inf, 0, 4])
def test_points_without_load_are_served(algorithm, max_load):
    problem = line(load=[0, 3, 0], max_latency=5, max_load=max_load)
    assignment = solve(problem, algorithm).placement.assignment
    assert assignment[[0, 2]].tolist() == [0, 2]


@every
def test_a_problem_of_zeros(algorithm):
    result = solve(Problem(rtt=np.zeros((4, 3)), load=0, host_cost=0), algorithm)
    assert (result.placement.assignment >= 0).all()


@every
def test_decimal_loads_fill_a_replica_exactly(algorithm):
    problem = Problem(rtt=np.ones((3, 1)), load=0.1, host_cost=1, max_load=0.3)
    placement = solve(problem, algorithm).placement
    assert placement.assignment.tolist() == [0, 0, 0]
    assert check(problem, placement) == []


@optimizing
@pytest.mark.parametrize("unit", [1e-3, 1e15])
def test_the_unit_of_load_does_not_matter(algorithm, unit):
    for seed in range(15):
        problem = tiny(seed)
        names = ("load", "host_cost", "max_load", "relocation_cost")
        scaled = changed(problem, **{name: getattr(problem, name) * unit for name in names})
        result = solve(scaled, algorithm)
        assert check(scaled, result.placement) == []
        assert (result.served / unit, result.cost / unit) == pytest.approx(brute_force(problem))


@pytest.mark.parametrize("algorithm", ["auto", "arpa", "random"])
def test_the_same_seed_gives_the_same_plan(algorithm):
    problem = scattered(1, 40, 20, fill=0.5)
    first, second = (solve(problem, algorithm, seed=7).placement for _ in range(2))
    assert np.array_equal(first.assignment, second.assignment)


@optimizing
def test_nothing_changes_without_a_gain(algorithm):
    for seed in range(25):
        problem = tiny(seed, points=8, nodes=4)
        first = solve(problem, algorithm, seed=seed)
        second = solve(problem, algorithm, seed=seed + 1, initial=first.placement)
        if (second.served, second.cost) == (first.served, first.cost):
            assert np.array_equal(second.placement.open, first.placement.open), seed
            assert np.array_equal(second.placement.assignment, first.placement.assignment), seed
        else:
            assert (-second.served, second.cost) < (-first.served, first.cost)


@pytest.mark.parametrize("copies", [2, 8])
def test_replicas_stay_on_their_nodes_within_a_site_when_another_must_move(copies):
    before = np.arange(3 * copies) % copies == 1
    allowed = np.arange(3 * copies) != 1
    rtt = np.repeat(line().rtt, copies, axis=1)
    result = solve(line(rtt=rtt, host_cost=1, current=before, allowed=allowed))
    assert result.cost == 3
    assert result.placement.open[before & allowed].all()


@every
@pytest.mark.parametrize("fill", [0.0, 0.6])
def test_a_solve_that_is_cut_short_is_still_feasible(algorithm, fill):
    problem = scattered(0, 120, 60, fill)
    result = solve(problem, algorithm, time_limit=1e-9)
    assert check(problem, result.placement) == []
    assert result.served == problem.load.sum()
    assert result.timed_out or algorithm == "random"
    assert not result.optimal


def test_exact_refuses_what_it_cannot_hold():
    with pytest.raises(TooLargeError, match="use auto"):
        solve(Problem(rtt=np.ones((1100, 1000)), load=1, host_cost=1), "exact")


def test_auto_proves_the_optimum_on_the_papers_graphs():
    ours, best = solve(geometric(0)), solve(geometric(0), "exact", time_limit=500)
    assert ours.optimal
    assert ours.cost == pytest.approx(best.cost) == ours.lower_bound


@pytest.mark.parametrize("node", [0, 2])
def test_assign_keeps_the_routing_on_a_tie(node):
    result = assign(line(allowed=False), [True, False, True], initial=[2, node, -1])
    assert result.placement.assignment.tolist() == [0, node, 2]
    assert result.cost == 200 + 20


def test_assign_finds_the_best_routing_and_then_keeps_it():
    for seed in range(60):
        problem = tiny(seed)
        is_open = np.random.default_rng(seed).random(3) < 0.7
        fixed = changed(problem, allowed=is_open, keep=is_open)
        result = assign(problem, is_open)
        assert check(fixed, result.placement) == []
        assert (result.served, result.cost) == brute_force(fixed), seed
        again = assign(problem, is_open, result.placement)
        assert np.array_equal(again.placement.assignment, result.placement.assignment)
