"""The warm-up reaches the kernels, so that no later solve waits for the compiler."""

import pytest
from numba.core import event

from benchmarks.papers.sessions_instances import linked_instance, paper_instance
from edgeplace import ProblemError, sessions
from edgeplace._shared.warm_up import warm_up


def test_no_session_algorithm_compiles_or_loads_anything_afterwards():
    warm_up("sessions")
    problems = [paper_instance(0, 2, load, nodes=9, mixed=True) for load in (0.8, 1.5)]
    with event.install_recorder("numba:compiler_lock") as recorder:
        for problem in (*problems, linked_instance(0, 40, 5, 10)):
            for algorithm in set(sessions.ALGORITHMS) - {"exact"}:
                sessions.solve(problem, algorithm)
    assert recorder.buffer == []


def test_an_unknown_problem_is_refused():
    with pytest.raises(ProblemError, match="problem is 'games'; it must be one of sessions, "):
        warm_up("games")
