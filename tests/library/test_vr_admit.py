"""`admit` seats newcomers and repairs, and otherwise leaves a placement alone."""

import numpy as np
import pytest

from benchmarks.papers.vr_instances import instance
from edgeplace.vr import Placement, Problem, admit, check, solve
from tests.library.vr_cases import anywhere, changed, rough


def one_server(**changes):
    fields = {"rtt": [[4], [4]], "node_rtt": 0, "game": 0, "capacity": 10, "max_servers": 1}
    return Problem(**fields | {"level_cost": [5, 7]} | changes)


@pytest.mark.parametrize(
    ("changes", "before", "after"),
    [
        ({}, [[0, -1], [1, -1]], [[0, -1], [1, -1]]),
        ({"protected": True}, [[0, -1], [1, -1]], [[0, 0], [0, 0]]),
        ({"protected": True, "min_level": [1, 0]}, [[0, -1], [1, -1]], [[0, -1], [1, -1]]),
        ({}, [[0, 0], [1, 1]], [[0, 0], [0, 0]]),
        ({"capacity": 7, "protected": [False, True]}, [[0, 0], [0, 0]], [[-1, 0], [-1, 1]]),
        ({"capacity": 14}, [[0, -1], [0, -1]], [[0, 0], [1, 1]]),
        ({"max_latency": [3, 4]}, [[0, 0], [0, 0]], [[-1, 0], [-1, 1]]),
    ],
)
def test_cases_worked_out_by_hand(changes, before, after):
    result = admit(one_server(**changes), Placement(*before))
    assert np.array(result.placement).tolist() == after


def test_levels_can_be_left_low_for_later_arrivals():
    result = admit(one_server(capacity=14), Placement([-1, -1], [-1, -1]), raise_quality=False)
    assert result.placement.level.tolist() == [0, 0]


def test_any_placement_becomes_feasible_and_then_stays():
    for seed in range(150):
        problem = rough(seed, 14, 5)
        first = admit(problem, anywhere(problem, seed)).placement
        assert check(problem, first) == [], seed
        assert np.array_equal(admit(problem, first).placement, first), seed


def test_a_newcomer_moves_nobody():
    problem = instance(0, users=80, servers=12, budget=10, capacity=200)
    absent = changed(problem, max_latency=[0] + [1000] * 79)
    before = solve(absent, "mcf").placement
    after = admit(problem, before).placement
    assert before.server[0] == -1 < after.server[0]
    seated = before.server >= 0
    assert np.array_equal(after.server[seated], before.server[seated])
