"""The session checker names each broken constraint, and bad arguments are refused by name."""

import math
import re

import numpy as np
import pytest

from edgeplace import ProblemError
from edgeplace.sessions import Bandwidth, Problem, check, solve

FIELDS = {"total_delay": [[1, 2], [3, 4]], "demand": [[1, 5], [1, 5]], "capacity": 10}
LINKS = {"demand": 6, "capacity": [10], "sources": [[0, 1], [0]], "routes": [[[0], []]] * 2}


def refused(start):
    return pytest.raises(ProblemError, match="^" + re.escape(start))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"allowed": [[1, 1], [0, 1]]}, "allowed: session 1 may not run on node 0"),
        ({"total_delay": [[math.inf, 2], [3, 4]]}, "reachable: session 0 cannot reach node 0"),
        (
            {"worst_delay": 30, "max_delay": [30, 29]},
            "max_delay: session 1 has a player 30 ms from node 0, over its bound of 29",
        ),
        ({"capacity": [[2, 9], [0, 0]]}, "capacity: node 0 needs 10 of resource 1, and has 9"),
        ({"bandwidth": Bandwidth(**LINKS)}, "bandwidth: link 0 carries 12, and has 10"),
    ],
)
def test_each_broken_constraint_is_named(changes, message):
    problem = Problem(**FIELDS | changes)
    assert list(map(str, check(problem, [0, 0]))) == [message]
    assert check(problem, [-1, -1]) == []


def test_a_session_reserves_a_link_once_for_all_its_players():
    assert check(Problem(**FIELDS, bandwidth=Bandwidth(**LINKS)), [0, 1]) == []


@pytest.mark.parametrize(
    ("changes", "start"),
    [
        ({"total_delay": [[1, math.nan], [3, 4]]}, "total_delay[0, 1] is nan"),
        ({"total_delay": [1, 2]}, "total_delay has shape (2,)"),
        ({"total_delay": [[1], [2, 3]]}, "total_delay is not a rectangular array"),
        ({"demand": [[1, -5], [1, 5]]}, "demand[0, 1] is -5"),
        ({"demand": [[1, math.inf], [1, 5]]}, "demand[0, 1] is inf"),
        ({"demand": [[1, 5]]}, "demand has shape (1, 2)"),
        ({"capacity": [[1], [1]]}, "capacity has shape (2, 1)"),
        ({"max_delay": 40}, "max_delay bounds worst_delay, which is missing"),
        ({"worst_delay": -1}, "worst_delay[0, 0] is -1"),
        ({"allowed": 2}, "allowed[0, 0] is 2"),
        ({"in_use": [True]}, "in_use has shape (1,)"),
        ({"move_cost": math.inf}, "move_cost[0] is inf"),
        ({"bandwidth": 10}, "bandwidth is a int"),
        ({"bandwidth": Bandwidth(**LINKS | {"sources": [[0]]})}, "bandwidth.sources has 1"),
        ({"bandwidth": Bandwidth(**LINKS | {"routes": [[[0]]] * 2})}, "bandwidth.routes[0] has 1"),
    ],
)
def test_bad_problems_are_refused(changes, start):
    with refused(start):
        Problem(**FIELDS | changes)


@pytest.mark.parametrize(
    ("changes", "start"),
    [
        ({"demand": -1}, "bandwidth.demand[0] is -1"),
        ({"capacity": [math.nan]}, "bandwidth.capacity[0] is nan"),
        ({"sources": [[2], [0]]}, "bandwidth.sources[0] holds 2"),
        ({"routes": [[[0], [0.5]]] * 2}, "bandwidth.routes[0][1] holds 0.5"),
        ({"routes": 3}, "bandwidth.routes is 3"),
    ],
)
def test_bad_links_are_refused(changes, start):
    with refused(start):
        Bandwidth(**LINKS | changes)


@pytest.mark.parametrize(
    ("options", "start"),
    [
        ({"algorithm": "best"}, "algorithm is 'best'"),
        ({"seed": -1}, "seed is -1"),
        ({"time_limit": 0}, "time_limit is 0"),
        ({"initial": [0, 2]}, "initial[1] is 2"),
        ({"initial": [0]}, "initial has shape (1,)"),
    ],
)
def test_bad_options_are_refused(options, start):
    with refused(start):
        solve(Problem(**FIELDS), **options)


def test_a_misshapen_placement_is_refused():
    with refused("placement[0] is -2"):
        check(Problem(**FIELDS), [-2, 0])


def test_a_problem_keeps_its_own_copy():
    delay = np.ones((2, 2))
    problem = Problem(**FIELDS | {"total_delay": delay})
    delay[:] = 7
    assert solve(problem).delay == 2
    assert not problem.total_delay.flags.writeable
