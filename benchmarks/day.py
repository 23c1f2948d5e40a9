"""A busy cluster through the operator's own cache and planning, beside one a tenth its size.

It runs on virtual time, so its figures are CPU time without the API server's and the watches'.
"""

import argparse
import gc
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import psutil

from benchmarks.live.world import pod_spec, resource
from benchmarks.papers.harness import Context
from benchmarks.virtual import EPOCH, VirtualCluster
from edgeplace_operator.core.resources import Body
from edgeplace_operator.core.settings import Settings
from sandbox.nodes import node

_NODES_PER_SITE = 10
_MATCHES_PER_NODE = 10
_MATCH_SECONDS = 1800.0
_TEMPLATE = {"spec": pod_spec("1")}
_PORTS = [{"name": "game", "containerPort": 7777}]


class Day:
    """Nodes that hold ten matches each, and a probe on every node."""

    def __init__(self, nodes: int, cpu: float = _MATCHES_PER_NODE) -> None:
        self.cluster = VirtualCluster(Settings(), start_seconds=10)
        self.nodes = nodes
        self.matches: list[str] = []
        self._random = np.random.default_rng(0)
        self._made = 0
        places = self._random.uniform(0, 60, (max(nodes // _NODES_PER_SITE, 2), 2))
        self._rtt = 2 + np.linalg.norm(places[:, None] - places, axis=2)
        self.cluster.create(*(node(f"n{n}", self._site(n), cpu=cpu) for n in range(nodes)))
        self.report_all()

    def report(self, number: int) -> None:
        own = number % len(self._rtt)
        rtts = (self._rtt[own] * self._random.normal(1, 0.01, len(self._rtt))).tolist()
        targets = [{"to": f"s{n}", "rttMs": rtt} for n, rtt in enumerate(rtts) if n != own]
        spec = {"from": f"s{own}", "node": f"n{number}", "targets": targets}
        self.cluster.create(resource("LatencyReport", f"n{number}", spec))

    def arrive(self, **spec: object) -> None:
        self._made += 1
        home = {"site": self._site(int(self._random.integers(self.nodes)))}
        source = spec if "pool" in spec else spec | {"template": _TEMPLATE, "ports": _PORTS}
        players = [home | {"name": f"p{n}"} for n in range(4)]
        self.matches.append(f"m{self._made}")
        self.cluster.create(
            resource("GameSession", self.matches[-1], {"players": players} | source)
        )

    def arrive_many(self, count: int) -> None:
        for _ in range(count):
            self.arrive()

    def report_all(self) -> None:
        for number in range(self.nodes):
            self.report(number)

    def end(self) -> None:
        self.cluster.delete("GameSession", self.matches.pop(0))

    def add_other_kinds(self, copies: int) -> None:
        small = {"template": {"spec": pod_spec("100m")}}
        for n in range(copies):
            near = [{"name": str(k), "site": self._site(n + k)} for k in range(2)]
            demand = [each | {"load": 5} for each in near]
            self.cluster.create(
                resource("Renderer", f"r{n}", small | {"demand": demand, "replicaCost": 100}),
                resource(
                    "EdgeService", f"e{n}", small | {"users": near, "perUser": {"cpu": "10m"}}
                ),
                resource("VRFleet", f"v{n}", small | {"maxServers": 2, "serverCapacity": 90}),
                resource("VRUser", f"u{n}", {"fleet": f"v{n}", "game": "g", "site": self._site(n)}),
                self.application(n),
            )

    def application(self, number: int) -> Body:
        small = {"template": {"spec": pod_spec("100m")}, "userTraffic": 1}
        components = [small | {"name": name} for name in ("front", "back")]
        spec = {"user": {"site": self._site(number)}, "components": components}
        return resource("EdgeApplication", f"a{number}", spec)

    def wait(self, seconds: float = 0) -> None:
        self.cluster.advance(self.cluster.now - EPOCH + seconds)

    def timed(self, event: Callable[[], object], seconds: float = 0) -> float:
        """The milliseconds of CPU that an event and all that follows from it take."""
        started = time.process_time()
        event()
        self.wait(seconds)
        return 1000 * (time.process_time() - started)

    def _site(self, number: int) -> str:
        return f"s{number % len(self._rtt)}"


def busy(nodes: int, events: int) -> dict[str, float]:
    """All kinds, a pool, matches on nine tenths of the room, and some that cannot be placed.

    Then as many matches come and go as the cluster holds, while every node reports.
    """
    day, running = Day(nodes), int(0.9 * nodes * _MATCHES_PER_NODE)
    empty = _blocks()
    day.cluster.create(
        resource(
            "ServerPool", "pool", {"template": _TEMPLATE, "ports": _PORTS, "maxIdle": nodes // 2}
        )
    )
    day.add_other_kinds(max(nodes // 100, 1))
    filling = sum(day.timed(lambda: day.arrive_many(running // 10), 15) for _ in range(10))
    figures = {"Filling it, for each match (ms)": filling / running}
    for _ in range(nodes // 10):
        day.arrive(maxLatencyMs=0, processingMs=1)
        day.matches.pop()
    day.wait(15)

    def turn(**spec: object) -> float:
        def one() -> None:
            day.end()
            day.arrive(**spec)

        return float(np.mean([day.timed(one, _MATCH_SECONDS / running) for _ in range(events)]))

    figures["A match ends and one starts cold (ms)"] = turn()
    figures["The same from the pool, with its restocking (ms)"] = turn(pool="pool")
    reported = day.timed(day.report_all, 1)
    figures["A round of reports, for each node (ms)"] = reported / nodes

    def mixed(number: int) -> None:
        day.end()
        day.arrive(**({"pool": "pool"} if number % 2 else {}))
        if not number % _MATCHES_PER_NODE:
            day.report(number // _MATCHES_PER_NODE)

    turns = range(nodes * _MATCHES_PER_NODE)
    times = [day.timed(partial(mixed, number), _MATCH_SECONDS / running) for number in turns]
    figures["All of it at once, for each match (ms)"] = float(np.mean(times))
    figures["Resident memory of this process (MB)"] = psutil.Process().memory_info().rss / 1e6
    figures["Blocks of memory for each match"] = (peak := _blocks() - empty) / running
    for key in list(day.cluster.cache.workloads):
        day.cluster.delete(key.kind, key.name)
    day.matches.clear()
    day.wait(60)
    figures["Of those, left when all is deleted (%)"] = 100 * (_blocks() - empty) / peak
    return figures


def _blocks() -> int:
    gc.collect()
    return sys.getallocatedblocks()


def full(nodes: int, waiting: int, events: int) -> float:
    """The median time from a match's end until another has its room."""
    day = Day(nodes, cpu=1)
    for count in (nodes, waiting):
        day.arrive_many(count)
        day.wait(30)
    times = [day.timed(day.end) for _ in range(events)]
    assert len(day.cluster.cache.pods.values()) == nodes
    return median(times)


def applications(nodes: int, count: int) -> float:
    """The time for each application, when all are planned again."""
    day = Day(nodes, cpu=count)
    day.timed(lambda: day.cluster.create(*map(day.application, range(count))), 60)
    cache = day.cluster.cache
    return day.timed(lambda: cache.queue.add_all(cache.replicated)) / count


def memory(nodes: int, updates: int) -> dict[str, float]:
    """In MB above the start, with the garbage collector off."""
    day = Day(nodes)
    day.timed(day.arrive)
    gc.collect()
    gc.disable()
    tracemalloc.start()
    readings = []
    for _ in range(updates):
        day.timed(lambda: day.report(0))
        day.timed(day.arrive)
        day.timed(day.end)
        readings.append(tracemalloc.get_traced_memory()[0] / 1e6)
    tracemalloc.stop()
    gc.enable()
    return {
        "Memory after a tenth of the updates (MB)": readings[updates // 10],
        f"Memory after {updates:,} updates of the network (MB)": readings[-1],
    }


def run(context: Context, parts: list[str]) -> None:
    small, large, events = (10, 20, 5) if context.quick else (100, 1000, 200)
    if "busy" in parts:
        busy(small, events)  # What is imported on first use must not count as the cluster's memory.
        few, many = busy(small, events), busy(large, events)
        header = ["", *(f"{n:,} nodes" for n in (small, large))]
        context.table("day", header, [(name, few[name], many[name]) for name in few])
    if "full" in parts:
        rows = [(n, full(large, n, events // 4)) for n in (large, 10 * large)]
        context.table("day-full", ["Waiting", "From an end to the next start (ms)"], rows)
    if "applications" in parts:
        rows = [(n, applications(small, n)) for n in (2 * small, 2 * large)]
        context.table("day-applications", ["Applications", "Planning each again (ms)"], rows)
    if "memory" in parts:
        context.table(
            "day-memory", ["", f"{large:,} nodes"], list(memory(large, 5 * events).items())
        )


def main() -> None:
    parts = ["busy", "full", "applications", "memory"]
    parser = argparse.ArgumentParser(prog="python -m benchmarks.day", description=__doc__)
    parser.add_argument("--part", choices=parts, action="append", help="default: all")
    parser.add_argument("--out", type=Path, default=Path("results"), metavar="DIR")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that it runs")
    arguments = parser.parse_args()
    run(Context(out=arguments.out, quick=arguments.quick), arguments.part or parts)


if __name__ == "__main__":
    main()
