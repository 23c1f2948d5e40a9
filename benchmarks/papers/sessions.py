"""Game sessions: the MAP-MIND paper's experiments, the targets for `auto`, and its scale."""

import itertools
import math
import statistics
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks.papers import sessions_scenarios
from benchmarks.papers.harness import Context, footprint, timed
from benchmarks.papers.sessions_instances import (
    cluster_instance,
    linked_instance,
    paper_instance,
    ported_instance,
)
from benchmarks.papers.sessions_race import race
from edgeplace._shared.warm_up import warm_up
from edgeplace.sessions import ALGORITHMS, Problem, Result, check, solve

_PLAYERS = (1, 2, 10, 50)
_PUBLISHED_SECONDS = {
    "random": (0.010, 0.012, 0.035, 0.143),
    "ffd": (0.016, 0.019, 0.048, 0.179),
    "qdh": (0.020, 0.028, 0.112, 0.442),
    "map-rndf": (0.813, 0.830, 1.05, 2.05),
    "map-rndg": (0.908, 1.03, 1.49, 3.17),
    "map-mind-star": (0.873, 0.969, 1.54, 3.71),
    "map-mind": (1.37, 1.96, 6.30, 15.6),
    "map-std": (39.8, 48.6, 166.0, 613.0),
}
"""Table 2 of the paper, for 1, 2, 10 and 50 players."""
_EXACT_SECONDS = 15
_EXACT_PLAYERS = 2
"""With more players, `auto`'s own bounds are close enough to judge it by."""
_RACE = 10
"""HiGHS gets this many times `auto`'s time to reach the target."""
_FIRST_SEED = 100
_OTHER_SEEDS = 3


class Reference(NamedTuple):
    """The best placement known, and what is proved."""

    placed: int
    delay: float
    placed_bound: int
    lower_bound: float
    optimal: bool


def paper(context: Context) -> None:
    """Scenario 1: sessions of more and more players, on 32 nodes at 80% load. Then the rest."""
    nodes, seeds = (4, 1) if context.quick else (32, 20)
    names = [name for name in ALGORITHMS if name != "exact"]
    warm_up("sessions")
    rows: list[list[object]] = []
    dropped: dict[str, list[float]] = {name: [] for name in [*names, "bound"]}
    delay: dict[str, list[float]] = {name: [] for name in dropped}
    for column, players in enumerate(_PLAYERS):
        problems = [_instance(seed, players, 0.8, False, nodes) for seed in range(seeds)]
        sessions = sum(len(problem.demand) for problem in problems)
        for name in names:
            runs = [_verified(problem, name) for problem in problems]
            placed = sum(result.placed for result, _ in runs)
            dropped[name].append(100 * (1 - placed / sessions))
            delay[name].append(sum(result.delay for result, _ in runs) / placed / players)
            published = _PUBLISHED_SECONDS[name][column] if name in _PUBLISHED_SECONDS else None
            seconds = statistics.median(seconds for _, seconds in runs)
            rows.append([players, name, dropped[name][-1], delay[name][-1], seconds, published])
            if name == "auto":
                most = sum(result.placed_bound or 0 for result, _ in runs)
                least = sum(result.lower_bound or 0 for result, _ in runs)
                dropped["bound"].append(100 * (1 - most / sessions))
                delay["bound"].append(least / placed / players)
        rows.append([players, "bound", dropped["bound"][-1], delay["bound"][-1], None, None])
    header = ["players", "algorithm", "dropped %", "mean delay", "seconds", "published seconds"]
    context.table("sessions-paper", header, rows)
    with context.figure("sessions-paper", panels=2) as (drops, delays):
        for name in ("random", "ffd", "qdh", "map-mind-star", "map-mind", "auto", "bound"):
            style = "k:" if name == "bound" else "o-"
            drops.plot(list(map(str, _PLAYERS)), dropped[name], style, label=name)
            delays.plot(list(map(str, _PLAYERS)), delay[name], style)
        drops.set(xlabel="players in a session", ylabel="sessions dropped (%)")
        delays.set(xlabel="players in a session", ylabel="mean delay (mean RTT = 1)")
        drops.legend(frameon=False)
    sessions_scenarios.offline(context)
    sessions_scenarios.online(context)


