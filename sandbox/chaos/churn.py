"""A small, crowded cluster whose work keeps changing: all five workloads, and others' pods."""

import random
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import count

import orjson

from sandbox import fit
from sandbox.chaos.auditor import Auditor
from sandbox.chaos.facts import ENDED, PREFIX, is_leaving, name_of, owner_uid, status_of
from sandbox.client import Api, ApiError, Body
from sandbox.kubelets import RUN_SECONDS
from sandbox.nodes import node

SITES = ("ams", "fra", "lon", "par")
NODES = {f"{site}-{n}": site for site in SITES for n in (1, 2)}

_TOWNS = ("north", "east", "south", "west")
_CPUS = 4
_PORTS = range(7000, 7007)
_GAME_PORT = [{"name": "game", "containerPort": 7777}]
_SPREAD = {"maxSkew": 99, "topologyKey": PREFIX + "site", "whenUnsatisfiable": "DoNotSchedule"}
"""With it, the operator leaves the binding to kube-scheduler."""
_MOST_SESSIONS = 30
_MOST_PODS = 10
_MOST_USERS = 12


def node_manifest(name: str) -> Body:
    ports = {PREFIX + "port-range": f"{_PORTS[0]}-{_PORTS[-1]}"}
    return node(name, NODES[name], cpu=_CPUS, labels=ports)


