"""What every VR algorithm promises, and what `auto` and `exact` add to it."""

import math

import numpy as np
import pytest

from benchmarks.papers.vr_instances import instance
from edgeplace import TooLargeError
from edgeplace.vr import ALGORITHMS, Placement, Problem, Qoe, check, evaluate, solve
from tests.library.vr_cases import anywhere, brute_force, changed, qoe_of, rank, rough

HEURISTICS = [name for name in ALGORITHMS if name != "exact"]
every = pytest.mark.parametrize("algorithm", ALGORITHMS)
optimizing = pytest.mark.parametrize("algorithm", ["auto", "exact"])


def pair(**changes):
    """Two players, each beside a node of its own, and a third node halfway."""
    fields = {
        "rtt": [[2, 22, 42], [42, 22, 2]],
        "node_rtt": [[0, 20, 40], [20, 0, 20], [40, 20, 0]],
        "game": 0,
        "capacity": 14,
        "max_servers": 3,
        "level_cost": [5, 7],
    }
    return Problem(**fields | changes)


def test_scores_worked_out_by_hand():
    # One way, the paths from user 0 are 1 + 1 and 1 + 10 + 11; from user 1, 11 + 11 and the same.
    result = evaluate(pair(), Placement([0, 1], [1, 0]))
    assert result.inconsistency.tolist() == [20, 0]
    assert result.qoe == pytest.approx([2.5, 5 / (1 + math.exp(-3))])
    assert (result.admitted, result.fairness_loss) == (2, 10)
    assert result.mean_qoe == pytest.approx(result.qoe.mean())


@optimizing
@pytest.mark.parametrize(
    ("changes", "server"),
    [
        ({}, [1, 1]),
        ({"max_latency": 2}, [0, 2]),
        ({"max_latency": [2, 50], "capacity": [14, 0, 0]}, [0, 0]),
        ({"max_latency": 2, "max_servers": 1, "protected": [False, True]}, [-1, 2]),
        ({"max_latency": 2, "max_servers": 1, "keep": [True, False, False]}, [0, -1]),
        ({"capacity": [0, 6, 0], "min_level": [1, 0]}, [-1, 1]),
        ({"capacity": [0, 10, 0]}, [1, 1]),
    ],
)
def test_cases_worked_out_by_hand(algorithm, changes, server):
    result = solve(pair(**changes), algorithm)
    assert result.placement.server.tolist() == server
    assert result.optimal


@optimizing
@pytest.mark.parametrize(("move_cost", "moves"), [(0.1, True), (5, False)])
def test_a_move_must_pay_for_itself(algorithm, move_cost, moves):
    initial = Placement([0, 2], [1, 1])
    result = solve(pair(move_cost=move_cost), algorithm, initial=initial)
    assert (result.placement.server.tolist() != [0, 2]) == moves


@pytest.mark.parametrize("seed", range(30))
def test_matches_brute_force(seed, monkeypatch):
    problem = rough(seed, 4, 3, levels=2)
    initial = anywhere(problem, seed) if seed % 2 else None
    results = [solve(problem, name, initial=initial) for name in ("auto", "exact")]
    monkeypatch.setattr("edgeplace.vr._solve._ENUMERATED", 0)
    monkeypatch.setattr("edgeplace.vr._solve._VERIFIED", 0)
    results.append(solve(problem, initial=initial))
    ranks = [rank(problem, result.placement, initial) for result in results]
    assert ranks == [brute_force(problem, initial)] * 3


def test_auto_trades_a_server_and_three_levels_for_one_more_user():
    site = [0, 0, 1]
    problem = Problem(
        rtt=np.array([[23, 3], [4, 8], [1, 21], [1, 21], [21, 23]])[:, site],
        node_rtt=np.array([[0, 20], [20, 0]])[site][:, site],
        game=[0, 1, 0, 1, 0],
        capacity=16,
        max_servers=2,
        level_cost=[5, 7, 9, 11, 13],
    )
    results = [solve(problem, seed=seed) for seed in range(10)]
    assert {(result.admitted, result.optimal) for result in results} == {(5, True)}


def test_auto_matches_exact_where_it_cannot_try_everything():
    for seed in range(20):
        problem = rough(seed, 7, 4)
        found, best = solve(problem, seed=seed), solve(problem, "exact")
        assert best.optimal
        assert rank(problem, found.placement) == rank(problem, best.placement), seed


@pytest.mark.parametrize("algorithm", HEURISTICS)
@pytest.mark.parametrize(("users", "nodes"), [(5, 2), (20, 10), (70, 6)])
def test_every_plan_is_feasible_and_truly_scored(algorithm, users, nodes):
    for seed in range(8):
        problem = rough(seed, users, nodes)
        result = solve(problem, algorithm, initial=anywhere(problem, seed) if seed % 3 else None)
        assert check(problem, result.placement) == [], seed
        expected = [qoe_of(problem, result.placement, user) for user in range(users)]
        assert result.qoe == pytest.approx(expected), seed


