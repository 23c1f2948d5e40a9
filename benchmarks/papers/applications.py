"""Applications: the experiments of the MCAPP-IM paper, the targets for `auto`, and its growth."""

import math
import time
from collections.abc import Sequence
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np

from benchmarks.papers.applications_instances import qaplib, slots, tight
from benchmarks.papers.harness import Context, footprint, timed
from edgeplace.applications import Problem, Result, check, evaluate, offline, solve

_ONLINE = ("match", "mcapp-im", "auto")
_PUBLISHED = {
    0.003: (1.00, 1.00),
    0.14: (1.01, 1.00),
    1.0: (1.13, 1.08),
    14.0: (1.81, 1.61),
    130.0: (2.18, 1.51),
    1070.0: (3.37, 1.80),
}
"""Table 3, as means over 1, 2 and 4 slots: traffic over computing cost -> MATCH, MCAPP-IM."""


def paper(context: Context) -> None:
    """Competitive ratios at 4 components on 10 servers, and the large cases against MATCH."""
    solve(_slot(8, 10))
    seeds, rows = range(1 if context.quick else 10), []
    for ratio, published in _PUBLISHED.items():
        walks = [slots(100 * n + seed, 4, 10, n, ratio) for n in (1, 2, 4) for seed in seeds]
        least = [sum(result.cost for result in offline(walk)) for walk in walks]
        match, mcapp, auto = (
            float(np.mean(np.divide([_online(walk, name)[0] for walk in walks], least)))
            for name in _ONLINE
        )
        rows.append([ratio, published[0], match, published[1], mcapp, auto])
    header = ["traffic / computing", "MATCH published", "our run", "MCAPP-IM published", "our run"]
    context.table("applications-paper", [*header, "auto"], rows)

    sizes = [(8, 12)] if context.quick else [(50, 100), (20, 200), (100, 200), (180, 200)]
    large = []
    for size in sizes:
        walks = [slots(seed, *size, count=2) for seed in seeds[:3]]
        by_match, by_mcapp, by_auto = (
            np.mean([_online(walk, name) for walk in walks], axis=0) for name in _ONLINE
        )
        savings = [100 * (1 - each[0] / by_match[0]) for each in (by_mcapp, by_auto)]
        large.append([*size, *savings, by_mcapp[1], by_auto[1]])
    header = ["components", "servers", "MCAPP-IM below MATCH (%)", "auto below MATCH (%)"]
    context.table("applications-large", [*header, "MCAPP-IM CPU s", "auto CPU s"], large)

    with context.figure("applications-paper") as (panel,):
        curves = np.array(rows).T
        for column, name in ((1, "MATCH"), (3, "MCAPP-IM")):
            (line,) = panel.semilogx(curves[0], curves[column + 1], "o-", label=name)
            panel.plot(curves[0], curves[column], ":", color=line.get_color(), label="published")
        panel.plot(curves[0], curves[5], "o-", label="auto")
        panel.set(xlabel="traffic cost / computing cost", ylabel="cost / offline optimum")
        panel.legend(frameon=False)


def targets(context: Context) -> None:
    solve(_slot(8, 10))
    count, ratios = 2 if context.quick else 20, list(_PUBLISHED)
    small = [slots(seed, 4, 10, ratio=ratios[seed % len(ratios)])[0] for seed in range(count)]
    shared = [tight(seed, 8, 10, slack=3) for seed in range(count)]
    optima = [[_brute_force(each) for each in small], [solve(p, "exact").cost for p in shared]]
    names = ["4 components on 10 servers", "8 components sharing 10 nodes"]
    rows: list[list[object]] = []
    for name, problems, least in zip(names, (small, shared), optima, strict=True):
        costs, seconds = np.array([_online([each], "auto") for each in problems]).T
        optimal, gap = np.isclose(costs, least, rtol=1e-9), 100 * (costs / least - 1)
        rows.append([name, count, optimal.sum(), round(gap.max(), 3), 1000 * np.median(seconds)])
    header = ["setting", "instances", "optimal", "worst gap (%)", "median CPU ms"]
    context.table("applications-targets", header, rows)

    folder = None if context.quick else context.dataset("qaplib")
    if folder:
        rows = [[name, *_against_scipy(*case)] for name, case in qaplib(folder).items()]
        header = ["instance", "auto mean gap (%)", "worst", "CPU s", "scipy faq", "scipy 2opt"]
        context.table("applications-qaplib", header, rows)