class Churn:
    """The seed fixes what is drawn. What that does depends on what the cluster holds by then."""

    def __init__(self, api: Api, auditor: Auditor, seed: int) -> None:
        self._api = api
        self._auditor = auditor
        self._random = random.Random(f"churn {seed}")
        self._serial = count()
        self._lasting = [self._renderer, self._service, self._fleet, self._application]

    def begin(self) -> None:
        reports = [
            _report(town, {s: 5 + 10 * ((i - j) % 4) for j, s in enumerate(SITES)})
            for i, town in enumerate(_TOWNS)
        ]
        reports += [_report(site, dict.fromkeys(SITES[:i], 12)) for i, site in enumerate(SITES)]
        self._api.create_all([*reports, *map(node_manifest, NODES)])
        self._api.create_all([make() for make in self._lasting])

    def step(self) -> None:
        weights: dict[Callable[[], None], int] = {
            self._start_match: 40,
            self._cancel_match: 2,
            self._start_foreign_pod: 12,
            self._start_ordinary_pod: 8,
            self._join_or_leave: 8,
            self._edit: 8,
            self._replace: 1,
            self._measure: 2,
        }
        with suppress(ApiError):  # The server may be down.
            self._random.choices(list(weights), list(weights.values()))[0]()
            self._clear_away()

    def contend(self, name: str) -> None:
        """A match and a pod of kube-scheduler each ask for all that is left of one node."""
        with self._auditor.lock:
            used = sum(tenant.requests["cpu"] for tenant in self._auditor.facts.tenants(name))
        rest, serial = max(1000 * _CPUS - used, 250), next(self._serial)
        template = _template(rest, 2, nodeSelector={"kubernetes.io/hostname": name})
        rival = _pod(f"rival-{serial}", template)
        players = [{"name": "p", "site": NODES[name]}]
        spec = {"players": players, "template": template, "placementTimeoutSeconds": 15}
        self._api.create(rival)
        self._api.create(_resource("GameSession", f"contender-{serial}", spec))

    def wind_down(self) -> None:
        """Others' pods go, so that what is placeable stops changing."""
        for pod in self._all("Pod"):
            if pod["spec"]["schedulerName"] != "edgeplace" and not owner_uid(pod):
                with suppress(ApiError):
                    self._api.delete("Pod", name_of(pod))

    def fill(self) -> None:
        """More small matches than there is room for: room or a port that has leaked stays empty."""
        players = [{"name": "p", "site": _TOWNS[0]}]
        spec = {"players": players, "template": _template(500), "ports": _GAME_PORT}
        names = (f"filler-{n}" for n in range(len(NODES) * len(_PORTS) + 1))
        self._api.create_all(_resource("GameSession", name, spec) for name in names)

    def _all(self, kind: str) -> list[Body]:
        with self._auditor.lock:
            return [body for _, body in sorted(self._auditor.facts.of[kind].items())]

    def _clear_away(self) -> None:
        for session in self._all("GameSession"):
            if status_of(session).get("phase") in ENDED and self._random.random() < 0.3:
                self._api.delete("GameSession", name_of(session))
        for pod in self._all("Pod"):
            if fit.has_ended(pod) and not (owner_uid(pod) or is_leaving(pod)):
                self._api.delete("Pod", name_of(pod))

    def _start_match(self) -> None:
        """Names come round again, often while the last bearer's pod is still there."""
        draw, taken = self._random, set(map(name_of, self._all("GameSession")))
        spread = {"topologySpreadConstraints": [_SPREAD]} if draw.random() < 0.1 else {}
        towns = draw.sample(_TOWNS, draw.randint(1, 2))
        spec: Body = {
            "players": [{"name": town, "site": town} for town in towns],
            "maxLatencyMs": draw.choice((10, 20, 30)),
            "template": _template(draw.choice((250, 500, 1000)), draw.uniform(1, 6), **spread),
            "ports": _GAME_PORT,
        }
        if draw.random() < 0.3:
            spec["placementTimeoutSeconds"] = 3
        else:
            spec["latencyRelaxation"] = [{"afterSeconds": 3, "maxLatencyMs": 40}]
        names = (f"match-{n}" for n in range(_MOST_SESSIONS))
        if name := next((name for name in names if name not in taken), None):
            self._api.create(_resource("GameSession", name, spec))

    def _cancel_match(self) -> None:
        self._api.delete("GameSession", f"match-{self._random.randrange(_MOST_SESSIONS)}")

    def _start_foreign_pod(self) -> None:
        draw = self._random
        seconds = 60 if draw.random() < 0.05 else draw.uniform(1, 5)
        template = _template(draw.choice((500, 1000, 1500)), seconds)
        if draw.random() < 0.5:
            port = {"containerPort": 1, "hostPort": draw.choice(_PORTS), "protocol": "UDP"}
            template["spec"]["containers"][0]["ports"] = [port]
        self._start_pod("foreign", template)

    def _start_ordinary_pod(self) -> None:
        draw = self._random
        template = _template(draw.choice((500, 1000)), draw.uniform(1, 5))
        template["spec"]["schedulerName"] = "edgeplace"
        template["metadata"]["annotations"] |= {
            PREFIX + "clients": orjson.dumps([{"site": draw.choice(_TOWNS)}]).decode(),
            PREFIX + "max-latency-ms": "20",
        }
        self._start_pod("ordinary", template)

    def _start_pod(self, stem: str, template: Body) -> None:
        if sum(name_of(pod).startswith(stem) for pod in self._all("Pod")) < _MOST_PODS:
            self._api.create(_pod(f"{stem}-{next(self._serial)}", template))

    def _join_or_leave(self) -> None:
        draw = self._random
        name = f"user-{draw.randrange(_MOST_USERS)}"
        spec = {"fleet": "fleet", "game": draw.choice("ab"), "site": draw.choice(_TOWNS)}
        if name in map(name_of, self._all("VRUser")):
            self._api.delete("VRUser", name)
        else:
            self._api.create(_resource("VRUser", name, spec))

    def _edit(self) -> None:
        body = self._random.choice(self._lasting)()
        if name_of(body) in map(name_of, self._all(body["kind"])):
            self._api.patch(body["kind"], name_of(body), {"spec": body["spec"]})
        else:
            self._api.create(body)

    def _replace(self) -> None:
        body = self._random.choice(self._lasting)()
        self._api.delete(body["kind"], name_of(body))
        self._api.create(body)

    def _measure(self) -> None:
        """Two of a town's round trips change places."""
        town, (i, j) = self._random.choice(_TOWNS), self._random.sample(range(len(SITES)), 2)
        targets = self._api.get("LatencyReport", town)["spec"]["targets"]
        targets[i]["rttMs"], targets[j]["rttMs"] = targets[j]["rttMs"], targets[i]["rttMs"]
        self._api.patch("LatencyReport", town, {"spec": {"targets": targets}})

    def _source(self) -> Body:
        """Its image changes now and then, which rolls it out."""
        template = _template(500)
        template["spec"]["containers"][0]["image"] += f".{int(time.monotonic() // 45)}"
        return {"template": template, "ports": _GAME_PORT}

    def _clients(self, field: str, most: int) -> list[Body]:
        towns = self._random.sample(_TOWNS, self._random.randint(1, 4))
        return [{"name": t, "site": t, field: self._random.randint(1, most)} for t in towns]

    def _renderer(self) -> Body:
        spec = {"demand": self._clients("load", 20), "replicaCost": 100, "maxLatencyMs": 20}
        return _resource("Renderer", "renderer", spec | self._source())

    def _service(self) -> Body:
        spec = {"users": self._clients("count", 8), "perUser": {"cpu": "100m"}, "maxLatencyMs": 20}
        return _resource("EdgeService", "service", spec | self._source())

    def _fleet(self) -> Body:
        spec = {"maxServers": 3, "serverCapacity": 26, "maxLatencyMs": 20, "cloudEndpoint": "cloud"}
        return _resource("VRFleet", "fleet", spec | self._source())

    def _application(self) -> Body:
        front = {"name": "front", "userTraffic": 10, "maxLatencyMs": 20} | self._source()
        spec = {
            "user": {"site": self._random.choice(_TOWNS)},
            "components": [front, {"name": "back", "stateSize": 1} | self._source()],
            "traffic": [{"from": "front", "to": "back", "volume": 5}],
        }
        return _resource("EdgeApplication", "application", spec)


def _resource(kind: str, name: str, spec: Body) -> Body:
    metadata = {"name": name}
    return {"apiVersion": PREFIX + "v1alpha1", "kind": kind, "metadata": metadata, "spec": spec}


def _report(site: str, rtts: dict[str, int]) -> Body:
    targets = [{"to": to, "rttMs": rtt} for to, rtt in rtts.items()]
    return _resource("LatencyReport", site, {"from": site, "targets": targets})


def _template(millicores: int, seconds: float | None = None, **spec: object) -> Body:
    resources = {"requests": {"cpu": f"{millicores}m"}}
    container = {"name": "server", "image": "example.com/server:1", "resources": resources}
    annotations = {} if seconds is None else {RUN_SECONDS: f"{seconds:.1f}"}
    return {"metadata": {"annotations": annotations}, "spec": {"containers": [container], **spec}}


def _pod(name: str, template: Body) -> Body:
    metadata = template["metadata"] | {"name": name}
    return {"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": template["spec"]}