def targets(context: Context) -> None:
    """Scenarios 1, 4 and 5 against `exact`, and a race with HiGHS on the paper's program."""
    nodes, loads = (4, (0.2,)) if context.quick else (32, (0.8, 0.9, 0.97))
    warm_up("sessions")
    rows: list[list[object]] = []
    behind = gap = 0
    for players, mixed, load in itertools.product(_PLAYERS, (False, True), loads):
        problem = _instance(0, players, load, mixed, nodes)
        published = _verified(problem, "map-mind")[0]
        ours, seconds = _verified(problem, "auto")
        best = _reference(context, problem, ours, players <= _EXACT_PLAYERS)
        behind, gap = behind + best.placed - ours.placed, gap + best.placed - published.placed
        rows.append(
            [
                *(players, "mixed" if mixed else "equal", load, len(problem.demand)),
                *(published.placed, ours.placed, best.placed, best.placed_bound),
                _excess(ours.delay, best.delay) if ours.placed == best.placed else None,
                _excess(ours.delay, best.lower_bound) if ours.placed == best.placed else None,
                *("yes" if best.optimal else "no", 1000 * seconds),
                _race(context, problem, published, ours, seconds),
            ]
        )
    header = ["players", "nodes", "load", "sessions", "map-mind", "auto", "best known", "bound"]
    header += ["delay over best %", "over bound %", "proved", "auto ms", "HiGHS / auto"]
    context.table("sessions-targets", header, rows)
    print(f"auto closes {gap - behind} of the {gap} sessions that MAP-MIND is behind the best.\n")
    _other_shapes(context)


