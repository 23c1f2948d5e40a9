"""Renderers: ARPA's experiments, `auto` against the optimum, and growth with size."""

import csv
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks.papers.harness import Context, footprint, time_to_quality, timed
from benchmarks.papers.renderers_instances import (
    backbone,
    facility_file,
    geometric,
    scattered,
    towns,
)
from edgeplace import renderers
from edgeplace.renderers import Problem, Result

_EXACT_SECONDS = 15
_TOLERANCE = 0.1
"""The target, in percent above the optimum."""


class _Scenario(NamedTuple):
    name: str
    setting: dict[str, Any]
    published_gap: str
    published_rules: str
    """Migrations, replications and consolidations."""


_SCENARIOS = (
    _Scenario("radius 0.15", {"radius": 0.15}, "", "20.6 / 43.6 / 3.8"),
    _Scenario("radius 0.25", {"radius": 0.25}, "", "8.8 / 42.4 / 2.9"),
    _Scenario("radius 0.35", {"radius": 0.35}, "", "6.1 / 41.8 / 1.9"),
    _Scenario("bound 0.07", {"bound": 0.07}, "at most 9", "9.6 / 32.5 / 3.1"),
    _Scenario("bound 0.10", {"bound": 0.10}, "at most 9", "9.7 / 31.7 / 2.5"),
    _Scenario("bound 0.13", {"bound": 0.13}, "at most 9", "10.0 / 31.5 / 2.3"),
    _Scenario("host cost 0.04", {"host_cost": 0.04}, "2.55", "10.8 / 49.5 / 4.9"),
    _Scenario("host cost 0.06", {"host_cost": 0.06}, "6.13", "9.3 / 38.3 / 1.8"),
    _Scenario("host cost 0.08", {"host_cost": 0.08}, "9.64", "8.2 / 29.8 / 1.5"),
)


def paper(context: Context) -> None:
    """The paper's three sets of experiments. Gaps are in percent above the optimum."""
    algorithms, rows = ("arpa", "greedy", "random", "auto"), []
    for scenario in _SCENARIOS[-1:] if context.quick else _SCENARIOS:
        optima, gaps, rules = [], [], []
        for seed in range(1 if context.quick else 20):
            problem = geometric(seed, **scenario.setting)
            optima.append(_exact(context, problem)["cost"])
            results = [_solve(problem, algorithm, seed) for algorithm in algorithms]
            gaps.append([_gap(result.cost, optima[-1]) for result in results])
            rules.append(np.sum(results[0].history, axis=0)[-3:])
        rows.append(
            [scenario.name, f"{np.mean(optima):.2f}", scenario.published_gap]
            + [f"{gap:.2f}" for gap in np.mean(gaps, axis=0)]
            + [scenario.published_rules, " / ".join(f"{n:.1f}" for n in np.mean(rules, axis=0))]
        )
    header = ["Setting", "Optimum", "ARPA, published (%)", *(f"`{a}` (%)" for a in algorithms)]
    context.table("renderers-paper", [*header, "Rules, published", "Rules, `arpa`"], rows)
    _draw_convergence(context, geometric(0))


def targets(context: Context) -> None:
    """`auto` against the best known cost, and against the time that HiGHS needs."""
    _solve(scattered(0, 60, 30, 0.5))  # Loads the compiled code.
    rows = [
        _quality(name, [(problem, _exact(context, problem)) for problem in problems])
        for name, problems in _families(context)
    ]
    if folder := context.dataset("uflp"):
        with (folder / "optima.csv").open() as file:
            optima = {row["instance"]: float(row["value"]) for row in csv.DictReader(file)}
        cases = [
            (facility_file(folder / f"{name}.txt"), {"cost": cost, "proved": True})
            for name, cost in optima.items()
        ]
        rows.append(_quality("OR-Library and Kratica files", cases))
    header = ["Instances", "Count", "Optimum known", "Mean gap (%)", "Worst gap (%)"]
    header += ["Within 0.1%", "Serve less", "Mean gap to own bound (%)", "Median ms", "Most ms"]
    context.table("renderers-targets", header, rows)
    _race(context)


def scale(context: Context) -> None:
    """Twice as many points as nodes, without and with load limits."""
    sizes = [20] if context.quick else [100, 200, 400, 1000, 2000]
    cases = {"auto": ("auto", 0.0), "auto, load limits": ("auto", 0.7), "arpa": ("arpa", 0.0)}
    curves = {
        label: [
            footprint(
                partial(scattered, 0, 2 * nodes, nodes, fill),
                partial(renderers.solve, algorithm=algorithm),
                partial(scattered, 0, 60, 30, 0.5),
            )
            for nodes in sizes
        ]
        for label, (algorithm, fill) in cases.items()
    }
    rows = [
        [f"{nodes:,}", f"{2 * nodes:,}"]
        + [f"{curve[at].seconds:.3f} s, {curve[at].megabytes:.0f} MB" for curve in curves.values()]
        for at, nodes in enumerate(sizes)
    ]
    context.table("renderers-scale", ["Nodes", "Points", *curves], rows)
    context.scale_figure("renderers-scale", "nodes", sizes, curves)


