"""`auto` on problems that are too large for its branch and bound."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from benchmarks.papers import sessions as benchmark
from benchmarks.papers.harness import Context
from benchmarks.papers.sessions_instances import (
    cluster_instance,
    linked_instance,
    paper_instance,
    ported_instance,
)
from edgeplace._shared.warm_up import warm_up
from edgeplace.sessions import ALGORITHMS, Problem, _auto, check, solve
from tests.library.sessions_cases import brute_force, changed, rank, tiny

ROOT = Path(__file__).parents[2]
SHAPES = {
    "one player": lambda: paper_instance(7, 1, 0.9, nodes=12),
    "fifty players": lambda: paper_instance(7, 50, 0.9, nodes=12, mixed=True),
    "two scarce resources": lambda: paper_instance(7, 2, 0.9, nodes=12, memory=6.4),
    "overloaded": lambda: paper_instance(7, 10, 1.5, nodes=8, bounded=False),
    "large sites": lambda: cluster_instance(7, 300, 4, 25, 0.95),
    "ports": lambda: ported_instance(7, 100, 5, 3),
    "links": lambda: linked_instance(7, 100, 10, 25),
}
shapes = pytest.mark.parametrize("shape", SHAPES)


@pytest.mark.parametrize("seed", range(60))
def test_the_search_alone_matches_brute_force_and_its_bounds_hold(seed, monkeypatch):
    monkeypatch.setattr(_auto, "_FEW", 0)
    problem = tiny(1000 + seed, 7)
    initial = np.random.default_rng(seed).integers(-1, 3, 7) if seed % 2 else None
    result, best = solve(problem, initial=initial), brute_force(problem, initial)
    assert check(problem, result.placement) == []
    assert rank(result)[:2] == best[:2]
    assert result.placed_bound >= result.placed
    assert result.lower_bound <= best[1]


@shapes
def test_it_beats_map_mind_and_comes_close_to_its_bounds(shape):
    problem = SHAPES[shape]()
    result, published = solve(problem), solve(problem, "map-mind")
    assert check(problem, result.placement) == []
    assert rank(result)[:2] < rank(published)[:2]
    assert result.placed >= result.placed_bound - 1
    if shape != "one player":  # Most are 0 ms from their node, so the relaxation says little.
        assert result.cost <= 1.05 * result.lower_bound


@pytest.mark.parametrize("slots", [3, 5])
def test_equal_sessions_get_the_optimum_of_the_assignment_problem(slots):
    delay = np.random.default_rng(slots).uniform(10, 100, (100, 20)) + 5 * np.arange(20)
    result = solve(Problem(total_delay=delay, demand=np.ones((100, 1)), capacity=slots))
    seats = delay.repeat(slots, axis=1)
    least = seats[linear_sum_assignment(seats)].sum()
    assert result.placed == result.placed_bound == 20 * slots
    assert 0.99 * least <= result.lower_bound <= least + 1e-6
    assert result.delay <= 1.004 * least


@pytest.mark.parametrize("factor", [2.0**-30, 2.0**30])
def test_the_units_of_delay_do_not_matter(factor):
    problem = SHAPES["fifty players"]()
    scaled = changed(problem, total_delay=problem.total_delay * factor)
    plain, result = solve(problem), solve(scaled)
    assert result.placed == plain.placed
    assert result.delay / factor == pytest.approx(plain.delay, rel=0.01)


@pytest.mark.parametrize("shape", ["one player", "ports", "links"])
def test_a_warm_start_is_never_lost_and_dear_moves_are_not_made(shape):
    problem = SHAPES[shape]()
    first = solve(problem)
    assert rank(solve(problem, seed=1, initial=first.placement)) <= rank(first)
    random = np.random.default_rng(0)
    drifted = problem.total_delay * random.uniform(0.8, 1.2, problem.total_delay.shape)
    after = solve(changed(problem, total_delay=drifted, move_cost=1e6), initial=first.placement)
    assert (after.moved, after.placed) == (0, first.placed)


def test_the_sessions_of_a_lost_node_move_and_few_others():
    problem = cluster_instance(3, 200, 5, 4, 0.8)
    before = solve(problem).placement
    allowed = np.tile(np.arange(20) != before[0], (200, 1))
    problem = changed(problem, allowed=allowed, max_delay=np.inf, move_cost=1e4)
    result, lost = solve(problem, initial=before), np.count_nonzero(before == before[0])
    assert (check(problem, result.placement), result.placed) == ([], 200)
    assert lost <= result.moved <= lost + 2


def test_a_seed_gives_one_placement_even_in_threads():
    problem = SHAPES["two scarce resources"]()
    with ThreadPoolExecutor(3) as pool:
        placements = pool.map(lambda _: tuple(solve(problem, seed=5).placement), range(3))
    assert len(set(placements)) == 1


def test_up_to_32_sessions_load_no_compiler_and_are_placed_as_if_compiled():
    script = """
import sys
from edgeplace.sessions import ALGORITHMS, solve
from tests.library.sessions_cases import tiny
print([solve(tiny(3, 32, 5), name).placement.tolist() for name in ALGORITHMS if name != "exact"])
assert not {"numba", "scipy"} & set(sys.modules)
"""
    command = [sys.executable, "-c", script]
    interpreted = subprocess.run(command, check=True, text=True, capture_output=True, cwd=ROOT)
    warm_up("sessions")
    names = [name for name in ALGORITHMS if name != "exact"]
    compiled = [solve(tiny(3, 32, 5), name).placement.tolist() for name in names]
    assert json.loads(interpreted.stdout) == compiled


def test_the_benchmarks_run(tmp_path):
    context = Context(tmp_path, quick=True)
    benchmark.paper(context)
    benchmark.targets(context)
    assert "map-mind" in (tmp_path / "sessions-paper.md").read_text()
    assert "| yes |" in (tmp_path / "sessions-targets.md").read_text()
