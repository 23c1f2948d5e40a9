"""ARPA's four rules, one at a time on a path, and its convergence."""

import numpy as np
import pytest

from benchmarks.papers.renderers_instances import geometric
from edgeplace.renderers import Problem, solve
from tests.library.renderers_cases import changed, tiny


def on_path(load, start, **fields):
    """Runs ARPA on nodes in a row, 10 ms apart, from replicas at `start`."""
    nodes = np.arange(len(load))
    rtt = 10 * abs(nodes[:, None] - nodes)
    problem = Problem(
        rtt=rtt,
        load=load,
        current=np.isin(nodes, start),
        node_rtt=rtt,
        links=np.column_stack([nodes[:-1], nodes[1:]]),
        **fields,
    )
    result = solve(problem, "arpa")
    rules = [(each.migrations, each.replications, each.consolidations) for each in result.history]
    return np.flatnonzero(result.placement.open).tolist(), rules[1:]


def test_a_replica_migrates_hop_by_hop_towards_most_of_its_load():
    assert on_path([1, 1, 1, 9], [0], host_cost=1000) == ([3], [(1, 0, 0)] * 3)


def test_half_of_the_load_is_not_enough_to_migrate():
    assert on_path([5, 5], [0], host_cost=1000) == ([0], [])


def test_a_replica_stays_for_a_client_that_would_be_over_its_bound():
    assert on_path([1, 1, 9], [0], host_cost=1000, max_latency=[10, 99, 99]) == ([1], [(1, 0, 0)])


def test_a_replica_replicates_towards_a_client_over_its_bound():
    replicas, rules = on_path([9, 0, 1], [0], host_cost=1000, max_latency=[0, 99, 10])
    assert (replicas, rules[0]) == ([0, 2], (0, 1, 0))


@pytest.mark.parametrize(("host_cost", "replicas"), [(39, [0, 1]), (40, [0])])
def test_a_replica_replicates_where_that_pays(host_cost, replicas):
    assert on_path([5, 4], [0], host_cost=host_cost)[0] == replicas


@pytest.mark.parametrize(
    ("fields", "replicas"),
    [
        ({"host_cost": 41}, [0]),
        ({"host_cost": 40}, [0, 1]),
        ({"host_cost": 41, "max_latency": 5}, [0, 1]),
        ({"host_cost": 41, "keep": [False, True]}, [0, 1]),
    ],
)
def test_a_replica_absorbs_a_neighbour_where_that_pays_and_is_allowed(fields, replicas):
    assert on_path([5, 4], [0, 1], **fields)[0] == replicas


def test_a_node_that_cannot_host_still_carries_traffic():
    assert on_path([1, 1, 9], [0], host_cost=1000, allowed=[1, 0, 1]) == ([2], [(1, 0, 0)])


@pytest.mark.parametrize("declared", [True, False])
def test_the_rounds_end_with_every_bound_met(declared):
    for seed in range(8):
        problem = geometric(seed, nodes=50, radius=0.25)
        if not declared:
            problem = changed(problem, node_rtt=None, links=None, home=None)
        result = solve(problem, "arpa", seed=seed)
        first, *_, last = result.history
        assert first.replicas == 1
        assert first.over_bound > last.over_bound == 0
        assert last.cost == pytest.approx(result.cost)


def test_the_rounds_end_on_latencies_that_are_no_metric():
    for seed in range(100):
        assert solve(tiny(seed, points=20, nodes=9), "arpa").history[-1].over_bound == 0, seed
