"""Objects that the API server stores but that make no sense, and matches whose pods fail."""

from collections.abc import Callable

from sandbox import server
from sandbox.chaos.facts import PREFIX
from sandbox.chaos.manifests import GAME_PORT, pod, resource, template
from sandbox.client import Body

_PLAYERS = [{"name": "p", "site": "north"}]


def bad_objects(name: str) -> list[Body]:
    wordy = template(250)
    wordy["spec"]["containers"][0]["resources"]["requests"]["cpu"] = "lots"
    templates = [wordy, template(250) | {"status": "ready"}, template(250, affinity="near")]
    holders: dict[str, Body] = {
        "GameSession": {"players": _PLAYERS},
        "ServerPool": {"minPerSite": 1},
        "Renderer": {"demand": [{"name": "p", "site": "north", "load": 1}], "replicaCost": 1},
    }
    lost = template(250, schedulerName="edgeplace")
    lost["metadata"]["annotations"] = {PREFIX + "clients": "[{site: "}
    return [
        *(resource(k, name, s | {"template": t}) for k, s in holders.items() for t in templates),
        resource("GameSession", name, {"players": _PLAYERS, "pool": "missing"}),
        resource("VRUser", name, {"fleet": "missing", "game": "a", "site": "north"}),
        pod(name, lost),
    ]


def _changed(*arguments: str, **fields: object) -> Body:
    made = template(250)
    made["spec"]["containers"][0] |= {"args": arguments} | fields
    return made


def _failing_init() -> Body:
    setup = {"name": "setup", "image": server.IMAGE, "args": ["--exit-after=0", "--exit-code=3"]}
    return template(250, 1, initContainers=[setup])


_SMALL = {"requests": {"cpu": "250m"}, "limits": {"memory": "48Mi"}}
_PROBE = {"tcpSocket": {"port": server.PORT}, "periodSeconds": 1}
FAILURES: dict[str, Callable[[], Body]] = {
    "image cannot be pulled": lambda: _changed(image=server.MISSING_IMAGE),
    "command cannot be run": lambda: _changed(command=[server.MISSING_COMMAND]),
    "init container failed": _failing_init,
    "server out of memory": lambda: _changed("--exit-after=1", "--out-of-memory", resources=_SMALL),
    "server never ready": lambda: _changed("--start-seconds=inf", readinessProbe=_PROBE),
}


def doomed_match(name: str, failure: str) -> Body:
    spec = {"players": _PLAYERS, "template": FAILURES[failure](), "ports": GAME_PORT}
    return resource("GameSession", name, spec | {"placementTimeoutSeconds": 15})
