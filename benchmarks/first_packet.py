"""A player's wait on real nodes, warm beside cold: `sudo python -m benchmarks.first_packet`.

The clock starts before a session is created. As a matchmaker would, it watches for Ready, and
then a player sends a packet. A second packet is answered once the server has read its match.
"""

import os
import queue
import statistics
import time
from typing import Annotated, NamedTuple

import typer

from sandbox.client import Body
from sandbox.real import local, unpacking
from sandbox.real.cluster import Cluster
from sandbox.real.player import ask, endpoint
from sandbox.server import IMAGE, PORT
from sandbox.waiting import wait_for
from sandbox.watching import Watch

_SITE = "fra"
_TARGET_MS = 300
_API_VERSION = "edgeplace.dev/v1alpha1"


class _Wait(NamedTuple):
    """Seconds from the creation."""

    ready: float
    answered: float
    knows_match: float


def main(
    rounds: int = 7,
    start_seconds: Annotated[float, typer.Option(help="Until the server listens.")] = 10,
) -> None:
    if reason := local.obstacle():
        raise SystemExit(reason)
    unpacking.image_store()
    waits: dict[str, list[_Wait]] = {"Warm": [], "Cold": []}
    loads, server = [], _server(start_seconds)
    with local.LocalCluster() as cluster:
        api = cluster.api
        cluster.install("replicaCount=1")
        limits = [{"name": site, "max": 0} for site in cluster.nodes if site != _SITE]
        limits.append({"name": _SITE, "min": 1, "max": 1})
        api.create(_resource("ServerPool", "arena", server | {"sites": limits}))
        for number in range(rounds):
            for start, source in (("Warm", {"pool": "arena"}), ("Cold", server)):
                if start == "Warm":  # The cold match starts beside the pool's replacement.
                    wait_for(lambda: api.get("ServerPool", "arena").get("status", {}).get("idle"))
                loads.append(os.getloadavg()[0])
                waits[start].append(_play(cluster, f"{start.lower()}-{number}", source, start))
    print("| Start | Ready | First answered packet | The server knows its match |")
    print("|---|---|---|---|")
    for start, each in waits.items():
        cells = (
            f"{statistics.median(s) * 1000:,.0f} ms ({max(s) * 1000:,.0f})"
            for s in zip(*each, strict=True)
        )
        print(f"| {start} | {' | '.join(cells)} |")
    print(
        f"\nMedians (and the slowest) of {rounds}, with a server that takes {start_seconds:g} s to "
        f"start. The target for a warm first packet is {_TARGET_MS} ms. "
        f"The load average was {statistics.mean(loads):.1f} on {os.cpu_count()} cores."
    )


def _play(cluster: Cluster, name: str, source: Body, start: str) -> _Wait:
    ready: queue.Queue[Body] = queue.Queue()

    def note(body: Body, *_: object) -> None:
        status = body.get("status", {})
        conditions = {each["type"]: each["status"] for each in status.get("conditions", ())}
        if body["metadata"]["name"] == name and conditions.get("Ready") == "True":
            ready.put(status)

    spec = source | {"players": [{"name": "player", "site": _SITE}]}
    watch = Watch(cluster.api, "GameSession", note)
    try:
        began = time.monotonic()
        cluster.api.create(_resource("GameSession", name, spec))
        status = ready.get(timeout=120)
        times = [time.monotonic()]
        for packet, expected in (("hello", status["podName"]), ("join", f'"name":"{name}"')):
            answer = ask(cluster, endpoint(status), packet, timeout=10)
            times.append(time.monotonic())
            if expected not in (answer or "") or status["start"] != start:
                raise RuntimeError(f"{name} started {status['start']}, and answered {answer!r}")
    finally:
        watch.stop()
    cluster.api.delete("GameSession", name)
    return _Wait(*(at - began for at in times))


def _server(start_seconds: float) -> Body:
    container = {
        "name": "server",
        "image": IMAGE,
        "args": [f"--start-seconds={start_seconds}"],
        "resources": {"requests": {"cpu": "50m"}},
        "readinessProbe": {"tcpSocket": {"port": PORT}, "periodSeconds": 1},
    }
    ports = [{"name": "game", "containerPort": PORT}]
    return {"template": {"spec": {"containers": [container]}}, "ports": ports}


def _resource(kind: str, name: str, spec: Body) -> Body:
    return {"apiVersion": _API_VERSION, "kind": kind, "metadata": {"name": name}, "spec": spec}


if __name__ == "__main__":
    typer.run(main)