def scale(context: Context) -> None:
    """Nine components for every ten servers, to ten times the paper's. MCAPP-IM stops at 180."""
    sizes = [9] if context.quick else [18, 54, 180, 540, 1800]
    builds = [partial(_slot, size, size * 10 // 9) for size in sizes]
    warm_up = partial(_slot, 8, 10)
    curves = {
        name: [footprint(each, partial(solve, algorithm=name), warm_up) for each in builds[:count]]
        for name, count in (("auto", len(sizes)), ("mcapp-im", 3))
    }
    context.scale_figure("applications-scale", "components", sizes, curves)
    theirs: list[Sequence[object]] = [*curves["mcapp-im"], *[("", "")] * len(sizes)]
    rows = [
        [n, *ours, *theirs[row]]
        for row, (n, ours) in enumerate(zip(sizes, curves["auto"], strict=True))
    ]
    header = ["components", "auto CPU s", "MB", "MCAPP-IM CPU s", "MB"]
    context.table("applications-scale", header, rows)


def _slot(components: int, servers: int) -> Problem:
    return slots(0, components, servers)[0]


def _online(walk: Sequence[Problem], algorithm: str, seed: int = 0) -> tuple[float, float]:
    """The total cost when each slot starts from the last, and the mean seconds for a slot."""
    current, cost, seconds = walk[0].current, 0.0, 0.0
    for slot in walk:
        fields: dict[str, Any] = vars(slot) | {"current": current}
        problem = Problem(**fields)
        result, spent = timed(solve, problem, algorithm, seed=seed)
        _verify(problem, result)
        current, cost, seconds = result.placement, cost + result.cost, seconds + spent
    return cost, seconds / len(walk)


def _verify(problem: Problem, result: Result) -> None:
    if (broken := check(problem, result.placement)) or result.placement.min() < 0:
        raise RuntimeError(f"{result.algorithm} gave no feasible placement: {broken}")


def _brute_force(problem: Problem) -> float:
    """The optimum with one component on a node and none running, by none of the solvers' code."""
    components, nodes = problem.allowed.shape
    seats = np.array(list(permutations(range(nodes), components)))
    between = problem.node_rtt[seats[:, :, None], seats[:, None]]
    sent = problem.user_rtt[seats] @ problem.user_traffic + (between * problem.traffic).sum((1, 2))
    return float((problem.node_cost[seats] @ problem.load + problem.transfer_cost * sent).min())


def _against_scipy(problem: Problem, best_known: float) -> list[float]:
    """Over three seeds: our mean and worst gap, our time, and the mean gap of scipy's methods."""
    costs, seconds = np.array([_online([problem], "auto", seed) for seed in range(3)]).T
    peers = [
        np.mean([_restarts(problem, method, limit, seed) for seed, limit in enumerate(seconds)])
        for method in ("faq", "2opt")
    ]
    gaps = np.round(100 * (np.array([costs.mean(), costs.max(), *peers]) / best_known - 1), 3)
    return [*gaps[:2], seconds.mean(), *gaps[2:]]


def _restarts(problem: Problem, method: str, seconds: float, seed: int) -> float:
    """scipy's best from random starts. It may finish the one in which its time runs out."""
    from scipy.optimize import quadratic_assignment

    options: dict[str, object] = {"rng": np.random.default_rng(seed)}
    if method == "faq":
        options["P0"] = "randomized"
    best, end = math.inf, time.process_time() + seconds
    while best == math.inf or time.process_time() < end:
        found = quadratic_assignment(problem.traffic, problem.node_rtt, method, options)
        best = min(best, evaluate(problem, found.col_ind).cost)
    return best
