"""Players' round trips as matches come and go, under edgeplace and under kube-scheduler.

Every figure is worked out here, from the matrix and from where the API server says the pods are.
"""

from collections.abc import Callable

import numpy as np

from benchmarks.live.stopwatch import Stopwatch
from benchmarks.live.world import pod, resource
from benchmarks.online import planner, room
from benchmarks.papers.harness import Context
from benchmarks.traces import MATCH_SECONDS, Cities, Trace, trace
from sandbox.cleaning import clean
from sandbox.client import Body
from sandbox.control_plane import ControlPlane
from sandbox.launcher import Operator

_SEED = 100
_LOAD = 0.85
_ZONE = "topology.kubernetes.io/zone"
_ONLY_AFFINITY = {
    "percentageOfNodesToScore": 100,
    "profiles": [
        {
            "schedulerName": "default-scheduler",
            "plugins": {
                "score": {"disabled": [{"name": "*"}], "enabled": [{"name": "NodeAffinity"}]}
            },
        }
    ],
}
"""Otherwise its wish to spread pods outweighs the order of the zones."""


def run(context: Context) -> None:
    folder = None if context.quick else context.dataset("wondernetwork")
    if not (folder or context.quick):
        return
    cities, running, lengths = (
        (Cities.read(folder), 300, 8) if folder else (Cities.made_up(), 14, 4)
    )
    matches = trace(cities, _SEED, running, lengths * MATCH_SECONDS)
    nodes, sites = room.Nodes.equal(matches, running, _LOAD), {}
    with ControlPlane() as plane:
        plane.api.create_all(planner.hosts(cities, nodes))
        with plane.scheduler(_ONLY_AFFINITY):
            sites["kube-scheduler, all zones ranked"] = _play(plane, matches, nodes, _ranking_pod)
        clean(plane.api)
        plane.api.create_all([*planner.hosts(cities, nodes), *planner.reports(cities)])
        with Operator(plane):
            sites["edgeplace"] = _play(plane, matches, nodes, _session)
    felt = {name: matches.felt(site) for name, site in sites.items()}
    rows: list[list[object]] = [
        [name, int((sites[name] >= 0).sum()), rtt.mean(), np.percentile(rtt, 95)]
        for name, rtt in felt.items()
    ]
    rows.append(["the floor", None, room.floor(matches, nodes, sites["edgeplace"]), None])
    context.table("latency", ["", "Matches placed", "Mean RTT (ms)", "p95 RTT (ms)"], rows)


def _play(
    plane: ControlPlane, matches: Trace, nodes: room.Nodes, body: Callable[[Trace, int], Body]
) -> np.ndarray:
    """In the trace's order, each as soon as the last is bound. A full cluster turns one away."""
    site = np.full(len(matches), -1)
    running: dict[str, float] = {}
    slots = int(nodes.capacity[:, 0].sum() / matches.size[0, 0])
    with Stopwatch(plane.api) as watch:
        for match, now in enumerate(matches.arrival.tolist()):
            for name in [name for name, end in running.items() if end <= now]:
                plane.api.patch(
                    "Pod", name, {"status": {"phase": "Succeeded"}}, subresource="status"
                )
                del running[name]
            if len(running) < slots:
                watch.one_by_one([body(matches, match)], pause=0)
                site[match] = nodes.site[int(watch.last["spec"]["nodeName"][1:])]
                running[watch.last["metadata"]["name"]] = now + matches.length[match]
    return site


def _session(matches: Trace, match: int) -> Body:
    spec = {
        "players": planner.players(matches, match),
        "template": planner.template(*matches.size[match]),
    }
    return resource("GameSession", f"m{match}", spec)


def _ranking_pod(matches: Trace, match: int) -> Body:
    zones = matches.cities.sites[np.argsort(matches.total[match], kind="stable")]
    wishes = [
        {
            "weight": 100 - rank * (99 // len(zones)),
            "preference": {
                "matchExpressions": [{"key": _ZONE, "operator": "In", "values": [f"c{zone}"]}]
            },
        }
        for rank, zone in enumerate(zones)
    ]
    affinity = {"nodeAffinity": {"preferredDuringSchedulingIgnoredDuringExecution": wishes}}
    return pod(f"m{match}", planner.template(*matches.size[match])["spec"] | {"affinity": affinity})
