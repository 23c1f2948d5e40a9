"""Made-up nodes and work for the speed benchmarks: five nodes a site, over a continent."""

import json

import numpy as np

from sandbox.client import Body
from sandbox.nodes import node

_NODES_PER_SITE = 5
_PLAYERS = 4
_BOUND_MS = 80
_SOUTH_WEST, _NORTH_EAST = (36.0, -9.0), (60.0, 30.0)


def resource(kind: str, name: str, spec: Body) -> Body:
    named = {"kind": kind, "metadata": {"name": name}}
    return {"apiVersion": "edgeplace.dev/v1alpha1", **named, "spec": spec}


def pod_spec(cpu: str = "250m") -> Body:
    resources = {"requests": {"cpu": cpu, "memory": "256Mi"}}
    server = {"name": "server", "image": "example.com/server:1", "resources": resources}
    return {"containers": [server], "restartPolicy": "Never"}


def pod(name: str, spec: Body, annotations: dict[str, str] | None = None) -> Body:
    metadata = {"name": name, "annotations": annotations}
    return {"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": spec}


class World:
    """Each node holds 16 of its pods. Every match and pod has players of its own."""

    def __init__(self, nodes: int, seed: int = 0) -> None:
        self._random = np.random.default_rng(seed)
        self._nodes = nodes
        self._sites = self._random.uniform(
            _SOUTH_WEST, _NORTH_EAST, (-(-nodes // _NODES_PER_SITE), 2)
        )

    def cluster(self) -> list[Body]:
        sites = [{"name": f"s{n}", "location": _place(at)} for n, at in enumerate(self._sites)]
        nodes = [node(f"n{n}", f"s{n // _NODES_PER_SITE}") for n in range(self._nodes)]
        return [resource("EdgeNetwork", "default", {"sites": sites}), *nodes]

    def session(self, name: str) -> Body:
        players = [origin | {"name": f"p{n}"} for n, origin in enumerate(self._players())]
        spec = {"players": players, "maxLatencyMs": _BOUND_MS, "template": {"spec": pod_spec()}}
        spec["ports"] = [{"name": "game", "containerPort": 7777}]
        return resource("GameSession", name, spec)

    def pod(self, name: str, scheduler: str) -> Body:
        annotations = {
            "edgeplace.dev/clients": json.dumps(self._players()),
            "edgeplace.dev/max-latency-ms": str(_BOUND_MS),
        }
        return pod(name, pod_spec() | {"schedulerName": scheduler}, annotations)

    def job(self, name: str) -> Body:
        spec = {"template": {"spec": pod_spec()}}
        return {"apiVersion": "batch/v1", "kind": "Job", "metadata": {"name": name}, "spec": spec}

    def _players(self) -> list[Body]:
        centre = self._random.uniform(_SOUTH_WEST, _NORTH_EAST, 2)
        return [{"location": _place(at)} for at in self._random.normal(centre, 2, (_PLAYERS, 2))]


def _place(at: np.ndarray) -> Body:
    return {"latitude": round(float(at[0]), 3), "longitude": round(float(at[1]), 3)}
