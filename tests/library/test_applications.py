"""What every application algorithm promises, and what `auto` and `exact` add to it."""

import math

import numpy as np
import pytest

from benchmarks.papers.applications_instances import slots, tight
from edgeplace import TooLargeError
from edgeplace.applications import ALGORITHMS, Problem, _solve, check, evaluate, solve
from tests.library.applications_cases import brute_force, changed, cost_of, rough

every = pytest.mark.parametrize("algorithm", ALGORITHMS)
heuristic = pytest.mark.parametrize("algorithm", ["auto", "mcapp-im", "match"])
optimizing = pytest.mark.parametrize("algorithm", ["auto", "exact"])


def line(**changes):
    """A front end that talks to the user and to a heavy back end. Farther nodes are cheaper."""
    fields = {
        "node_rtt": [[0, 10, 20], [10, 0, 10], [20, 10, 0]],
        "user_rtt": [1, 11, 21],
        "node_cost": [5, 3, 1],
        "load": [1, 10],
        "user_traffic": [3, 0],
        "traffic": [[0, 0.5], [0, 0]],
    }
    return Problem(**fields | changes)


def test_costs_worked_out_by_hand():
    result = evaluate(line(current=[0, 1], state_size=4, transfer_cost=2), [0, 2])
    assert (result.compute, result.user, result.traffic, result.relocation) == (15, 6, 20, 80)
    assert result.cost == 121


@optimizing
@pytest.mark.parametrize(
    ("changes", "placement", "cost"),
    [
        ({}, [0, 2], 28),
        ({"traffic": [[0, 2], [2, 0]]}, [0, 0], 58),
        ({"traffic": [[0, 2], [2, 0]], "colocation": False}, [0, 1], 78),
        ({"max_latency": 11}, [0, 1], 43),
        ({"allowed": [[0, 1, 1], [1, 1, 1]]}, [1, 2], 51),
        ({"demand": [[1], [2]], "capacity": [[2], [2], [1]]}, [0, 1], 43),
        ({"current": [0, 1], "state_size": 2}, [0, 1], 43),
        ({"current": [0, 1], "state_size": 1}, [0, 2], 38),
        ({"current": [0, 0], "demand": [[1], [1]], "capacity": 0, "surge": True}, [0, 0], 58),
        ({"node_rtt": np.where(np.eye(3), 0, math.inf)}, [0, 0], 58),
    ],
)
def test_cases_worked_out_by_hand(algorithm, changes, placement, cost):
    result = solve(line(**changes), algorithm)
    assert (result.placement.tolist(), result.cost, result.optimal) == (placement, cost, True)


@pytest.mark.parametrize("seed", range(8))
def test_mcapp_im_gives_each_bottleneck_one_turn(seed):
    problem = slots(seed, 7, 12)[0]

    def cost(nodes):
        return cost_of(problem, nodes)

    nodes, waiting, before = solve(problem, "match").placement, list(range(7)), math.inf
    while waiting and cost(nodes) < before:
        before, sent = cost(nodes), problem.traffic * problem.node_rtt[nodes][:, nodes]
        bottleneck = waiting.pop(sent.sum(axis=1)[waiting].argmax())
        for node in range(12):
            trial = np.where(nodes == node, nodes[bottleneck], nodes)
            trial[bottleneck] = node
            nodes = min(nodes, trial, key=cost)
    assert solve(problem, "mcapp-im").placement.tolist() == nodes.tolist()


def test_match_ignores_traffic_and_mcapp_im_then_mends_it():
    problem = line(traffic=[[0, 2], [2, 0]], colocation=False)
    assert solve(problem, "match").cost == 98
    assert solve(problem, "mcapp-im").cost < 98


@optimizing
@pytest.mark.parametrize("enumerating", [True, False])
def test_matches_brute_force(algorithm, enumerating, monkeypatch):
    if not enumerating:
        monkeypatch.setitem(_solve._ENUMERATED, algorithm, 0)
    for seed in range(40):
        problem = rough(seed, 4, 4)
        placement = solve(problem, algorithm, seed=seed).placement
        assert cost_of(problem, placement) == pytest.approx(brute_force(problem)), seed


def test_the_integer_program_needs_no_help_from_the_search(monkeypatch):
    monkeypatch.setitem(_solve._ENUMERATED, "exact", 0)
    monkeypatch.setattr("edgeplace.applications._search.search", lambda *_: None)
    for seed in range(30):
        problem = rough(seed, 4, 4)
        result = solve(problem, "exact")
        assert result.optimal
        assert cost_of(problem, result.placement) == pytest.approx(brute_force(problem)), seed


def test_auto_matches_exact_where_it_cannot_try_everything():
    for seed in range(12):
        problem = rough(seed, 7, 9)
        assert solve(problem).cost == pytest.approx(solve(problem, "exact").cost), seed


