"""The offline optimum over several time slots."""

import math
from itertools import product

import pytest

from benchmarks.papers.applications_instances import slots
from edgeplace import ProblemError, TooLargeError
from edgeplace.applications import Problem, offline
from tests.library.applications_cases import changed, cost_of, placements, rough


def test_it_does_not_follow_a_user_who_comes_back():
    walk = [
        Problem(node_rtt=[[0, 10], [10, 0]], user_rtt=rtt, load=[0], user_traffic=3, state_size=2)
        for rtt in ([0, 10], [0, 10], [10, 0], [0, 10])
    ]
    assert [(*each.placement, each.cost) for each in offline(walk)] == [
        (0, 0),
        (0, 0),
        (0, 30),
        (0, 0),
    ]


@pytest.mark.parametrize("seed", range(10))
def test_matches_brute_force(seed):
    first, second = (changed(rough(seed + step, 2, 3), surge=False) for step in (0, 100))
    least = min(
        cost_of(first, before) + cost_of(changed(second, current=before), after)
        for before, after in product(placements(first), repeat=2)
    )
    results = offline([first, second])
    placed = results[0].placement.min() >= 0
    assert (sum(each.cost for each in results) if placed else math.inf) == pytest.approx(least)


def test_it_knows_its_limits():
    assert offline([]) == []
    with pytest.raises(ProblemError, match=r"^slots\[1\]"):
        offline(slots(0, 2, 3) + slots(0, 2, 4))
    with pytest.raises(ProblemError, match="surge"):
        offline([changed(slots(0, 2, 3)[0], surge=True)])
    with pytest.raises(TooLargeError):
        offline(slots(0, 8, 10))
