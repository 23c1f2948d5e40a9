"""Bad arguments are refused by name, and the checker names each breach."""

import math

import pytest

from edgeplace import ProblemError
from edgeplace.renderers import Placement, Problem, assign, check, solve


def problem(**changes):
    return Problem(**{"rtt": [[1, 5], [4, 2]], "load": [2, 3], "host_cost": 7} | changes)


@pytest.mark.parametrize(
    ("changes", "is_open", "assignment", "broken"),
    [
        ({}, [1, 0], [0, 0], []),
        ({}, [0, 0], [-1, -1], []),
        ({"max_latency": 4, "max_load": 5}, [1, 0], [0, 0], []),
        ({"allowed": False, "keep": [1, 0]}, [1, 0], [0, 0], []),
        ({}, [1, 0], [0, 1], ["open"]),
        ({"rtt": [[1, 5], [math.inf, 2]]}, [1, 0], [0, 0], ["reachable"]),
        ({"max_latency": 3.9}, [1, 0], [0, 0], ["max_latency"]),
        ({"max_load": 4.9}, [1, 0], [0, 0], ["max_load"]),
        ({"allowed": [0, 1]}, [1, 0], [0, 0], ["allowed"]),
        ({"keep": [0, 1]}, [1, 0], [0, 0], ["keep"]),
    ],
)
def test_the_checker_names_each_breach(changes, is_open, assignment, broken):
    found = check(problem(**changes), Placement(is_open, assignment))
    assert [violation.constraint for violation in found] == broken


@pytest.mark.parametrize("value", [math.nan, -1, [[[1]]], "x"])
@pytest.mark.parametrize("name", list(vars(problem())))
def test_bad_arrays_are_refused_by_name(name, value):
    with pytest.raises(ProblemError, match=f"^{name}"):
        problem(**{name: value})


@pytest.mark.parametrize(
    ("name", "value"),
    [("load", math.inf), ("load", [1, 2, 3]), ("links", [[0, 2]]), ("home", [0, 2])],
)
def test_values_out_of_range_are_refused_by_name(name, value):
    with pytest.raises(ProblemError, match=f"^{name}"):
        problem(**{name: value})


@pytest.mark.parametrize(
    "option",
    [{"algorithm": "best"}, {"seed": -1}, {"time_limit": 0}, {"initial": ([1, 0], [0, 2])}],
)
def test_bad_options_are_refused_by_name(option):
    with pytest.raises(ProblemError, match=f"^{next(iter(option))}"):
        solve(problem(), **option)


def test_assign_refuses_a_misshapen_set_of_replicas():
    with pytest.raises(ProblemError, match=r"^open"):
        assign(problem(), [True])