@heuristic
@pytest.mark.parametrize(("components", "nodes"), [(3, 5), (9, 12), (14, 5)])
def test_every_plan_is_feasible_and_truly_priced(algorithm, components, nodes):
    results = [
        (problem, solve(problem, algorithm))
        for problem in (rough(seed, components, nodes) for seed in range(10))
    ]
    placed = [(problem, result) for problem, result in results if result.placement.max() >= 0]
    assert placed
    for problem, result in placed:
        assert result.cost == pytest.approx(cost_of(problem, result.placement))


def test_auto_is_no_worse_than_the_paper_or_its_start():
    for seed in range(8):
        problem = rough(seed, 10, 12)
        first = solve(problem).placement
        assert cost_of(problem, first) <= cost_of(problem, solve(problem, "mcapp-im").placement)
        second = solve(problem, seed=1, initial=first).placement
        assert cost_of(problem, second) <= cost_of(problem, first)


def test_nothing_moves_for_no_gain():
    (problem,) = slots(0, 9, 12)
    current = np.arange(9)[::-1]
    indifferent = changed(problem, node_rtt=1 - np.eye(12), user_rtt=1, node_cost=1, state_size=0)
    assert np.array_equal(solve(changed(indifferent, current=current)).placement, current)


def test_auto_finds_a_packing_with_no_room_to_spare():
    for seed in range(5):
        problem = tight(seed, 14, 5, slack=0)
        assert cost_of(problem, solve(problem).placement) < math.inf, seed


def test_auto_finds_a_hidden_grid():
    """Neighbours in a shuffled 4 x 4 grid talk. At best, each pair is one step apart."""
    cells = np.argwhere(np.ones((4, 4)))
    steps = np.abs(cells[:, None] - cells).sum(axis=2)
    order = np.random.default_rng(0).permutation(16)
    talks = (steps == 1)[order][:, order]
    problem = Problem(node_rtt=steps, user_rtt=0, load=[0] * 16, traffic=talks, colocation=False)
    assert solve(problem).cost == talks.sum()


def test_a_seed_fixes_the_plan():
    problem = tight(0, 14, 8, slack=0.2)
    assert np.array_equal(solve(problem, seed=3).placement, solve(problem, seed=3).placement)


@pytest.mark.parametrize("algorithm", ["auto", "exact", "mcapp-im"])
def test_a_spent_time_limit_still_gives_a_plan(algorithm):
    (problem,) = slots(0, 10, 12)
    result = solve(problem, algorithm, time_limit=1e-9)
    assert (result.timed_out, result.optimal) == (True, False)
    assert cost_of(problem, result.placement) < math.inf


def test_exact_refuses_what_it_cannot_hold():
    with pytest.raises(TooLargeError, match="use auto"):
        solve(slots(0, 40, 60)[0], "exact")


@every
@pytest.mark.parametrize(
    "changes",
    [
        {"load": [], "user_traffic": 0, "traffic": 0},
        {"node_rtt": np.zeros((0, 0)), "user_rtt": 0, "node_cost": 1},
        {"allowed": [[1, 1, 1], [0, 0, 0]]},
        {"allowed": [[1, 0, 0], [1, 0, 0]], "colocation": False},
        {"max_latency": 0.5},
        {"user_rtt": math.inf},
        {"node_rtt": np.where(np.eye(3), 0, math.inf), "colocation": False},
        {"demand": [[2], [2]], "capacity": [[3], [1], [1]]},
    ],
)
def test_what_cannot_be_placed_whole_is_not_placed(algorithm, changes):
    problem = line(**changes)
    result = solve(problem, algorithm)
    assert (result.placement == -1).all()
    assert (result.cost, check(problem, result.placement)) == (0, [])


@pytest.mark.parametrize(
    "changes",
    [
        {"transfer_cost": 0},
        {"traffic": 0},
        {"traffic": 1e12},
        {"node_rtt": np.zeros((8, 8)), "user_rtt": 0, "load": np.zeros(12)},
        {"capacity": math.inf},
        {"demand": np.zeros((12, 2)), "capacity": 0},
    ],
)
def test_degenerate_problems_are_placed(changes):
    problem = changed(tight(0, 12, 8, slack=0.5), **changes)
    assert cost_of(problem, solve(problem).placement) < math.inf


def test_a_problem_too_large_to_anneal_is_improved_by_descent(monkeypatch):
    monkeypatch.setattr("edgeplace.applications._search._FULL_MCAPP", 0)
    monkeypatch.setattr("edgeplace.applications._search._DENSE", 0)
    problem = slots(0, 30, 40)[0]
    result = solve(problem)
    assert check(problem, result.placement) == []
    assert result.cost < solve(problem, "mcapp-im").cost
    assert solve(problem, initial=result.placement).cost <= result.cost
