"""VR: the experiments of the FQEA-H paper, the targets for `auto`, and its growth with size."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from benchmarks.papers.harness import Context, footprint, timed
from benchmarks.papers.vr_bounds import bound_with_all_admitted, ceiling
from benchmarks.papers.vr_instances import EUA, instance, read_stations
from edgeplace._shared.arrays import Floats
from edgeplace.vr import ALGORITHMS, Placement, Problem, Result, admit, check, solve

_COMPARED = [name for name in ALGORITHMS if name != "exact"]
_SWEEPS: dict[str, Sequence[float]] = {
    "servers": range(75, 126, 10),
    "capacity": range(80, 131, 10),
    "users": range(700, 1201, 100),
    "coverage": (0.15, 0.2, 0.25, 0.3, 0.35, 0.4),
    "budget": range(85, 111, 5),
}
_QUICK = {"users": 40, "servers": 6, "budget": 4}
_ADMITTED, _QOE, _LOSS, _RTT, _SECONDS = range(5)
_MEASURES = ("admitted (%)", "mean QoE", "fairness loss (ms)", "mean RTT (ms)", "CPU s")
_SMALL = partial(instance, 0, users=60, servers=10, budget=8)


def paper(context: Context) -> None:
    """The default setting in ten runs, and the paper's five sweeps in one run for each point."""
    stations = _stations(context).get("EUA")
    solve(_SMALL())
    problems = _problems(context, stations, range(10))
    means = {name: _measured(problems, name).mean(axis=0) for name in _COMPARED}
    lead = means["fqea-h"][_QOE] / max(means[name][_QOE] for name in _COMPARED[2:]) - 1
    rows: list[list[object]] = [[name, *mean] for name, mean in means.items()]
    rows.append(["ceiling", *np.mean([ceiling(each) for each in problems], axis=0), "", "", ""])
    context.table("vr-paper", ["algorithm", *_MEASURES], rows)
    context.table(
        "vr-published",
        ["FQEA-H", "published", "our run"],
        [
            ["admitted (%)", "about 96", means["fqea-h"][_ADMITTED]],
            ["QoE above the best baseline (%)", "at least 13", 100 * lead],
        ],
    )
    bounds = [
        100 * (bound_with_all_admitted(each) / solve(each, "fqea-h").mean_qoe - 1)
        for each in problems
        if ceiling(each)[0] == 100
    ]
    header = ["instances whose demand fits", "mean bound on the gain (%)", "least", "highest"]
    if bounds:
        context.table(
            "vr-bound", header, [[len(bounds), np.mean(bounds), min(bounds), max(bounds)]]
        )
    _sweep(context, stations)


def _sweep(context: Context, stations: Floats | None) -> None:
    sweeps = {"users": (30, 40)} if context.quick else _SWEEPS
    rows: list[list[object]] = []
    losses: list[list[object]] = []
    with (
        context.figure("vr-paper", panels=len(sweeps)) as panels,
        context.figure("vr-fairness", panels=len(sweeps)) as fairness,
    ):
        for panel, fair, (field, values) in zip(panels, fairness, sweeps.items(), strict=True):
            sets = [_problems(context, stations, range(1), **{field: value}) for value in values]
            curves = {
                name: np.array([_measured(each, name).mean(axis=0) for each in sets])
                for name in _COMPARED
            }
            for name, curve in curves.items():
                panel.plot(values, curve[:, _QOE], "o-", label=name, markersize=3)
                fair.plot(values, curve[:, _LOSS], "o-", label=name, markersize=3)
            fair.set(xlabel=field, ylabel=_MEASURES[_LOSS])
            for at, value in enumerate(values):
                losses.append([field, value, *(curve[at, _LOSS] for curve in curves.values())])
            panel.set(xlabel=field, ylabel="mean QoE")
            for value, theirs, ours in zip(values, curves["fqea-h"], curves["auto"], strict=True):
                rows.append([field, value, *theirs[:2], *ours[:2]])
        panels[0].legend(frameon=False, ncols=2, fontsize="small")
        fairness[0].legend(frameon=False, ncols=2, fontsize="small")
    context.table("vr-fairness", ["varied", "value", *_COMPARED], losses)
    header = ["varied", "value", "FQEA-H admitted (%)", "QoE", "auto admitted (%)", "QoE"]
    context.table("vr-sweeps", header, rows)