def _families(context: Context) -> Iterator[tuple[str, list[Problem]]]:
    seeds = range(1 if context.quick else 20)
    yield "Paper's graphs, 100 nodes", [geometric(seed) for seed in seeds]
    yield "Towns, 20 points on 10 nodes", [towns(seed, 20, 10) for seed in seeds]
    if context.quick:
        return
    yield "Paper's graphs, 400 nodes", [geometric(seed, 400) for seed in seeds]
    if folder := context.dataset("topology-zoo"):
        paths = sorted(folder.glob("*.graphml"))
        yield "Topology Zoo", [backbone(path, seed) for path in paths for seed in range(7)]
    yield "Towns, 50 points on 16 nodes", [towns(seed) for seed in seeds]
    yield "Towns, 120 points on 40 nodes", [towns(seed, 120, 40, 0.3) for seed in seeds[:10]]


def _quality(name: str, cases: list[tuple[Problem, dict[str, Any]]]) -> list[object]:
    gaps, own_gaps, times, short = [], [], [], 0
    for problem, best in cases:
        result, seconds = timed(renderers.solve, problem)
        _verify(problem, result)
        served = best.get("served", problem.load.sum())
        short += result.served < served
        if result.served == served:
            gaps.append(_gap(result.cost, best["cost"]))
        own_gaps.append(_gap(result.cost, result.lower_bound or 0.0))
        times.append(1000 * seconds)
    return [
        name,
        len(cases),
        sum(best["proved"] for _, best in cases),
        f"{np.mean(gaps):.3f}",
        f"{max(gaps):.3f}",
        len(cases) - short - sum(gap > _TOLERANCE for gap in gaps),
        short,
        f"{np.mean(own_gaps):.2f}",
        f"{np.median(times):.1f}",
        f"{max(times):.1f}",
    ]


def _race(context: Context) -> None:
    """HiGHS runs to its proof, and then with ten times the time that `auto` took."""
    nodes, rows = 100 if context.quick else 400, []
    for seed in range(1 if context.quick else 20):
        problem = geometric(seed, nodes)
        _, ours = timed(renderers.solve, problem)
        best, proof = timed(renderers.solve, problem, "exact")
        race = time_to_quality(partial(_reaches, problem, best.cost), 10 * ours)
        rows.append([1000 * ours, 1000 * proof, proof / ours, race.missed / ours])
    header = ["", "`auto` (ms)", "HiGHS's proof (ms)", "Ratio", "HiGHS still over 0.1% at ratio"]
    summary = zip(("Least", "Median", "Most"), np.quantile(rows, [0, 0.5, 1], axis=0), strict=True)
    context.table(
        f"renderers-speed-{nodes}",
        header,
        [[name, *(f"{x:,.0f}" for x in row)] for name, row in summary],
    )


def _reaches(problem: Problem, optimum: float, limit: float) -> bool:
    return _gap(renderers.solve(problem, "exact", time_limit=limit).cost, optimum) <= _TOLERANCE


def _draw_convergence(context: Context, problem: Problem) -> None:
    history, best = _solve(problem, "arpa").history, _solve(problem)
    with context.figure("renderers-paper", panels=2) as (cost, count):
        cost.plot([each.cost for each in history], "o-", label="arpa")
        cost.axhline(best.cost, color="black", linestyle="--", label="auto")
        cost.set(xlabel="round", ylabel="total cost", ylim=(0, None))
        count.plot([each.replicas for each in history], "o-", label="replicas")
        count.plot([each.over_bound for each in history], "o-", label="points over their bound")
        count.set(xlabel="round of arpa")
        for panel in (cost, count):
            panel.legend(frameon=False)


def _exact(context: Context, problem: Problem) -> dict[str, Any]:
    def compute() -> dict[str, Any]:
        result = renderers.solve(problem, "exact", time_limit=_EXACT_SECONDS)
        _verify(problem, result)
        return {"served": result.served, "cost": result.cost, "proved": result.optimal}

    arrays = [value for value in vars(problem).values() if value is not None]
    return context.reference(f"renderers-{_EXACT_SECONDS}s", arrays, compute)


def _solve(problem: Problem, algorithm: str = "auto", seed: int = 0) -> Result:
    result = renderers.solve(problem, algorithm, seed=seed)
    _verify(problem, result)
    return result


def _verify(problem: Problem, result: Result) -> None:
    if broken := renderers.check(problem, result.placement):
        raise AssertionError(f"{result.algorithm} breaks {broken[0]}")


def _gap(cost: float, best: float) -> float:
    return round(100 * (cost / best - 1), 4) + 0.0 if best else np.inf
