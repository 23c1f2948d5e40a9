"""Bad arguments are refused by name, and the checker names each breach."""

import math

import pytest

from edgeplace import ProblemError
from edgeplace.services import Placement, Problem, assign, check, solve

ON_FIRST = [[2, 0], [3, 0]]


def problem(**changes):
    fields = {"rtt": [[1, 5], [4, 2]], "count": [2, 3], "service": 0, "base": [[2, 0]]}
    return Problem(**fields | {"per_user": [[1, 10]], "capacity": 100} | changes)


@pytest.mark.parametrize(
    ("changes", "users", "broken"),
    [
        ({}, [[0, 0], [1, 0]], []),
        ({"capacity": [[7, 50], [0, 0]], "max_latency": 4, "max_users": 5}, ON_FIRST, []),
        ({"allowed": False, "keep": [[1, 0]]}, ON_FIRST, []),
        ({}, [[3, 0], [3, 0]], ["count"]),
        ({}, [[2, 0], [2, 1]], ["open"]),
        ({"rtt": [[1, 5], [math.inf, 2]]}, ON_FIRST, ["reachable"]),
        ({"max_latency": 3.9}, ON_FIRST, ["max_latency"]),
        ({"capacity": [[6, 50], [0, 0]]}, ON_FIRST, ["capacity"]),
        ({"capacity": [[7, 49], [0, 0]]}, ON_FIRST, ["capacity"]),
        ({"max_users": 4}, ON_FIRST, ["max_users"]),
        ({"allowed": [[0, 1]]}, ON_FIRST, ["allowed"]),
        ({"keep": [[0, 1]]}, ON_FIRST, ["keep"]),
    ],
)
def test_the_checker_names_each_breach(changes, users, broken):
    found = check(problem(**changes), Placement([[True, False]], users))
    assert [violation.constraint for violation in found] == broken


@pytest.mark.parametrize("value", [math.nan, -1, [[[1]]], "x"])
@pytest.mark.parametrize("name", list(vars(problem())))
def test_bad_arrays_are_refused_by_name(name, value):
    with pytest.raises(ProblemError, match=f"^{name}"):
        problem(**{name: value})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("count", 1.5),
        ("count", 2**40),
        ("service", 1),
        ("per_user", math.inf),
        ("capacity", [1, 2]),
    ],
)
def test_values_out_of_range_are_refused_by_name(name, value):
    with pytest.raises(ProblemError, match=f"^{name}"):
        problem(**{name: value})


@pytest.mark.parametrize(
    "option", [{"algorithm": "best"}, {"seed": -1}, {"time_limit": 0}, {"initial": ON_FIRST}]
)
def test_bad_options_are_refused_by_name(option):
    with pytest.raises(ProblemError, match=f"^{next(iter(option))}"):
        solve(problem(), **option)


def test_assign_refuses_misshapen_seats():
    with pytest.raises(ProblemError, match=r"^seats"):
        assign(problem(), [1, 1])
