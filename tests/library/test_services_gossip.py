"""The gossip protocol's hand-over rule and history."""

import numpy as np
import pytest

from benchmarks.papers.services_instances import grid
from edgeplace.services import Problem, solve


@pytest.mark.parametrize(
    ("changes", "replicas"),
    [
        ({}, 1),
        ({"max_latency": 11}, 1),
        ({"max_latency": 10.9}, 2),  # Each user could reach the other node, but 1 + 10 is too far.
        ({"max_latency": 9, "node_rtt": np.ones((2, 2))}, 2),
        ({"capacity": 7}, 1),
        ({"capacity": 6}, 2),
        ({"links": []}, 2),
        ({"keep": True}, 2),
    ],
)
def test_a_neighbour_takes_over_if_it_is_near_enough_and_has_room(changes, replicas):
    fields = {
        "rtt": [[1, 10], [10, 1]],
        "count": 3,
        "service": 0,
        "base": [[1]],
        "per_user": 1,
        "capacity": 100,
        "node_rtt": [[0, 10], [10, 0]],
    }
    result = solve(Problem(**fields | changes), "gossip")
    assert (result.history[0].replicas, result.replicas, result.served) == (2, replicas, 6)


def test_the_history_runs_from_the_nearest_nodes_to_the_result():
    problem = grid(0, 120)
    result, start = solve(problem, "gossip"), solve(problem, "nearest")
    replicas = [each.replicas for each in result.history]
    assert result.history[0] == pytest.approx((start.replicas, start.latency))
    assert result.history[-1] == pytest.approx((result.replicas, result.latency))
    assert replicas == sorted(replicas, reverse=True)
    assert replicas[15] < 0.75 * replicas[0]
    assert max(-np.diff(replicas)) <= 4  # One hand-over for each node in a round.
