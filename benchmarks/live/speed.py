"""How fast pods are bound. The operator and kube-scheduler take turns on one control plane."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from statistics import median

import numpy as np

from benchmarks.live.stopwatch import Stopwatch, let_writes_end
from benchmarks.live.world import World
from benchmarks.papers.harness import Context
from sandbox.cleaning import clean
from sandbox.control_plane import ControlPlane
from sandbox.launcher import Operator
from sandbox.processes import Child

_ROUNDS = 5
_SCHEDULERS = {True: "edgeplace", False: "default-scheduler"}

Trial = Callable[[ControlPlane, World, Child, bool], float]


def waiting_pods(context: Context) -> None:
    """The pods are created while the scheduler is stopped.

    Our time runs from waking it, solve included. kube-scheduler's runs only from its first bind.
    """
    count = size(context)[1]

    def trial(plane: ControlPlane, world: World, scheduler: Child, ours: bool) -> float:
        scheduler.pause()
        plane.api.create_all([world.pod(f"p{n}", _SCHEDULERS[ours]) for n in range(count)])
        with Stopwatch(plane.api) as watch:
            woken = time.perf_counter()
            scheduler.resume()
            return count / (watch.wait_for(count) - (woken if ours else watch.times[0]))

    _rates(context, "waiting-pods", "kube-scheduler", trial)


def sessions(context: Context) -> None:
    count = size(context)[1]

    def trial(plane: ControlPlane, world: World, scheduler: Child, ours: bool) -> float:
        bodies = [(world.session if ours else world.job)(f"m{n}") for n in range(count)]
        with Stopwatch(plane.api) as watch:
            started = time.perf_counter()
            plane.api.create_all(bodies)
            return count / (watch.wait_for(count) - started)

    _rates(context, "sessions", "Jobs and kube-scheduler", trial)


def one_session(context: Context) -> None:
    """On a cluster that already runs the other benchmarks' load."""
    nodes, count = size(context)
    seconds = {}
    with ControlPlane() as plane:
        for who, flags in {"peer": (), "ours": (), "plain": ("--no-scarcity-pricing",)}.items():
            ours = who != "peer"
            with turn(plane, nodes, ours, *flags) as (world, _), Stopwatch(plane.api) as watch:
                names = [f"m{n}" for n in range(count + count // 3)]
                bodies = [
                    world.session(name) if ours else world.pod(name, _SCHEDULERS[ours])
                    for name in names
                ]
                plane.api.create_all(bodies[:count])
                watch.wait_for(count)
                let_writes_end(plane.api)
                seconds[who] = 1000 * np.percentile(watch.one_by_one(bodies[count:]), [50, 99])
    rows = zip(("median", "p99"), seconds["ours"], seconds["peer"], seconds["plain"], strict=True)
    header = ["From created to bound", "edgeplace (ms)", "kube-scheduler (ms)", "Ratio"]
    table = [(name, a, b, a / b, c, a / c) for name, a, b, c in rows]
    context.table("one-session", [*header, "Without prices (ms)", "Ratio"], table)


def size(context: Context) -> tuple[int, int]:
    return (10, 30) if context.quick else (200, 1000)


def _rates(context: Context, name: str, peer: str, trial: Trial) -> None:
    rates: dict[bool, list[float]] = {True: [], False: []}
    with ControlPlane() as plane:
        for _ in range(1 if context.quick else _ROUNDS):
            for ours in (False, True):
                with turn(plane, size(context)[0], ours) as (world, scheduler):
                    rates[ours].append(trial(plane, world, scheduler, ours))
    rows = [(n + 1, a, b, a / b) for n, (a, b) in enumerate(zip(*rates.values(), strict=True))]
    middle = ["median", *(median(column) for column in list(zip(*rows, strict=True))[1:])]
    context.table(
        name, ["Round", "edgeplace (pods/s)", f"{peer} (pods/s)", "Ratio"], [*rows, middle]
    )


@contextmanager
def turn(plane: ControlPlane, nodes: int, ours: bool, *flags: str) -> Iterator[tuple[World, Child]]:
    """Only one of the two runs at a time, so that neither pays for the other's watches."""
    world = World(nodes)
    plane.api.create_all(world.cluster())
    if ours:
        with Operator(plane, *flags) as operator:
            let_writes_end(plane.api)
            yield world, operator.process
    else:
        with plane.scheduler() as scheduler:
            let_writes_end(plane.api)
            yield world, scheduler
    clean(plane.api)
