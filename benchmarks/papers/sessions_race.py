"""Times HiGHS on the MAP-MIND paper's integer program until its answer is good enough."""

import multiprocessing
import os
import signal
import warnings
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from benchmarks.papers.harness import timed
from edgeplace.sessions import Problem


def race(problem: Problem, placed: int, delay: float, limit: float) -> dict[str, Any]:
    """Whether it places as many at no more delay within `limit` CPU seconds, and when.

    HiGHS's own limit counts wall-clock time, which would cheat it on a busy machine. So it runs in
    a process that a CPU timer ends.
    """
    processes = multiprocessing.get_context("forkserver")
    processes.set_forkserver_preload([__name__])
    reader, writer = processes.Pipe(duplex=False)
    runner = processes.Process(target=_run, args=(problem, placed, delay, limit, writer))
    runner.start()
    runner.join()
    if runner.exitcode == -signal.SIGPROF:
        return {"reached": False, "seconds": limit}
    if runner.exitcode:
        raise RuntimeError(f"the process of HiGHS ended with code {runner.exitcode}")
    return {"reached": True, "seconds": reader.recv()}


def _run(problem: Problem, placed: int, delay: float, limit: float, answer: Connection) -> None:
    """Solves equations (1) to (5) of the paper. Building them is not timed."""
    assert problem.worst_delay is not None
    session, node = np.nonzero(problem.worst_delay <= problem.max_delay[:, None])
    (sessions, nodes), pair = problem.total_delay.shape, np.arange(len(session))
    reward = problem.total_delay.max(axis=1).sum()
    blocks = [sparse.csr_array((np.ones(len(pair)), (session, pair)), (sessions, len(pair)))]
    for need in problem.demand.T:
        blocks.append(sparse.csr_array((need[session], (node, pair)), (nodes, len(pair))))
    most = np.r_[np.ones(sessions), problem.capacity.T.ravel()]
    rows = LinearConstraint(sparse.vstack(blocks), ub=most)
    cost = problem.total_delay[session, node] - reward
    options = {"mip_rel_gap": 0.0, "objective_target": delay - reward * placed}

    warnings.filterwarnings("ignore", "Unrecognized options")  # scipy hands them on to HiGHS.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # HiGHS prints debugging lines.
    signal.setitimer(signal.ITIMER_PROF, limit)
    _, seconds = timed(
        milp, cost, constraints=rows, integrality=1, bounds=Bounds(0, 1), options=options
    )
    signal.setitimer(signal.ITIMER_PROF, 0)
    answer.send(seconds)
