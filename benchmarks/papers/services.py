"""Services: the experiment of Ferrucci et al., `auto` against HiGHS, and growth with size."""

import math
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, milp

from benchmarks.papers.harness import Context, footprint, timed
from benchmarks.papers.services_instances import grid, latency_bound, towns
from edgeplace import services
from edgeplace._shared.options import Deadline
from edgeplace.services import Problem, Result
from edgeplace.services._exact import Model
from edgeplace.services._layout import Layout

_SECONDS, _SECONDS_IF_LARGE = 10, 60
"""Time limits for HiGHS."""
_TOLERANCE = 3.0
"""The target, in percent more replicas than the optimum."""
_PUBLISHED = {60: "34, less 25%", 120: "near 48, less 45%", 180: "near 48, less 45%"}
_ROUNDS = 29


def paper(context: Context) -> None:
    """Replicas on four mini-clouds, as means over the runs."""
    rows = []
    with context.figure("services-paper", panels=2) as (replicas, latency):
        for users, published in _PUBLISHED.items():
            problems = [grid(seed, users) for seed in range(1 if context.quick else 20)]
            runs = [_solve(problem, "gossip", seed) for seed, problem in enumerate(problems)]
            rounds = np.mean([run.history[: _ROUNDS + 1] for run in runs], axis=0)
            start, counts = rounds[0, 0], rounds[[15, _ROUNDS], 0]
            ours = [_solve(problem) for problem in problems]
            optimum = np.mean([_highs(context, problem)["replicas"] for problem in problems])
            rows.append(
                [users, published, f"{start:.1f}"]
                + [f"{count:.1f} (less {1 - count / start:.0%})" for count in counts]
                + [f"{np.mean([each.replicas for each in ours]):.2f}", f"{optimum:.2f}"]
                + [f"{rounds[_ROUNDS, 1] / users:.1f}"]
                + [f"{np.mean([each.latency for each in ours]) / users:.1f}"]
            )
            replicas.plot(rounds[:, 0], label=f"{users} users")
            latency.plot(rounds[:, 1] / users)
        replicas.axhline(optimum, color="black", linestyle="--", label="optimum")
        replicas.set(xlabel="round of gossip", ylabel="replicas", ylim=(0, None))
        latency.set(xlabel="round of gossip", ylabel="mean RTT (ms)")
        replicas.legend(frameon=False)
    header = ["Users", "Published", "Start", "`gossip`, round 15", f"`gossip`, round {_ROUNDS}"]
    header += ["`auto`", "Optimum", "`gossip` (ms)", "`auto` (ms)"]
    context.table("services-paper", header, rows)


def targets(context: Context) -> None:
    """`auto` against the better of HiGHS's lower bound and its own, and against HiGHS's time."""
    _solve(towns(0))  # Loads the compiled code.
    header = ["Instances", "Count", "`gossip`", "`auto`", "HiGHS", "Bound"]
    header += ["Mean above bound (%)", "Worst (%)", "Within 3% of bound", "Within 3% of HiGHS"]
    header += ["Serve fewer", "Median ms", "Most ms"]
    rows = [_quality(context, name, problems) for name, problems in _families(context)]
    context.table("services-targets", header, rows)
    if not context.quick:
        _race(context, [latency_bound(seed) for seed in range(20)])


def scale(context: Context) -> None:
    """Grids on which latency binds, with 40 users for each node."""
    sides = [2] if context.quick else [2, 3, 5, 8, 12, 16]
    curves = {
        algorithm: [
            footprint(
                partial(latency_bound, 0, 1.0, 40 * side**2, side),
                partial(services.solve, algorithm=algorithm),
                partial(towns, 0),
            )
            for side in sides
        ]
        for algorithm in ("auto", "gossip")
    }
    users = [40 * side**2 for side in sides]
    rows = [
        [side**2, f"{users[at]:,}"]
        + [f"{curve[at].seconds:.3f} s, {curve[at].megabytes:.0f} MB" for curve in curves.values()]
        for at, side in enumerate(sides)
    ]
    context.table("services-scale", ["Nodes", "Users", *curves], rows)
    context.scale_figure("services-scale", "users", users, curves)


def _families(context: Context) -> Iterator[tuple[str, list[Problem]]]:
    seeds = range(1 if context.quick else 20)
    yield "Paper's setting", [grid(seed, users) for users in _PUBLISHED for seed in seeds]
    yield "Towns, 20 groups on 10 nodes", [towns(seed, 20, 10, 2) for seed in seeds]
    if not context.quick:
        yield "25 nodes, 1,000 users", [latency_bound(seed) for seed in seeds]
        yield "Towns, 60 groups on 14 nodes", [towns(seed) for seed in seeds]


