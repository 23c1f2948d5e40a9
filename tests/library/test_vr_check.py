"""Bad arguments are refused by name, and the checker names each breach."""

import math

import pytest

from edgeplace import ProblemError
from edgeplace.vr import Placement, Problem, Qoe, admit, check, evaluate, solve

APART = Placement([0, 1], [1, 0])


def problem(**changes):
    fields = {"rtt": [[1, 5], [4, 2]], "node_rtt": [[0, 3], [3, 0]], "game": 0, "capacity": 7}
    return Problem(**fields | {"max_servers": 2, "level_cost": [5, 7]} | changes)


@pytest.mark.parametrize(
    ("changes", "placement", "broken"),
    [
        ({"max_latency": 2}, APART, []),
        ({"allowed": False}, ([-1, -1], [-1, -1]), []),
        ({"level_cost": [0.1, 0.2], "capacity": 0.3}, ([0, 0], [0, 1]), []),
        ({"node_rtt": [[0, math.inf], [3, 0]], "game": [0, 1]}, APART, []),
        ({"node_rtt": [[0, math.inf], [3, 0]]}, APART, ["connected"]),
        ({"capacity": 6.9}, APART, ["capacity"]),
        ({"max_servers": 1}, APART, ["max_servers"]),
        ({"max_servers": 1, "keep": [0, 1]}, ([0, -1], [0, -1]), ["max_servers"]),
        ({"max_latency": 1.9}, APART, ["max_latency"]),
        ({"rtt": [[math.inf, 5], [4, 2]]}, APART, ["reachable"]),
        ({"allowed": [1, 0]}, APART, ["allowed"]),
        ({"min_level": 1}, APART, ["min_level"]),
        ({}, ([0, -1], [0, 0]), ["level"]),
    ],
)
def test_the_checker_names_each_breach(changes, placement, broken):
    assert [each.constraint for each in check(problem(**changes), placement)] == broken


@pytest.mark.parametrize("value", [math.nan, -1, [[[1]]], "x"])
@pytest.mark.parametrize("name", list(vars(problem())))
def test_bad_arrays_are_refused_by_name(name, value):
    with pytest.raises(ProblemError, match=f"^{name}"):
        problem(**{name: value})


@pytest.mark.parametrize(("name", "value"), [("level_cost", []), ("min_level", 2), ("game", 0.5)])
def test_values_out_of_range_are_refused_by_name(name, value):
    with pytest.raises(ProblemError, match=f"^{name}"):
        problem(**{name: value})


@pytest.mark.parametrize(
    ("name", "value"),
    [("max", -1), ("steepness", math.nan), ("midpoint", math.inf), ("inconsistency_unit", 0)],
)
def test_a_bad_curve_is_refused_by_name(name, value):
    with pytest.raises(ProblemError, match=f"^qoe.{name}"):
        Qoe(**{name: value})


@pytest.mark.parametrize("placement", [([0], [0]), ([0, 2], [0, 0]), ([0, 0], [0, 2]), 3])
def test_a_misshapen_placement_is_refused_by_name(placement):
    for function in (check, admit, evaluate):
        with pytest.raises(ProblemError, match=r"^placement"):
            function(problem(), placement)
    with pytest.raises(ProblemError, match=r"^initial"):
        solve(problem(), initial=placement)


@pytest.mark.parametrize(("name", "value"), [("algorithm", "x"), ("seed", -1), ("time_limit", 0)])
def test_bad_options_are_refused_by_name(name, value):
    with pytest.raises(ProblemError, match=f"^{name}"):
        solve(problem(), **{name: value})
