"""Bad arguments are refused by name, and the checker names each breach."""

import math

import pytest

from edgeplace import ProblemError
from edgeplace.applications import Problem, check, evaluate, solve

CUT = [[0, math.inf], [math.inf, 0]]


def problem(**changes):
    fields = {"node_rtt": [[0, 3], [3, 0]], "user_rtt": [1, 4], "load": [1, 2]}
    return Problem(**fields | {"demand": [[0.1], [0.2]], "capacity": 0.3} | changes)


@pytest.mark.parametrize(
    ("changes", "placement", "broken"),
    [
        ({"max_latency": 1}, [0, 0], []),
        ({"allowed": False}, [-1, -1], []),
        ({"node_rtt": CUT, "user_rtt": math.inf, "current": [1, 0]}, [0, 1], []),
        ({"capacity": 0.1, "surge": True, "current": [-1, 0]}, [0, 0], []),
        ({}, [0, -1], ["whole"]),
        ({"capacity": 0.29}, [0, 0], ["capacity"]),
        ({"colocation": False}, [1, 1], ["colocation"]),
        ({"allowed": [[1, 1], [1, 0]]}, [0, 1], ["allowed"]),
        ({"max_latency": 3.9}, [0, 1], ["max_latency"]),
        ({"user_rtt": [1, math.inf], "user_traffic": 1}, [0, 1], ["reachable"]),
        ({"node_rtt": CUT, "traffic": [[0, 1], [0, 0]]}, [0, 1], ["reachable"]),
        ({"node_rtt": CUT, "current": [0, 0], "state_size": 1}, [0, 1], ["reachable"]),
    ],
)
def test_the_checker_names_each_breach(changes, placement, broken):
    assert [each.constraint for each in check(problem(**changes), placement)] == broken


@pytest.mark.parametrize("value", [math.nan, -2, [[[1]]], "x"])
@pytest.mark.parametrize("name", list(vars(problem())))
def test_bad_arrays_are_refused_by_name(name, value):
    with pytest.raises(ProblemError, match=f"^{name}"):
        problem(**{name: value})


@pytest.mark.parametrize(
    ("name", "value"), [("node_rtt", [[0, 1]]), ("current", 2), ("capacity", None)]
)
def test_values_out_of_range_are_refused_by_name(name, value):
    with pytest.raises(ProblemError, match=f"^{name}"):
        problem(**{name: value})


@pytest.mark.parametrize("placement", [[0], [0, 2], [0, 0.5], "x"])
def test_a_misshapen_placement_is_refused_by_name(placement):
    for function in (check, evaluate):
        with pytest.raises(ProblemError, match=r"^placement"):
            function(problem(), placement)
    with pytest.raises(ProblemError, match=r"^initial"):
        solve(problem(), initial=placement)


@pytest.mark.parametrize(("name", "value"), [("algorithm", "x"), ("seed", -1), ("time_limit", 0)])
def test_bad_options_are_refused_by_name(name, value):
    with pytest.raises(ProblemError, match=f"^{name}"):
        solve(problem(), **{name: value})
