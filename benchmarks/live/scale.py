"""What ten times the cluster costs: one more session, memory, a restart, and doing nothing."""

import time
from collections import Counter
from statistics import median

import psutil

from benchmarks.live.stopwatch import Stopwatch, let_writes_end
from benchmarks.live.world import World
from benchmarks.papers.harness import Context
from sandbox.control_plane import ControlPlane
from sandbox.kubelets import spawn_kubelets
from sandbox.launcher import Operator

_SESSIONS_PER_NODE = 10


def run(context: Context) -> None:
    sizes = (5, 10) if context.quick else (100, 1000)
    small, large = (_measure(nodes, context.quick) for nodes in sizes)
    header = ["", *(f"{n * _SESSIONS_PER_NODE:,} sessions, {n:,} nodes" for n in sizes)]
    context.table("scale", header, [(name, small[name], large[name]) for name in small])


def _measure(nodes: int, quick: bool) -> dict[str, object]:
    world, count = World(nodes), nodes * _SESSIONS_PER_NODE
    samples, idle_seconds = (5, 1) if quick else (150, 30)
    with ControlPlane(audit=True) as plane:
        plane.api.create_all(world.cluster())
        spawn_kubelets(plane)
        with Operator(plane, leader_elect=True) as operator:
            process = psutil.Process(operator.process.pid)
            with Stopwatch(plane.api) as watch:
                plane.api.create_all([world.session(f"m{n}") for n in range(count)])
                watch.wait_for(count)
                let_writes_end(plane.api)
                burst = _writes(plane)
                before = _cpu(process)
                seconds = watch.one_by_one(world.session(f"more{n}") for n in range(samples))
                let_writes_end(plane.api)
                each = (_cpu(process) - before) / samples
            lone, before = _writes(plane), _cpu(process)
            time.sleep(idle_seconds)
            idle = (_cpu(process) - before) / idle_seconds
            figures: dict[str, object] = {
                "One more session, created to bound, median (ms)": 1000 * median(seconds),
                "One more session, the operator's CPU until it runs (ms)": 1000 * each,
                "Writes for each session of the burst": burst.total() / count,
                "Writes for a lone session": (lone - burst).total() / samples,
                "Memory (MB)": _memory(process) / 1e6,
                "Nothing changing: share of a core (%)": 100 * idle,
                "Nothing changing: writes but the Lease": (_writes(plane) - lone).total(),
            }
            operator.terminate()
            started = time.perf_counter()
            operator.start()
            figures["Restart until ready (s)"] = time.perf_counter() - started
            with Stopwatch(plane.api) as watch:
                listed = time.perf_counter()
                (first,) = watch.one_by_one([world.session("first")])
            figures["Restart until a new session is bound (s)"] = listed - started + first
            let_writes_end(plane.api)
            figures["Writes after the restart, that session's included"] = (
                _writes(plane) - lone
            ).total()
    return figures


def _cpu(process: psutil.Process) -> float:
    return float(sum(sum(each.cpu_times()[:2]) for each in (process, *process.children())))


def _memory(process: psutil.Process) -> int:
    """The extender is a child, which shares some pages with its parent."""
    private = sum(child.memory_full_info().uss for child in process.children())
    return int(process.memory_info().rss + private)


def _writes(plane: ControlPlane) -> Counter[str]:
    return Counter(write.resource for write in plane.writes() if write.resource != "leases")
