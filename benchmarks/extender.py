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
from typing import Annotated

import orjson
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
_TEMPLATE = {"spec": {"containers": [{"name": "server", "image": "server"}]}}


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
        rates: dict[str, list[float]] = {name: [] for name in cases}
        for _ in range(rounds):
            for name, case in cases.items():
                rates[name].append(_rate(plane, operator, *case))
                print(f"{name}: {rates[name][-1]:.0f}", file=sys.stderr)
    peer = statistics.median(next(iter(rates.values())))
    print("| Scheduler | Pods a second | Range | Of the first |\n|---|---|---|---|")
    for name, found in rates.items():
        median, span = statistics.median(found), f"{min(found):.0f} to {max(found):.0f}"
        print(f"| {name} | {median:.0f} | {span} | {median / peer:.0%} |")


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
    """Keeps a planning thread at work, on Renderers whose demand changes all the time."""
    stopped, draw = threading.Event(), random.Random(2)
    demand = [{"name": f"d{n}", "location": _location(draw), "load": 1} for n in range(500)]
    spec = {"demand": demand, "replicaCost": 300, "template": _TEMPLATE}
    api.create_all(_resource("Renderer", f"renderer-{n}", spec) for n in range(4))

    def solved() -> float:
        series = 'edgeplace_solve_duration_seconds_sum{problem="renderers"}'
        return operator.metrics().get(series, 0)

    def change() -> None:
        while not stopped.wait(0.2):
            cost = {"spec": {"replicaCost": draw.uniform(299, 301)}}
            api.patch("Renderer", f"renderer-{draw.randrange(4)}", cost)

    wait_for(solved, "a first plan", 600)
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


def _rate(
    plane: ControlPlane, operator: Operator, configuration: Body | None, pods: list[Body]
) -> float:
    """Without a configuration, the operator is the scheduler."""
    bound: dict[str, float] = {}

    def note(pod: Body, *_: object) -> None:
        if "nodeName" in pod["spec"]:
            bound.setdefault(pod["metadata"]["name"], time.perf_counter())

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
        wait_for(lambda: len(bound) == len(pods), "every pod to be bound")
    watch.stop()
    path = plane.api.path("Pod", namespace="default")
    plane.api.request("DELETE", path, {"gracePeriodSeconds": 0})
    return (len(pods) - 1) / (max(bound.values()) - min(bound.values()))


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