def targets(context: Context) -> None:
    solve(_SMALL())
    rows = []
    for place, stations in _stations(context).items():
        for users in (40,) if context.quick else _SWEEPS["users"]:
            seeds = range(100, 120 if users == 1000 else 104)
            problems = _problems(context, stations, seeds, users=users)
            theirs, ours = _measured(problems, "fqea-h"), _measured(problems, "auto")
            gain = 100 * (ours[:, _QOE] / theirs[:, _QOE] - 1)
            fewer = int((ours[:, _ADMITTED] < theirs[:, _ADMITTED]).sum())
            before, after = theirs.mean(axis=0), ours.mean(axis=0)
            qoe = [before[_QOE], after[_QOE], gain.mean(), gain.min()]
            admitted = [before[_ADMITTED], after[_ADMITTED], fewer]
            rows.append([place, users, len(problems), *qoe, *admitted, after[_SECONDS]])
    header = ["stations", "users", "instances", "FQEA-H QoE", "auto QoE", "gain (%)", "least gain"]
    header += ["FQEA-H admits (%)", "auto admits (%)", "instances with fewer", "auto CPU s"]
    context.table("vr-targets", header, rows)

    seeds = range(2 if context.quick else 20)
    small = [instance(seed, users=20, servers=10, budget=4, coverage=0.6) for seed in seeds]
    arrivals = [_arrival(each) for each in _problems(context, None, seeds)]
    speeds = {
        "`admit`: the last user of the default setting": arrivals,
        "`auto`: 20 users on 10 nodes": _measured(small, "auto")[:, _SECONDS].tolist(),
    }
    rows = [[name, 1000 * np.median(each), 1000 * max(each)] for name, each in speeds.items()]
    context.table("vr-speed", ["call", "median CPU ms", "longest"], rows)


def scale(context: Context) -> None:
    """Users, stations and budget grow together, to ten times the paper's."""
    sizes = [40] if context.quick else [100, 300, 1000, 3000, 10_000]
    builds = [partial(instance, 0, users=n, servers=n // 8, budget=n // 10) for n in sizes]
    curves = {
        name: [footprint(build, partial(solve, algorithm=name), _SMALL) for build in builds]
        for name in ("auto", "fqea-h")
    }
    context.scale_figure("vr-scale", "users", sizes, curves)
    rows = [[n, *ours, *theirs] for n, ours, theirs in zip(sizes, *curves.values(), strict=True)]
    context.table("vr-scale", ["users", "auto CPU s", "MB", "FQEA-H CPU s", "MB"], rows)


def _stations(context: Context) -> dict[str, Floats | None]:
    path = None if context.quick else context.dataset(EUA)
    return {"EUA": read_stations(path), "uniform": None} if path else {"uniform": None}


def _problems(
    context: Context, stations: Floats | None, seeds: Sequence[int], **setting: Any
) -> list[Problem]:
    if context.quick:
        seeds, setting = seeds[:1], _QUICK | setting
    return [instance(seed, stations, **setting) for seed in seeds]


def _measured(problems: Iterable[Problem], algorithm: str) -> Floats:
    """A row of `_MEASURES` for each problem."""
    rows = []
    for problem in problems:
        result, seconds = timed(solve, problem, algorithm)
        server = _verified(problem, result).server
        rtt = problem.rtt[server >= 0, server[server >= 0]].mean()
        share = 100 * result.admitted / len(server)
        rows.append([share, result.mean_qoe, result.fairness_loss, rtt, seconds])
    return np.array(rows)


def _verified(problem: Problem, result: Result) -> Placement:
    if broken := check(problem, result.placement):
        raise RuntimeError(f"{result.algorithm} broke a constraint: {broken[0]}")
    return result.placement


def _arrival(problem: Problem) -> float:
    """The seconds that it takes to seat one user, with all others in place."""
    server, level = solve(problem, "fqea-h").placement
    user = np.flatnonzero(server >= 0)[-1]
    server[user] = level[user] = -1
    result, seconds = timed(admit, problem, Placement(server, level))
    _verified(problem, result)
    return seconds
