"""Plays a trace through the operator's own planning. Each match is a GameSession."""

import math
from collections.abc import Iterator

import numpy as np

from benchmarks.live.world import resource
from benchmarks.online.room import Nodes
from benchmarks.online.stock import START_SECONDS, Played
from benchmarks.traces import WARM_UP_SECONDS, Cities, Trace
from benchmarks.virtual import VirtualCluster
from edgeplace_operator.core.pods import Key
from edgeplace_operator.core.resources import Body
from edgeplace_operator.core.settings import Settings
from sandbox.nodes import node

_SAMPLE_SECONDS = 60.0
_END, _ARRIVAL, _SAMPLE = range(3)
_POOL = Key("ServerPool", "default", "pool")


def reports(cities: Cities) -> Iterator[Body]:
    """Every site's round trip to every city. City 7 is the site c7."""
    for site in cities.sites.tolist():
        rtts = enumerate(cities.rtt[:, site].tolist())
        targets = [{"to": f"c{city}", "rttMs": rtt} for city, rtt in rtts if city != site]
        yield resource("LatencyReport", f"c{site}", {"from": f"c{site}", "targets": targets})


def template(cores: float, gib: float) -> Body:
    requests = {"cpu": f"{cores:g}", "memory": f"{gib:g}Gi"}
    server = {
        "name": "server",
        "image": "example.com/server:1",
        "resources": {"requests": requests},
    }
    return {"spec": {"containers": [server], "restartPolicy": "Never"}}


def players(trace: Trace, match: int) -> list[Body]:
    return [{"name": f"p{n}", "site": f"c{city}"} for n, city in enumerate(trace.players[match])]


def hosts(cities: Cities, nodes: Nodes) -> Iterator[Body]:
    for index, (site, (cores, gib)) in enumerate(zip(*nodes, strict=True)):
        zone = {"topology.kubernetes.io/zone": f"c{cities.sites[site]}"}
        yield node(f"n{index}", cpu=f"{cores:g}", memory=f"{gib:g}Gi", labels=zone)


def play(
    trace: Trace, nodes: Nodes, *, priced: bool, pool: Body | None = None, bound: float = math.inf
) -> Played:
    """`pool` is a ServerPool's spec without its template. A match that finds no room leaves."""
    cluster = VirtualCluster(Settings(scarcity_pricing=priced), START_SECONDS)
    cluster.create(*hosts(trace.cities, nodes), *reports(trace.cities))
    if pool is not None:
        cluster.create(
            resource(_POOL.kind, _POOL.name, pool | {"template": template(*trace.size[0])})
        )
    host, warm = np.full(len(trace), -1), np.zeros(len(trace), np.bool_)
    last, idle, running = trace.arrival[-1], 0, 0
    events = [(at, _ARRIVAL, match) for match, at in enumerate(trace.arrival.tolist())]
    events += [
        (at, _END, m) for m, at in enumerate((trace.arrival + trace.length).tolist()) if at < last
    ]
    events += [
        (at, _SAMPLE, 0) for at in np.arange(WARM_UP_SECONDS, last, _SAMPLE_SECONDS).tolist()
    ]
    for at, what, match in sorted(events):
        cluster.advance(at)
        if what == _END:
            cluster.delete("GameSession", f"m{match}")
        elif what == _SAMPLE:
            idle += sum(pod.ready for pod in cluster.cache.pods.under(_POOL))
            running += len(cluster.cache.workloads) - (pool is not None)
        else:
            spec: Body = (
                {"template": template(*trace.size[match])} if pool is None else {"pool": _POOL.name}
            )
            spec |= {
                "players": players(trace, match),
                "maxLatencyMs": bound if bound < math.inf else None,
            }
            cluster.create(resource("GameSession", f"m{match}", spec))
            cluster.advance(at)
            status = cluster.status("GameSession", f"m{match}")
            if "node" in status:
                host[match], warm[match] = int(status["node"][1:]), status["start"] == "Warm"
            else:
                cluster.delete("GameSession", f"m{match}")
    _check(trace, nodes, host)
    return Played(np.where(host >= 0, nodes.site[host], -1), warm, idle / max(running, 1))


def _check(trace: Trace, nodes: Nodes, host: np.ndarray) -> None:
    """No node ever ran more than it holds."""
    for index, capacity in enumerate(nodes.capacity):
        here = np.flatnonzero(host == index)
        times = np.r_[trace.arrival[here] + trace.length[here], trace.arrival[here]]
        steps = np.r_[-trace.size[here], trace.size[here]][np.argsort(times, kind="stable")]
        assert (steps.cumsum(axis=0) <= capacity + 1e-9).all(), f"node {index} was overbooked"
