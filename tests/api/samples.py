"""Valid resources: one of each kind with every field set, and one at each limit."""

from edgeplace_operator.api.kinds import API_VERSION, KINDS

_TEMPLATE = {
    "metadata": {"labels": {"app": "game"}, "annotations": {"note": "any text"}},
    "spec": {
        "nodeSelector": {"tier": "edge"},
        "initContainers": [{"name": "relay", "image": "relay:1", "restartPolicy": "Always"}],
        "containers": [
            {
                "name": "server",
                "image": "game:1",
                "resources": {"requests": {"cpu": "500m"}, "limits": {"cpu": 1.5, "memory": "1Gi"}},
            }
        ],
    },
}
_PODS = {
    "template": _TEMPLATE,
    "ports": [
        {"name": "game", "containerPort": 7777, "protocol": "UDP", "container": "server"},
        {"name": "voice", "containerPort": 7778, "protocol": "TCP", "container": "relay"},
    ],
}
_PLAIN = {"template": {"spec": {"containers": [{"name": "server", "image": "game:1"}]}}}
_SYDNEY = {"latitude": -33.87, "longitude": 151.21}
_CLIENTS = [
    {"name": "ana", "site": "fra", "accessMs": 3},
    {"name": "bo", "latenciesMs": {"fra": 12, "ams": 19.5}},
    {"name": "cy", "location": _SYDNEY},
]
_SPECS = {
    "EdgeNetwork": {
        "sites": [{"name": "syd", "location": _SYDNEY, "coverageKm": 50}, {"name": "fra"}],
        "links": [{"from": "fra", "to": "ams", "rttMs": 7, "bandwidthMbps": 1000}],
        "geo": {"baseMs": 2, "msPerKm": 0.02},
        "staleAfterSeconds": 60,
    },
    "LatencyReport": {
        "from": "fra",
        "node": "edge-7",
        "measuredAt": "2026-01-31T10:00:00Z",
        "targets": [{"to": "ams", "rttMs": 7.5, "jitterMs": 0.4, "lossRatio": 0.01}],
    },
    "GameSession": _PODS
    | {
        "players": _CLIENTS,
        "maxLatencyMs": 40,
        "latencyRelaxation": [{"afterSeconds": 20, "maxLatencyMs": 80}],
        "placementTimeoutSeconds": 120,
        "processingMs": 2,
        "bandwidthMbps": 5,
        "data": {"map": "harbour"},
        "warmDetourMs": 5,
        "objective": "Worst",
    },
    "ServerPool": _PODS
    | {
        "warmRatio": 0.9,
        "minPerSite": 1,
        "maxIdle": 4,
        "sites": [{"name": "fra", "min": 1, "max": 2}],
        "sdk": "None",
    },
    "Renderer": _PODS
    | {
        "demand": [client | {"load": 3, "maxLatencyMs": 30} for client in _CLIENTS],
        "maxLatencyMs": 25,
        "replicaCost": 70,
        "maxLoadPerReplica": 100,
        "relocationCost": 10,
    },
    "VRFleet": _PODS
    | {
        "maxServers": 100,
        "serverCapacity": 90,
        "qualityLevels": [{"name": "720p", "cost": 7}, {"name": "4k", "cost": 13.5}],
        "qoe": {"max": 5, "steepness": 3, "midpoint": 1, "inconsistencyUnitMs": 10},
        "maxLatencyMs": 20,
        "cloudEndpoint": "vr.example.com:7777",
    },
    "VRUser": {"fleet": "arena", "game": "tag", "minQuality": "720p", "site": "fra"},
    "EdgeService": _PODS
    | {
        "users": [client | {"count": 4} for client in _CLIENTS],
        "maxLatencyMs": 30,
        "perUser": {"cpu": "100m", "memory": "20Mi"},
    },
    "EdgeApplication": {
        "user": {"site": "fra"},
        "components": [
            _PODS
            | {"name": "front", "load": 1, "userTraffic": 2, "stateSize": 3, "maxLatencyMs": 9},
            _PLAIN | {"name": "back"},
        ],
        "traffic": [{"from": "front", "to": "back", "volume": 4}],
        "transferCost": 2,
        "colocation": "Forbidden",
    },
}


def sample(kind, name="sample", **spec):
    """A fresh resource of the kind, with some fields of its spec replaced."""
    metadata = {"name": "default" if kind == "EdgeNetwork" else name}
    if KINDS[kind].namespaced:
        metadata["namespace"] = "default"
    body = {"apiVersion": API_VERSION, "kind": kind, "metadata": metadata}
    return unshared(body | {"spec": _SPECS[kind] | spec})


def unshared(value):
    """A copy in which no two places hold the same list or mapping."""
    if isinstance(value, dict):
        return {key: unshared(item) for key, item in value.items()}
    return [unshared(item) for item in value] if isinstance(value, list) else value


def _clients(count, **more):
    return [{"name": f"c{index}", "site": "fra", **more} for index in range(count)]


def _application(components, traffic):
    return sample(
        "EdgeApplication",
        components=[_PODS | {"name": f"c{index}"} for index in range(components)],
        traffic=[
            {"from": f"c{index % components}", "to": f"c{index // 100 % components}", "volume": 1}
            for index in range(traffic)
        ],
    )


LIMITS = {
    "players": (200, lambda n: sample("GameSession", players=_clients(n))),
    "latenciesMs": (
        256,
        lambda n: sample(
            "GameSession", players=[{"name": "a", "latenciesMs": {f"s{i}": 9 for i in range(n)}}]
        ),
    ),
    "demand": (2000, lambda n: sample("Renderer", demand=_clients(n, load=1))),
    "users": (2000, lambda n: sample("EdgeService", users=_clients(n))),
    "components": (200, lambda n: _application(n, 1)),
    "traffic": (20_000, lambda n: _application(200, n)),
    "sites": (
        2000,
        lambda n: sample(
            "EdgeNetwork", sites=[{"name": f"s{i}", "location": _SYDNEY} for i in range(n)]
        ),
    ),
    "targets": (
        2000,
        lambda n: sample("LatencyReport", targets=[{"to": f"s{i}", "rttMs": 9} for i in range(n)]),
    ),
    "links": (
        20_000,
        lambda n: sample(
            "EdgeNetwork",
            links=[{"from": f"s{i // 10}", "to": f"s{i % 1999}", "rttMs": 9} for i in range(n)],
        ),
    ),
}
"""By field: its limit, and how to make a resource with a given number of entries."""
