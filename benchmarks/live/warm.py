"""How fast matches get the ready servers of a pool."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from statistics import median

from benchmarks.live.speed import size, turn
from benchmarks.live.stopwatch import Stopwatch, let_writes_end
from benchmarks.live.world import World, resource
from benchmarks.papers.harness import Context
from sandbox.client import Body
from sandbox.control_plane import ControlPlane
from sandbox.kubelets import spawn_kubelets
from sandbox.waiting import wait_for

_ROUNDS = 3


def run(context: Context) -> None:
    """Kubelets run only while a pool is filled, so that no side pays for them."""
    nodes, count = size(context)
    lone, bursts = [], []
    with ControlPlane() as plane:
        for _ in range(1 if context.quick else _ROUNDS):
            with turn(plane, nodes, ours=False) as (world, _), Stopwatch(plane.api) as watch:
                plain = median(
                    watch.one_by_one(
                        world.pod(f"p{n}", "default-scheduler") for n in range(count // 10)
                    )
                )
            with turn(plane, nodes, ours=True) as (world, _), Stopwatch(plane.api) as watch:
                cold = _rate(plane, watch, [world.session(f"m{n}") for n in range(count)])
            with _stocked(plane, nodes, count) as (world, watch):
                one = median(
                    watch.one_by_one((_pooled(world, f"one{n}") for n in range(count // 10)), 0.1)
                )
                let_writes_end(plane.api)
                warm = _rate(plane, watch, [_pooled(world, f"m{n}") for n in range(count)])
                starts = {each["status"]["start"] for each in plane.api.list("GameSession")}
                assert starts == {"Warm"}
            lone.append((1000 * one, 1000 * plain, one / plain))
            bursts.append((warm, cold, warm / cold))
    rows = [
        [
            "Created to Ready (ms), beside a plain pod's binding",
            *map(median, zip(*lone, strict=True)),
        ],
        [
            "A burst (Ready a second), beside cold sessions bound",
            *map(median, zip(*bursts, strict=True)),
        ],
    ]
    context.table("warm", ["Median of the rounds", "Warm", "Peer", "Ratio"], rows)


@contextmanager
def _stocked(plane: ControlPlane, nodes: int, count: int) -> Iterator[tuple[World, Stopwatch]]:
    with turn(plane, nodes, ours=True) as (world, _):
        like, sites = world.session("like")["spec"], len(world.cluster()[0]["spec"]["sites"])
        each = -(-count * 6 // 5 // sites)
        spec = {
            "template": like["template"],
            "ports": like["ports"],
            "minPerSite": each,
            "maxIdle": each * sites,
        }
        kubelets = spawn_kubelets(plane)
        plane.api.create(resource("ServerPool", "pool", spec))

        def idle() -> int:
            return int(plane.api.get("ServerPool", "pool").get("status", {}).get("idle", 0))

        wait_for(lambda: idle() == each * sites, "the pool to fill", timeout=600)
        kubelets.kill()
        let_writes_end(plane.api)
        with Stopwatch(plane.api, "GameSession") as watch:
            yield world, watch


def _pooled(world: World, name: str) -> Body:
    spec = world.session(name)["spec"]
    del spec["template"], spec["ports"]
    return resource("GameSession", name, spec | {"pool": "pool", "warmDetourMs": 80})


def _rate(plane: ControlPlane, watch: Stopwatch, bodies: list[Body]) -> float:
    before, started = len(watch.times), time.perf_counter()
    plane.api.create_all(bodies)
    return len(bodies) / (watch.wait_for(before + len(bodies)) - started)
