"""Mistakes that people make, each with what `plan` and what the API server say of it."""

from typing import NamedTuple

from tests.api.samples import sample


class Refusal(NamedTuple):
    body: dict
    ours: str
    servers: str


def _player(**fields):
    return sample("GameSession", players=[{"name": "ana", **fields}])


def _pod(**fields):
    pod = {"containers": [{"name": "server"}]} | fields
    return sample("GameSession", template={"spec": pod}, ports=[])


def _requesting(cpu):
    return _pod(containers=[{"name": "server", "resources": {"requests": {"cpu": cpu}}}])


def _rule(body, field, message):
    return Refusal(body, f"{field}: {message}", message)


_ONE_ORIGIN = "give exactly one of site, latenciesMs and location"
_CPU = "spec.template.spec.containers[0].resources.requests.cpu"

REFUSALS = {
    "no origin": _rule(_player(), "spec.players[0]", _ONE_ORIGIN),
    "two origins": _rule(_player(site="a", latenciesMs={"a": 1}), "spec.players[0]", _ONE_ORIGIN),
    "node name": _rule(
        _pod(nodeName="edge-1"),
        "spec.template.spec.nodeName",
        "edgeplace chooses the node: remove nodeName, and narrow the choice with nodeSelector",
    ),
    "port of no container": _rule(
        sample("Renderer", ports=[{"name": "a", "containerPort": 1, "container": "other"}]),
        "spec.ports[0].container",
        "a port's container must be the name of a container in the template",
    ),
    "traffic to no component": _rule(
        sample("EdgeApplication", traffic=[{"from": "front", "to": "db", "volume": 1}]),
        "spec.traffic[0].to",
        "from and to must each be the name of a component",
    ),
    "levels out of order": _rule(
        sample("VRFleet", qualityLevels=[{"name": "a", "cost": 2}, {"name": "b", "cost": 1.5}]),
        "spec.qualityLevels",
        "list the quality levels from the lowest cost to the highest",
    ),
    "second network": _rule(
        sample("EdgeNetwork") | {"metadata": {"name": "europe"}},
        "metadata.name",
        'a cluster has one EdgeNetwork: name it "default"',
    ),
    "duplicate name": Refusal(
        sample("GameSession", players=[{"name": "ana", "site": "fra"}] * 2),
        'spec.players[1].name: duplicate name "ana": item 0 has it too',
        'spec.players[1]: Duplicate value: {"name":"ana"}',
    ),
    "misspelt field": Refusal(
        sample("GameSession", maxLatency=40),
        'spec.maxLatency: unknown field; did you mean "maxLatencyMs"?',
        'unknown field "spec.maxLatency"',
    ),
    "snake case": Refusal(
        _player(site="fra", access_ms=1),
        'spec.players[0].access_ms: unknown field; did you mean "accessMs"?',
        'unknown field "spec.players[0].access_ms"',
    ),
    "negative bound": Refusal(
        sample("GameSession", maxLatencyMs=-1),
        "spec.maxLatencyMs: must be at least 0, not -1",
        "spec.maxLatencyMs in body should be greater than or equal to 0",
    ),
    "bound with a unit": Refusal(
        sample("GameSession", maxLatencyMs="40ms"),
        'spec.maxLatencyMs: must be a number, not "40ms"; write it without quotes or a unit',
        "spec.maxLatencyMs in body must be of type number",
    ),
    "no players": Refusal(
        sample("GameSession", players=[]),
        "spec.players: must not be empty",
        "spec.players in body should have at least 1 items",
    ),
    "swapped coordinates": Refusal(
        _player(location={"latitude": 151.2, "longitude": -33.9}),
        "spec.players[0].location.latitude: must be at most 90, not 151.2",
        "latitude in body should be less than or equal to 90",
    ),
    "lower-case protocol": Refusal(
        sample("GameSession", ports=[{"name": "a", "containerPort": 1, "protocol": "udp"}]),
        'spec.ports[0].protocol: must be UDP or TCP, not "udp"',
        'supported values: "UDP", "TCP"',
    ),
    "bad quantity": Refusal(
        _requesting("1K"),
        f'{_CPU}: "1K" is not a quantity; write one such as 500m, 2, 1.5 or 512Mi',
        f'{_CPU}: Invalid value: "1K"',
    ),
    "negative quantity": Refusal(
        _requesting(-1),
        f"{_CPU}: must not be negative, but is -1",
        f"{_CPU} in body should be greater than or equal to 0",
    ),
    "no spec": Refusal(sample("VRUser") | {"spec": None}, "spec: is required", "spec: Required"),
}