def scale(context: Context) -> None:
    """Time and memory up to 10,000 sessions on 1,000 nodes, and the time for a burst."""
    counts = (4, 8) if context.quick else (32, 320, 1000)
    builders: dict[str, Callable[[int], Callable[[], Problem]]] = {
        "1 player": lambda nodes: partial(paper_instance, 0, 1, 0.97, nodes=nodes),
        "10 players": lambda nodes: partial(paper_instance, 0, 10, 0.97, nodes=nodes),
        "cluster": lambda nodes: partial(cluster_instance, 0, 10 * nodes, nodes // 4, 4, 0.9),
    }
    curves = {
        name: [footprint(build(nodes), solve, _overloaded) for nodes in counts]
        for name, build in builders.items()
    }
    context.scale_figure("sessions-scale", "nodes (about 10 sessions each)", counts, curves)
    rows = [
        [name, nodes, *point]
        for name, points in curves.items()
        for nodes, point in zip(counts, points, strict=True)
    ]
    context.table("sessions-scale", ["instance", "nodes", "seconds", "peak MB"], rows)

    warm_up("sessions")
    rows, sites = [], 2 if context.quick else 100
    for sessions in (1, 10) if context.quick else (1, 10, 100, 1000):
        bursts = [_burst(seed, sessions, sites) for seed in range(9)]
        times = [1000 * _verified(problem, "auto")[1] for problem in bursts]
        rows.append([sessions, 10 * sites, statistics.median(times), max(times)])
    context.table("sessions-bursts", ["sessions", "nodes", "median ms", "longest ms"], rows)


def _other_shapes(context: Context) -> None:
    """Beyond the paper's main scenarios, against `auto`'s own bounds."""
    size, seeds = (1, 1) if context.quick else (10, 5)
    shapes: dict[str, Callable[[int], Problem]] = {
        "two scarce resources": lambda seed: paper_instance(
            seed, 2, 0.95, nodes=3 * size + 2, memory=6.4
        ),
        "pod sizes, 97% load": lambda seed: cluster_instance(seed, 30 * size, size, 8, 0.97),
        "host ports": lambda seed: ported_instance(seed, 20 * size, size, 3),
        "narrow links": lambda seed: linked_instance(seed, 20 * size, 2 * size, 3.0 * size),
    }
    rows = []
    for name, build in shapes.items():
        problems = [build(_FIRST_SEED + seed) for seed in range(seeds)]
        published = sum(_verified(problem, "map-mind")[0].placed for problem in problems)
        results, times = zip(*(_verified(problem, "auto") for problem in problems), strict=True)
        excess = [_excess(result.cost, result.lower_bound) for result in results]
        rows.append(
            [
                *(name, sum(len(problem.demand) for problem in problems), published),
                sum(result.placed for result in results),
                sum(result.placed_bound for result in results),
                *(statistics.mean(excess), max(excess), 1000 * statistics.median(times)),
            ]
        )
    header = ["instances", "sessions", "map-mind", "auto", "bound"]
    context.table("sessions-shapes", [*header, "delay over bound %", "worst %", "auto ms"], rows)


def _instance(seed: int, players: int, load: float, mixed: bool, nodes: int) -> Problem:
    return paper_instance(_FIRST_SEED + seed, players, load, nodes=nodes, mixed=mixed)


def _overloaded() -> Problem:
    """Small, but needs every kernel of `auto`."""
    return paper_instance(0, 2, 1.2, nodes=6)


def _burst(seed: int, sessions: int, sites: int) -> Problem:
    """Matches that arrive at a busy cluster, where a node has room for up to four small ones."""
    cluster = cluster_instance(seed, sessions, sites, 10, 0.5)
    room = np.random.default_rng(seed).integers(5, size=(10 * sites, 1))
    return Problem(
        total_delay=cluster.total_delay,
        worst_delay=cluster.worst_delay,
        max_delay=cluster.max_delay,
        demand=cluster.demand,
        capacity=room * (1000, 2**31, 20),
        in_use=room[:, 0] < 4,
    )


def _verified(problem: Problem, algorithm: str) -> tuple[Result, float]:
    result, seconds = timed(solve, problem, algorithm)
    if broken := check(problem, result.placement):
        raise AssertionError(f"{algorithm}: {broken[0]}")
    return result, seconds


def _excess(value: float, least: float) -> float:
    return round(100 * (value / least - 1), 2) if value > least else 0.0


def _arrays(problem: Problem) -> list[Any]:
    return [problem.total_delay, problem.max_delay, problem.demand, problem.capacity]


def _reference(context: Context, problem: Problem, ours: Result, use_exact: bool) -> Reference:
    """The best placement and bounds of `auto`, under this and other seeds, and of `exact`."""

    def exact() -> dict[str, Any]:
        # With every node in use, no time goes to the number of nodes, which the paper ignores.
        busy: dict[str, Any] = vars(problem) | {"in_use": True}
        result = solve(Problem(**busy), "exact", seed=1, time_limit=_EXACT_SECONDS)
        return {field: getattr(result, field) for field in Reference._fields}

    def reseeded() -> dict[str, Any]:
        result = solve(problem, seed=2)
        for seed in range(3, 2 + _OTHER_SEEDS):
            result = solve(problem, seed=seed, initial=result.placement)
        return {"placed": result.placed, "delay": result.delay}

    arrays = _arrays(problem)
    own = Reference(*(getattr(ours, field) for field in Reference._fields))
    known = [own, own._replace(**context.reference("sessions-reseeded", arrays, reseeded))]
    proofs = [own]
    if use_exact:
        name = f"sessions-exact-{_EXACT_SECONDS}s"
        proofs.append(Reference(**context.reference(name, arrays, exact)))
    best = min(known + proofs, key=lambda found: (-found.placed, found.delay))
    proofs = [proof for proof in proofs if proof.placed == best.placed]
    return best._replace(
        placed_bound=min(proof.placed_bound for proof in [own, *proofs]),
        lower_bound=max((proof.lower_bound for proof in proofs), default=0.0),
        optimal=any(proof.optimal for proof in proofs),
    )


def _race(
    context: Context, problem: Problem, published: Result, ours: Result, seconds: float
) -> str:
    """How many times as long as `auto` HiGHS needs to reach the target.

    The target is measured from `auto`'s result, which is no harder than from the optimum.
    """
    if context.quick:
        return ""
    placed = math.ceil(published.placed + 0.9 * (ours.placed - published.placed))
    goal, limit = (placed, 1.01 * ours.delay), _RACE * seconds

    def run() -> dict[str, Any]:
        return race(problem, *goal, limit) | {"auto": seconds}

    found = context.reference("sessions-race", [*_arrays(problem), goal], run)
    return f"{'' if found['reached'] else 'over '}{found['seconds'] / found['auto']:.3g}"
