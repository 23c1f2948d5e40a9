"""A small, crowded cluster whose work keeps changing: all five workloads, and others' pods."""

import random
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import count

import orjson

from sandbox import fit
from sandbox.chaos.auditor import Auditor
from sandbox.chaos.facts import (
    ENDED,
    PREFIX,
    is_bad,
    is_leaving,
    name_of,
    note,
    owner_uid,
    status_of,
)
from sandbox.chaos.manifests import GAME_PORT, POOL, pod, report, resource, template
from sandbox.chaos.rig import PORTS, SITES, Rig
from sandbox.chaos.spoilt import bad_objects, doomed_match
from sandbox.client import ApiError, Body

_TOWNS = ("north", "east", "south", "west")
_SPREAD = {"maxSkew": 99, "topologyKey": PREFIX + "site", "whenUnsatisfiable": "DoNotSchedule"}
"""With it, the operator leaves the binding to kube-scheduler."""
_MOST_SESSIONS = 30
_MOST_PODS = 10
_MOST_USERS = 12
_MOST_BAD = 3


class Churn:
    """The seed fixes what is drawn. What that does depends on what the cluster holds by then."""

    def __init__(self, rig: Rig, auditor: Auditor, seed: int) -> None:
        self._rig, self._api = rig, rig.api
        self._auditor = auditor
        self._random = random.Random(f"churn {seed}")
        self._serial = count()
        self._lasting = [self._renderer, self._service, self._fleet, self._application, self._pool]

    def begin(self) -> None:
        reports = [
            report(town, {s: 5 + 10 * ((i - j) % 4) for j, s in enumerate(SITES)})
            for i, town in enumerate(_TOWNS)
        ]
        reports += [report(site, dict.fromkeys(SITES[:i], 12)) for i, site in enumerate(SITES)]
        self._api.create_all(reports)
        self._api.create_all([make() for make in self._lasting])

    def step(self) -> None:
        weights: dict[Callable[[], None], int] = {
            self.start_match: 20,
            partial(self.start_match, pooled=True): 25,
            self._end_match: 20,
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

    def contend(self, name: str, millicores: int) -> None:
        """A match and a pod of kube-scheduler each ask for all that is left of one node."""
        serial, here = next(self._serial), {"kubernetes.io/hostname": name}
        rest = template(max(millicores, 250), 2, nodeSelector=here)
        players = [{"name": "p", "site": self._rig.nodes[name]}]
        spec = {"players": players, "template": rest, "placementTimeoutSeconds": 15}
        self._api.create(pod(f"rival-{serial}", rest))
        self._api.create(resource("GameSession", f"contender-{serial}", spec))

    def start_doomed_match(self, failure: str) -> str:
        return name_of(self._api.create(doomed_match(f"doomed-{next(self._serial)}", failure)))

    def spoil(self) -> bool:
        """Stores a bad object. The last few stay, and are judged."""
        body = self._api.create(self._random.choice(bad_objects(f"bad-{next(self._serial)}")))
        for old in filter(is_bad, self.all(body["kind"])[:-_MOST_BAD]):
            with suppress(ApiError):
                self._api.delete(old["kind"], name_of(old))
        return True

    def wind_down(self) -> None:
        """Others' pods go, so that what is placeable stops changing."""
        for body in self.all("Pod"):
            if body["spec"]["schedulerName"] != "edgeplace" and not owner_uid(body):
                with suppress(ApiError):
                    self._api.delete("Pod", name_of(body))

    def fill(self) -> None:
        """More small matches than there is room for: room or a port that has leaked stays empty."""
        players = [{"name": "p", "site": _TOWNS[0]}]
        spec = {"players": players, "template": self._template(500), "ports": GAME_PORT}
        names = (f"filler-{n}" for n in range(len(self._rig.nodes) * len(PORTS) + 1))
        self._api.create_all(resource("GameSession", name, spec) for name in names)

    def all(self, kind: str) -> list[Body]:
        with self._auditor.lock:
            return [body for _, body in sorted(self._auditor.facts.of[kind].items())]

    def _template(self, millicores: int, seconds: float | None = None, **spec: object) -> Body:
        return template(round(millicores * self._rig.pod_size), seconds, **spec)

    def _clear_away(self) -> None:
        for session in self.all("GameSession"):
            if status_of(session).get("phase") in ENDED and self._random.random() < 0.3:
                self._api.delete("GameSession", name_of(session))
        for body in self.all("Pod"):
            if fit.has_ended(body) and not (owner_uid(body) or is_leaving(body)):
                self._api.delete("Pod", name_of(body))

    def start_match(self, *, pooled: bool = False) -> None:
        """Names come round again, often while the last bearer's pod is still there."""
        draw, taken = self._random, set(map(name_of, self.all("GameSession")))
        spread = {"topologySpreadConstraints": [_SPREAD]} if draw.random() < 0.1 else {}
        towns = draw.sample(_TOWNS, draw.randint(1, 2))
        spec: Body = {
            "players": [{"name": town, "site": town} for town in towns],
            "maxLatencyMs": draw.choice((10, 20, 30)),
        }
        if pooled:
            spec |= {"pool": POOL, "maxDurationSeconds": draw.randint(3, 10) * self._rig.slowness}
        else:
            own = self._template(draw.choice((250, 500, 1000)), draw.uniform(1, 6), **spread)
            spec |= {"template": own, "ports": GAME_PORT}
        if draw.random() < 0.3:
            spec["placementTimeoutSeconds"] = 3
        else:
            spec["latencyRelaxation"] = [{"afterSeconds": 3, "maxLatencyMs": 40}]
        names = (f"match-{n}" for n in range(_MOST_SESSIONS))
        if name := next((name for name in names if name not in taken), None):
            self._api.create(resource("GameSession", name, spec))

    def _end_match(self) -> None:
        """One from the pool, whose servers do not know how long their matches take."""
        pods = [
            p for p in self.all("Pod") if note(p, "pool") and note(p, "match") and fit.is_ready(p)
        ]
        if pods:
            self._rig.end_server(self._random.choice(pods), 0)

    def _cancel_match(self) -> None:
        self._api.delete("GameSession", f"match-{self._random.randrange(_MOST_SESSIONS)}")

    def _start_foreign_pod(self) -> None:
        draw = self._random
        seconds = 60 if draw.random() < 0.05 else draw.uniform(1, 5)
        made = self._template(draw.choice((500, 1000, 1500)), seconds)
        if draw.random() < 0.5:
            port = {"containerPort": 1, "hostPort": draw.choice(PORTS), "protocol": "UDP"}
            made["spec"]["containers"][0]["ports"] = [port]
        self._start_pod("foreign", made)

    def _start_ordinary_pod(self) -> None:
        draw = self._random
        made = self._template(draw.choice((500, 1000)), draw.uniform(1, 5))
        made["spec"]["schedulerName"] = "edgeplace"
        made["metadata"]["annotations"] |= {
            PREFIX + "clients": orjson.dumps([{"site": draw.choice(_TOWNS)}]).decode(),
            PREFIX + "max-latency-ms": "20",
        }
        self._start_pod("ordinary", made)

    def _start_pod(self, stem: str, made: Body) -> None:
        if sum(name_of(each).startswith(stem) for each in self.all("Pod")) < _MOST_PODS:
            self._api.create(pod(f"{stem}-{next(self._serial)}", made))

    def _join_or_leave(self) -> None:
        draw = self._random
        name = f"user-{draw.randrange(_MOST_USERS)}"
        spec = {"fleet": "fleet", "game": draw.choice("ab"), "site": draw.choice(_TOWNS)}
        if name in map(name_of, self.all("VRUser")):
            self._api.delete("VRUser", name)
        else:
            self._api.create(resource("VRUser", name, spec))

    def _edit(self) -> None:
        body = self._random.choice(self._lasting)()
        if name_of(body) in map(name_of, self.all(body["kind"])):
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
        """Its template changes now and then, which rolls it out."""
        made = self._template(500)
        made["spec"]["containers"][0]["env"] = [
            {"name": "BUILD", "value": str(time.monotonic() // 45)}
        ]
        return {"template": made, "ports": GAME_PORT}

    def _clients(self, field: str, most: int) -> list[Body]:
        towns = self._random.sample(_TOWNS, self._random.randint(1, 4))
        return [{"name": t, "site": t, field: self._random.randint(1, most)} for t in towns]

    def _pool(self) -> Body:
        spec = {"minPerSite": self._random.randint(1, 2), "maxIdle": 2 * len(self._rig.nodes)}
        return resource("ServerPool", POOL, spec | self._source())

    def _renderer(self) -> Body:
        spec = {"demand": self._clients("load", 20), "replicaCost": 100, "maxLatencyMs": 20}
        return resource("Renderer", "renderer", spec | self._source())

    def _service(self) -> Body:
        spec = {"users": self._clients("count", 8), "perUser": {"cpu": "100m"}, "maxLatencyMs": 20}
        return resource("EdgeService", "service", spec | self._source())

    def _fleet(self) -> Body:
        spec = {"maxServers": 3, "serverCapacity": 26, "maxLatencyMs": 20, "cloudEndpoint": "cloud"}
        return resource("VRFleet", "fleet", spec | self._source())

    def _application(self) -> Body:
        front = {"name": "front", "userTraffic": 10, "maxLatencyMs": 20} | self._source()
        spec = {
            "user": {"site": self._random.choice(_TOWNS)},
            "components": [front, {"name": "back", "stateSize": 1} | self._source()],
            "traffic": [{"from": "front", "to": "back", "volume": 5}],
        }
        return resource("EdgeApplication", "application", spec)