@pytest.mark.parametrize("users", [15, 60])
def test_auto_is_no_worse_than_the_paper_or_its_start(users):
    for seed in range(8):
        problem = rough(seed, users, 6)
        first = solve(problem).placement
        assert rank(problem, first) >= rank(problem, solve(problem, "fqea-h").placement), seed
        second = solve(problem, seed=1, initial=first).placement
        assert rank(problem, second, first) >= rank(problem, first), seed


@pytest.mark.parametrize("algorithm", HEURISTICS)
def test_admitted_users_stay_when_newcomers_crowd_in(algorithm):
    for seed in range(4):
        problem = instance(seed, users=60, servers=8, budget=4, coverage=0.8)
        early = changed(problem, max_latency=np.where(problem.min_level > 1, math.inf, 0))
        initial = solve(early, "nearest").placement
        problem = changed(problem, protected=initial.server >= 0)
        result = solve(problem, algorithm, initial=initial)
        assert (result.placement.server[problem.protected] >= 0).all(), seed


@pytest.mark.parametrize(("users", "gain"), [(250, 1.05), (300, 1.02)])
def test_auto_beats_the_paper_in_its_setting_and_admits_no_fewer(users, gain):
    problem = instance(0, users=users, servers=31, budget=25, coverage=0.45)
    ours, published = solve(problem), solve(problem, "fqea-h")
    assert check(problem, ours.placement) == []
    assert ours.mean_qoe > gain * published.mean_qoe
    assert ours.admitted >= published.admitted


def test_auto_turns_away_the_few_who_would_spoil_a_game():
    # With the last ten, everybody's inconsistency would be 200 ms.
    rtt = np.repeat([[10, 12], [410, 412]], [50, 10], axis=0)
    problem = pair(rtt=rtt, node_rtt=[[0, 2], [2, 0]], capacity=300, max_servers=2)
    assert (solve(problem).placement.server >= 0).tolist() == [True] * 50 + [False] * 10


@pytest.mark.parametrize("algorithm", ["auto", "random"])
def test_a_seed_fixes_the_plan(algorithm):
    problem = instance(1, users=60, servers=10, budget=8)
    first, second = (solve(problem, algorithm, seed=5).placement for _ in range(2))
    assert np.array_equal(first, second)


@pytest.mark.parametrize("algorithm", HEURISTICS)
def test_a_spent_time_limit_keeps_protected_users(algorithm):
    problem = changed(instance(2, users=50, servers=10), protected=np.arange(50) < 20)
    result = solve(problem, algorithm, time_limit=1e-9)
    assert result.timed_out
    assert check(problem, result.placement) == []
    assert (result.placement.server[:20] >= 0).all()


def test_exact_knows_its_limits():
    assert not solve(rough(1, 7, 4), "exact", time_limit=1e-9).optimal
    with pytest.raises(TooLargeError, match="use auto"):
        solve(instance(0, users=500), "exact")


@every
@pytest.mark.parametrize(
    "changes",
    [
        {"rtt": np.zeros((0, 3))},
        {"rtt": np.zeros((2, 0)), "node_rtt": 0},
        {"rtt": np.full((2, 3), math.inf)},
        {"max_servers": 0},
        {"capacity": 4},
        {"allowed": False},
        {"max_latency": 1},
    ],
)
def test_where_nobody_fits_all_are_in_the_cloud(algorithm, changes):
    result = solve(pair(**changes), algorithm)
    assert (result.admitted, result.mean_qoe, result.fairness_loss) == (0, 0, 0)
    assert (np.array(result.placement) == -1).all()


@pytest.mark.parametrize("users", [12, 50])
@pytest.mark.parametrize(
    "changes",
    [
        {"level_cost": [0]},
        {"level_cost": [0.1], "capacity": 1.3, "qoe": Qoe(inconsistency_unit=1000)},
        {"capacity": math.inf},
        {"qoe": Qoe(max=0)},
        {"qoe": Qoe(steepness=0)},
        {"qoe": Qoe(steepness=1e4, midpoint=1e3)},
        {"node_rtt": 0},
    ],
)
def test_degenerate_problems_admit_everyone(users, changes):
    roomy = instance(0, users=users, servers=4, capacity=200, coverage=2, games=2)
    problem = changed(roomy, min_level=0, **changes)
    result = solve(problem)
    assert check(problem, result.placement) == []
    assert result.admitted == users


def test_blocks_of_rows_give_the_scores_of_the_whole(monkeypatch):
    problem = instance(0, users=80, servers=12, budget=10)
    whole = solve(problem, "fqea-h")
    monkeypatch.setattr("edgeplace.vr._fleet._BLOCK", 60)
    assert solve(problem, "fqea-h").qoe.tolist() == whole.qoe.tolist()
    assert solve(problem).mean_qoe > whole.mean_qoe
