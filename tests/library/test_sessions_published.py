"""MAP-MIND and the paper's baselines do what the paper says."""

import itertools

import numpy as np
import pytest

from benchmarks.papers.sessions_instances import paper_instance
from edgeplace.sessions import Problem, check, solve

TWO_PHASES = ["map-mind", "map-mind-star", "map-rndf", "map-rndg", "map-std"]


def as_in_the_paper(problem, one_pass):
    """Figures 3 and 4, line by line, with none of the solver's shortcuts."""
    delay, need, free = problem.total_delay, problem.demand, problem.capacity.copy()
    near, nodes, node_of = problem.worst_delay <= problem.max_delay[:, None], range(len(free)), {}

    def eligible(session, node, leaving=0):
        return near[session, node] and (need[session] <= free[node] + leaving).all()

    def put(session, node):
        if session in node_of:
            free[node_of[session]] += need[session]
        free[node] -= need[session]
        node_of[session] = node

    def move(session):
        here = node_of[session]
        best = min([here, *(n for n in nodes if eligible(session, n))], key=delay[session].item)
        put(session, best)
        return best != here

    def swap(session):
        here, partner, most = node_of[session], None, 0
        for other, there in node_of.items():
            now = delay[session, here] + delay[other, there]
            gain = now - (delay[session, there] + delay[other, here])
            fit = gain > most and eligible(session, there, need[other])
            if fit and eligible(other, here, need[session]):
                partner, most = other, gain
        if partner is not None:
            put(session, node_of[partner])
            put(partner, here)
        return partner is not None

    scarcest = np.argmax(need.sum(axis=0) / free.sum(axis=0))
    for session in np.argsort(problem.max_delay, kind="stable"):
        if fitting := [node for node in nodes if eligible(session, node)]:
            put(session, min(fitting, key=lambda node: free[node, scarcest]))
    order = sorted(node_of, key=lambda session: -delay[session, node_of[session]])
    if one_pass:
        for session in order:
            _ = move(session) or swap(session)
    else:
        for step in (move, swap):
            while sum(map(step, order)):
                pass
    return [node_of.get(session, -1) for session in range(len(delay))]


@pytest.mark.parametrize("algorithm", ["map-mind", "map-mind-star"])
@pytest.mark.parametrize("seed", range(6))
def test_map_mind_follows_its_pseudocode(algorithm, seed):
    random = np.random.default_rng(seed)
    delay = random.random((45, 6))
    problem = Problem(
        total_delay=delay,
        worst_delay=delay,
        max_delay=random.uniform(0.3, 1, 45),
        demand=random.random((45, 2)),
        capacity=random.uniform(2, 6, (6, 2)),
    )
    expected = as_in_the_paper(problem, algorithm == "map-mind-star")
    assert solve(problem, algorithm).placement.tolist() == expected


def test_the_tightest_bound_goes_first_even_where_that_places_fewer():
    problem = Problem(
        total_delay=[[1], [1], [1]],
        worst_delay=1,
        max_delay=[9, 5, 9],
        demand=[[1], [2], [1]],
        capacity=2,
    )
    assert solve(problem, "map-mind").placement.tolist() == [-1, 0, -1]
    assert solve(problem).placement.tolist() == [0, -1, 0]


def test_all_second_phases_keep_the_same_sessions():
    problem = paper_instance(1, 10, 0.97, nodes=8)
    kept = {tuple(solve(problem, algorithm).placement >= 0) for algorithm in TWO_PHASES}
    assert len(kept) == 1
    assert not all(kept.pop())


def test_steepest_descent_leaves_no_move_or_swap_that_helps():
    problem = paper_instance(2, 2, 0.8, nodes=5, bounded=False)
    result = solve(problem, "map-std")
    sessions = np.arange(len(result.placement))
    neighbours = [([s], [node]) for s in sessions for node in range(5)]
    for pair in map(list, itertools.combinations(sessions, 2)):
        neighbours.append((pair, result.placement[pair[::-1]]))
    for moved, nodes in neighbours:
        placement = result.placement.copy()
        placement[moved] = nodes
        if problem.total_delay[sessions, placement].sum() < result.delay - 1e-9:
            assert check(problem, placement)


def test_qdh_takes_the_nearest_node_with_room():
    problem = Problem(total_delay=[[3, 1, 2]] * 3, demand=[[1]] * 3, capacity=2)
    assert sorted(solve(problem, "qdh").placement) == [1, 1, 2]


@pytest.mark.parametrize("seed", range(4))
def test_ffd_packs_the_largest_first(seed):
    problem = Problem(total_delay=np.ones((4, 3)), demand=[[3], [6], [4], [7]], capacity=10)
    first, second, third, fourth = solve(problem, "ffd", seed=seed).placement
    assert first == fourth != second == third


@pytest.mark.parametrize("algorithm", ["random", "qdh", "ffd", "map-rndf", "map-rndg"])
def test_the_seed_decides_the_random_ones(algorithm):
    problem = paper_instance(3, 2, 0.9, nodes=6)
    first, again, other = (solve(problem, algorithm, seed=s).placement.tolist() for s in (1, 1, 2))
    assert first == again != other
