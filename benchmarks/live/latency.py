"""Players' round trips on the WonderNetwork matrix, under edgeplace and under kube-scheduler.

Every figure is worked out here, from the matrix and from where the API server says the pods are.
"""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks.live.stopwatch import let_writes_end
from benchmarks.live.world import pod, pod_spec, resource
from benchmarks.papers.harness import Context
from sandbox.cleaning import clean
from sandbox.client import Body
from sandbox.control_plane import ControlPlane
from sandbox.launcher import Operator
from sandbox.nodes import node
from sandbox.waiting import wait_for

_ZONE = "topology.kubernetes.io/zone"
_LOAD = 0.85
_NEARBY = 8
"""A match's players come from this many cities around its first."""
_BOUND_MS = 50.0
_MILLICORES = (250, 500, 1000)


class Match(NamedTuple):
    cities: NDArray[np.int64]
    millicores: int


class Scene:
    """Matches start in a city drawn evenly. Sites are the 30 that serve those cities best."""

    def __init__(self, folder: Path, matches: int, sites: int, seed: int = 0) -> None:
        self.rtt = np.loadtxt(folder / "rtt_ms.csv", delimiter=",")
        with (folder / "sites.csv").open(encoding="utf-8") as file:
            self.names = [f"c{row['id']}" for row in csv.DictReader(file)]
        random = np.random.default_rng(seed)
        self.matches = [self._match(random) for _ in range(matches)]
        self.sites: list[int] = []
        while len(self.sites) < sites:
            nearest = self.rtt[:, self.sites].min(axis=1, initial=np.inf, keepdims=True)
            self.sites.append(int(np.minimum(self.rtt, nearest).sum(axis=0).argmin()))
        self.hosts = {f"{self.names[site]}-{n}": site for site in self.sites for n in (1, 2)}

    def nodes(self) -> Iterator[Body]:
        """All of one size, although demand is not even."""
        size = round(sum(match.millicores for match in self.matches) / _LOAD / len(self.hosts))
        for name, site in self.hosts.items():
            yield node(name, cpu=f"{size}m", memory="64Gi", labels={_ZONE: self.names[site]})

    def reports(self) -> Iterator[Body]:
        for site in self.sites:
            others = (city for city in range(len(self.names)) if city != site)
            targets = [{"to": self.names[c], "rttMs": float(self.rtt[site, c])} for c in others]
            spec = {"from": self.names[site], "targets": targets}
            yield resource("LatencyReport", self.names[site], spec)

    def session(self, number: int, bound: float | None) -> Body:
        match = self.matches[number]
        players = [{"name": f"p{n}", "site": self.names[c]} for n, c in enumerate(match.cities)]
        spec = {"players": players, "template": {"spec": pod_spec(f"{match.millicores}m")}}
        return resource("GameSession", f"m{number}", spec | {"maxLatencyMs": bound})

    def pod(self, number: int, prefers: bool) -> Body:
        match = self.matches[number]
        spec = pod_spec(f"{match.millicores}m")
        if prefers:
            best = self.sites[int(self.rtt[match.cities][:, self.sites].sum(axis=0).argmin())]
            zone = {"key": _ZONE, "operator": "In", "values": [self.names[best]]}
            wish = [{"weight": 100, "preference": {"matchExpressions": [zone]}}]
            spec["affinity"] = {
                "nodeAffinity": {"preferredDuringSchedulingIgnoredDuringExecution": wish}
            }
        return pod(f"m{number}", spec)

    def _match(self, random: np.random.Generator) -> Match:
        around = np.argsort(self.rtt[random.integers(len(self.rtt))])[:_NEARBY]
        return Match(random.choice(around, random.integers(2, 11)), int(random.choice(_MILLICORES)))


def run(context: Context) -> None:
    folder = context.dataset("wondernetwork")
    if folder is None:
        return
    scene = Scene(folder, *((40, 4) if context.quick else (1000, 30)))
    numbers, rows = range(len(scene.matches)), []
    with ControlPlane() as plane:
        for name, prefers in (("kube-scheduler", False), ("with a preferred zone", True)):
            plane.api.create_all(scene.nodes())
            with plane.scheduler():
                plane.api.create_all([scene.pod(number, prefers) for number in numbers])
                rows.append([name, *_judge(plane, scene)])
            clean(plane.api)
        for bound in (None, _BOUND_MS):
            for together in (False, True):
                plane.api.create_all([*scene.nodes(), *scene.reports()])
                bodies = [scene.session(number, bound) for number in numbers]
                plane.api.create_all(bodies if together else ())
                with Operator(plane):
                    plane.api.create_all(() if together else bodies)
                    name = "edgeplace" + (", with the bound" if bound else ", no bound")
                    name += ", all waiting" if together else ", as they come"
                    rows.append([name, *_judge(plane, scene)])
                clean(plane.api)
    within = f"Players within {_BOUND_MS:g} ms (%)"
    header = ["", "Matches placed", within, "Mean RTT (ms)", "p95 RTT (ms)"]
    context.table("latency", header, [*rows, ["every match at its best site", *_ideal(scene)]])


def _judge(plane: ControlPlane, scene: Scene) -> list[object]:
    """The players of a match that is not placed count as not within the bound."""
    let_writes_end(plane.api)
    wait_for(lambda: _all_answered(plane), "every match to be placed or refused", timeout=600)
    let_writes_end(plane.api)
    rtts = []
    for found in plane.api.list("Pod"):
        if host := found["spec"].get("nodeName"):
            number = int(found["metadata"]["name"].split("-")[0][1:])
            rtts.append(scene.rtt[scene.matches[number].cities, scene.hosts[host]])
    return _figures(scene, rtts)


def _all_answered(plane: ControlPlane) -> bool:
    return all(
        found.get("status", {}).get("conditions")
        for kind in ("GameSession", "Pod")
        for found in plane.api.list(kind)
    )


def _ideal(scene: Scene) -> list[object]:
    """As if capacity had no limit."""
    tables = (scene.rtt[match.cities][:, scene.sites] for match in scene.matches)
    return _figures(scene, [table[:, table.sum(axis=0).argmin()] for table in tables])


def _figures(scene: Scene, rtts: list[NDArray[np.float64]]) -> list[object]:
    each, players = np.concatenate(rtts), sum(len(match.cities) for match in scene.matches)
    within = 100 * float((each <= _BOUND_MS).sum()) / players
    return [len(rtts), within, float(each.mean()), float(np.percentile(each, 95))]
