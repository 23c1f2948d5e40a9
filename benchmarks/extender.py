"""The extender's speed on a sandbox: `python -m benchmarks.extender calls`, or `rate`."""

import gc
import http.client
import random
import statistics
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Annotated, NamedTuple

import orjson
import psutil
import typer

from sandbox.client import Api, Body
from sandbox.control_plane import ControlPlane
from sandbox.launcher import Operator
from sandbox.nodes import node
from sandbox.schedulers import shipped
from sandbox.waiting import wait_for
from sandbox.watching import Watch

app = typer.Typer(add_completion=False)

_SITES = 100
_BOUND_MS = 40
_CPU = "process_cpu_seconds_total"
_WAITING = 500
_REFUSALS = "reason=FailedScheduling"


class _Run(NamedTuple):
    rate: float
    cpu: float
    """Seconds for each pod, in all of the sandbox's processes."""
    others: float
    """The cores that the rest of the machine used meanwhile."""


@app.command()
def calls(nodes: int = 1000, count: int = 1000) -> None:
    """How long a caller waits for an answer, on one connection."""
    draw = random.Random(0)
    with _cluster(nodes) as (plane, operator):
        names = [f"node-{n}" for n in range(nodes)]
        pods = {
            "no annotations": [_pod("pod", None)] * count,
            "replicas": [_pod("pod", _clients(draw))] * count,
            "each with its own clients": [_pod("pod", _clients(draw)) for _ in range(count)],
        }
        print("| Operator | Pods | Verb | Median | p99 | Most |\n|---|---|---|---|---|---|")
        for state, load in (("idle", nullcontext()), ("planning", _planning(plane.api, operator))):
            with load:
                for kind, series in pods.items():
                    for verb in ("nearest", "filter", "prioritize"):
                        waits = _waits(operator, verb, series, names)
                        figures = (waits[count // 2], waits[count * 99 // 100], waits[-1])
                        cells = " | ".join(f"{1000 * wait:.2f} ms" for wait in figures)
                        print(f"| {state} | {kind} | {verb} | {cells} |", flush=True)


@app.command()
def rate(
    nodes: int = 200,
    pods: int = 1000,
    controllers: Annotated[int, typer.Option(help="How many sets of clients there are.")] = 20,
    rounds: int = 3,
    brief: Annotated[bool, typer.Option(help="Only default.yaml and its peer.")] = False,
) -> None:
    """Waiting pods bound a second, from the first binding to the last."""
    draw = random.Random(0)
    clients = [_clients(draw) for _ in range(controllers)]
    annotated = [_pod(f"pod-{n}", clients[n % controllers]) for n in range(pods)]
    plain = [_pod(f"pod-{n}", None) for n in range(pods)]
    with _cluster(nodes) as (plane, operator):
        default, scoring = (shipped(name, operator.extender_url) for name in ("default", "scoring"))
        cases: dict[str, tuple[Body | None, list[Body]]] = {
            "kube-scheduler alone, with its defaults": ({}, annotated),
            "default.yaml": (default, annotated),
            "default.yaml, pods without annotations": (default, plain),
            "scoring.yaml": (scoring, annotated),
            "schedulerName: edgeplace": (None, annotated),
        }
        runs: dict[str, list[_Run]] = {name: [] for name in list(cases)[: 2 if brief else None]}
        for _ in range(rounds):
            for name, found in runs.items():
                found.append(_run(plane, operator, *cases[name]))
                print(f"{name}: {found[-1]}", file=sys.stderr)
    peer = statistics.median(run.rate for run in next(iter(runs.values())))
    print("| Scheduler | Pods a second | Range | Of the first | CPU a pod | Cores used by others |")
    print("|---|---|---|---|---|---|")
    for name, found in runs.items():
        speed, cpu, others = map(statistics.median, zip(*found, strict=True))
        span = f"{min(found).rate:.0f} to {max(found).rate:.0f}"
        cells = f"{speed:.0f} | {span} | {speed / peer:.0%} | {1000 * cpu:.1f} ms | {others:.2f}"
        print(f"| {name} | {cells} |")


@contextmanager
def _cluster(nodes: int) -> Iterator[tuple[ControlPlane, Operator]]:
    """Sites scattered over Europe, with the nodes dealt out among them."""
    draw = random.Random(1)
    sites = [{"name": f"site-{n}", "location": _location(draw)} for n in range(_SITES)]
    with ControlPlane() as plane:
        plane.api.create(_resource("EdgeNetwork", "default", {"sites": sites}))
        plane.api.create_all(node(f"node-{n}", f"site-{n % _SITES}", cpu=32) for n in range(nodes))
        with Operator(plane) as operator:
            gc.freeze()
            yield plane, operator


def _waits(operator: Operator, verb: str, pods: list[Body], names: list[str]) -> list[float]:
    connection = http.client.HTTPConnection(operator.extender_url.removeprefix("http://"))
    waits = []
    for pod in pods:
        request = orjson.dumps({"Pod": pod, "Nodes": None, "NodeNames": names})
        started = time.perf_counter()
        connection.request("POST", f"/{verb}", request)
        reply = connection.getresponse()
        data = reply.read()
        waits.append(time.perf_counter() - started)
        if reply.status != 200 or b"not yet known" in data:
            raise RuntimeError(data)
    connection.close()
    return sorted(waits)


@contextmanager
def _planning(api: Api, operator: Operator) -> Iterator[None]:
    """Keeps the planner at work: pods that fit nowhere wait, and the network keeps changing."""
    stopped, draw = threading.Event(), random.Random(2)
    nowhere = {"schedulerName": "edgeplace", "nodeSelector": {"pool": "none"}}
    waiting = [_pod(f"waiting-{n}", None) for n in range(_WAITING)]
    api.create_all(pod | {"spec": pod["spec"] | nowhere} for pod in waiting)
    api.create(_resource("LatencyReport", "probe", {"from": "site-0", "targets": []}))
    wait_for(lambda: len(api.list("Event", "default", fieldSelector=_REFUSALS)) >= _WAITING)

    def change() -> None:
        while not stopped.wait(0.1):
            targets = [{"to": "site-1", "rttMs": draw.uniform(5, 10)}]
            api.patch("LatencyReport", "probe", {"spec": {"targets": targets}})

    before, started = operator.metrics()[_CPU], time.monotonic()
    thread = threading.Thread(target=change)
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join()
    share = (operator.metrics()[_CPU] - before) / (time.monotonic() - started)
    print(f"\nWhile planning, the operator used {share:.0%} of a core.")


def _run(
    plane: ControlPlane, operator: Operator, configuration: Body | None, pods: list[Body]
) -> _Run:
    """Without a configuration, the operator is the scheduler."""
    bound: set[str] = set()
    readings: list[tuple[float, float, float]] = []

    def note(pod: Body, *_: object) -> None:
        if "nodeName" in pod["spec"] and pod["metadata"]["name"] not in bound:
            bound.add(pod["metadata"]["name"])
            if len(bound) in (1, len(pods)):
                readings.append(_clocks())

    scheduler: AbstractContextManager[object] = nullcontext()
    if configuration is None:
        operator.pause()
        pods = [pod | {"spec": pod["spec"] | {"schedulerName": "edgeplace"}} for pod in pods]
    else:
        scheduler = plane.scheduler(configuration)
    plane.api.create_all(pods)
    watch = Watch(plane.api, "Pod", note)
    operator.resume()
    with scheduler:
        wait_for(lambda: len(readings) == 2, "every pod to be bound")
    watch.stop()
    path = plane.api.path("Pod", namespace="default")
    plane.api.request("DELETE", path, {"gracePeriodSeconds": 0})
    seconds, ours, busy = (last - first for first, last in zip(*readings, strict=True))
    return _Run((len(pods) - 1) / seconds, ours / len(pods), max(busy - ours, 0) / seconds)


def _clocks() -> tuple[float, float, float]:
    """The time, and the CPU seconds of the sandbox and of the whole machine."""
    now, machine, this = time.perf_counter(), psutil.cpu_times(), psutil.Process()
    ours = sum(sum(process.cpu_times()[:2]) for process in (this, *this.children(recursive=True)))
    return now, ours, machine.user + machine.nice + machine.system


def _clients(draw: random.Random) -> list[Body]:
    return [{"site": f"site-{draw.randrange(_SITES)}", "accessMs": n} for n in range(4)]


def _location(draw: random.Random) -> Body:
    return {"latitude": draw.uniform(37, 60), "longitude": draw.uniform(-9, 28)}


def _pod(name: str, clients: list[Body] | None) -> Body:
    annotations = {
        "edgeplace.dev/clients": orjson.dumps(clients).decode(),
        "edgeplace.dev/max-latency-ms": str(_BOUND_MS),
    }
    container = {"name": "server", "image": "server", "resources": {"requests": {"cpu": "1"}}}
    metadata = {"name": name, "annotations": annotations if clients else None}
    spec = {"containers": [container]}
    return {"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": spec}


def _resource(kind: str, name: str, spec: Body) -> Body:
    body = {"apiVersion": "edgeplace.dev/v1alpha1", "kind": kind}
    return body | {"metadata": {"name": name}, "spec": spec}


if __name__ == "__main__":
    app()