def _quality(context: Context, name: str, problems: list[Problem]) -> list[object]:
    """Replicas are compared where `auto` and HiGHS serve the same number of users."""
    counts, times, short = [], [], 0
    for problem in problems:
        ours, seconds = timed(services.solve, problem)
        _verify(problem, ours)
        best = _highs(context, problem)
        short += ours.served < best["served"]
        if ours.served == best["served"]:
            bound = max(best["bound"], ours.lower_bound or 0)
            rival = _solve(problem, "gossip").replicas
            counts.append([rival, ours.replicas, best["replicas"], bound])
        times.append(1000 * seconds)
    _, auto, highs, bounds = np.transpose(counts)
    gaps = 100 * (auto / bounds - 1)
    return [
        name,
        len(problems),
        *(f"{mean:.2f}" for mean in np.mean(counts, axis=0)),
        f"{gaps.mean():.2f}",
        f"{gaps.max():.1f}",
        int((gaps <= _TOLERANCE).sum()),
        int((100 * (auto / highs - 1) <= _TOLERANCE).sum()),
        short,
        f"{np.median(times):.1f}",
        f"{max(times):.1f}",
    ]


def _race(context: Context, problems: list[Problem]) -> None:
    rows = []
    for problem in problems:
        _, ours = timed(services.solve, problem)
        best = _highs(context, problem)
        enough = math.floor(best["replicas"] * (1 + _TOLERANCE / 100))
        theirs = context.reference(
            f"services-reach-{enough}", _arrays(problem), partial(_reach, problem, enough)
        )["seconds"]
        rows.append([ours, theirs, theirs / ours, best["seconds"] / ours])
    summary = zip(("Least", "Median", "Most"), np.quantile(rows, [0, 0.5, 1], axis=0), strict=True)
    context.table(
        "services-speed",
        ["", "`auto` (s)", "HiGHS within 3% (s)", "Ratio", "Ratio to HiGHS's proof"],
        [[name, *(f"{x:.2f}" for x in row)] for name, row in summary],
    )


def _reach(problem: Problem, replicas: int) -> dict[str, Any]:
    """Times HiGHS until it first serves everyone with that many replicas."""
    model = Model(Layout(problem))
    with warnings.catch_warnings(action="ignore"):  # scipy passes the target on, with a warning.
        _, seconds = timed(
            milp,
            model.replicas,
            constraints=[LinearConstraint(*rows) for rows in model.rows(int(problem.count.sum()))],
            integrality=1,
            bounds=Bounds(model.least, model.most),
            options={"time_limit": _SECONDS_IF_LARGE, "objective_target": replicas + 0.5},
        )
    return {"seconds": seconds}


def _highs(context: Context, problem: Problem) -> dict[str, Any]:
    """The first two levels of `exact`, so that HiGHS spends no time on the RTT."""
    limit = _SECONDS_IF_LARGE if len(problem.count) >= 1000 else _SECONDS

    def fewest_replicas() -> dict[str, Any]:
        layout, best = Layout(problem), _solve(problem, "nearest").placement
        model = Model(layout)
        if layout.score(best).unserved:
            best = layout.best(best, model.solve(-model.users, Deadline(limit))[0])
        served = int(best.users.sum())
        leanest, solution = model.solve(model.replicas, Deadline(limit), served)
        replicas = layout.score(layout.best(best, leanest)).replicas
        bound = math.ceil(max(solution.lower_bound, 0.0) - 1e-6)
        return {"served": served, "replicas": replicas, "bound": bound}

    def compute() -> dict[str, Any]:
        found, seconds = timed(fewest_replicas)
        return found | {"seconds": seconds}

    return context.reference(f"services-{limit}s", _arrays(problem), compute)


def _arrays(problem: Problem) -> list[ArrayLike]:
    return [value for value in vars(problem).values() if value is not None]


def _solve(problem: Problem, algorithm: str = "auto", seed: int = 0) -> Result:
    result = services.solve(problem, algorithm, seed=seed)
    _verify(problem, result)
    return result


def _verify(problem: Problem, result: Result) -> None:
    if broken := services.check(problem, result.placement):
        raise AssertionError(f"{result.algorithm} breaks {broken[0]}")
