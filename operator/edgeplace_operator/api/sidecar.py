"""The Agones SDK's sidecar as a part of a pod: its container, and what its status tells."""

from collections.abc import Mapping
from typing import Any, Final, Literal

from edgeplace_operator.api.errors import InvalidResource, shown
from edgeplace_operator.api.match import FOLDER, MATCH_FILE, VARIABLE, VOLUME
from edgeplace_operator.api.names import SERVER
from edgeplace_operator.api.quantity import parse_milli

Verdict = Literal["Shutdown", "Unhealthy"]
"""The sidecar's termination message."""
SHUTDOWN: Final = "Shutdown"
UNHEALTHY: Final = "Unhealthy"

CONTAINER = "edgeplace-sdk"
PORTS = {"AGONES_SDK_GRPC_PORT": 9357, "AGONES_SDK_HTTP_PORT": 9358}
PROBE_PORT = 9359

SERVER_FILE = "server.json"
LABELS_FILE = "labels"

_FILES = {SERVER_FILE: f"metadata.annotations['{SERVER}']", LABELS_FILE: "metadata.labels"}
_IDENTITY = {"POD_NAME": "name", "POD_NAMESPACE": "namespace", "POD_UID": "uid"}
_TEMPLATE = "spec.template.spec"

_Body = dict[str, Any]


def add_sidecar(pod_spec: _Body, *, image: str, server_container: str) -> None:
    """Changes `pod_spec`, which has the match's volume, but nothing that is nested in it.

    `server_container` is a container's name. It may set the SDK's port variables itself.
    """
    others = [*pod_spec.get("initContainers", ()), *pod_spec["containers"]]
    if pod_spec.get("hostNetwork"):
        problem = "cannot be used with sdk: Agones, since a node's servers would share one sidecar"
        raise InvalidResource(f"{_TEMPLATE}.hostNetwork", problem)
    if any(container["name"] == CONTAINER for container in others):
        raise InvalidResource(_TEMPLATE, f"the container name {CONTAINER} is the SDK sidecar's")
    server = next((c for c in others if c["name"] == server_container), None)
    if server is None:
        raise InvalidResource(f"{_TEMPLATE}.containers", f"none is named {shown(server_container)}")

    given = {variable["name"]: variable for variable in server.get("env", ())}
    ports = [given.get(name, {"name": name, "value": str(port)}) for name, port in PORTS.items()]
    _check_ports(others, {str(PROBE_PORT), *(port.get("value", "") for port in ports)})
    env = [*(port for port in ports if port["name"] not in given), *server.get("env", ())]
    files = [{"path": path, "fieldRef": {"fieldPath": field}} for path, field in _FILES.items()]

    for kind in ("initContainers", "containers"):
        pod_spec[kind] = [c | {"env": env} if c is server else c for c in pod_spec.get(kind, ())]
    pod_spec["volumes"] = [
        _with_items(volume, files) if volume["name"] == VOLUME else volume
        for volume in pod_spec["volumes"]
    ]
    sidecar = _container(image, ports)
    if not pod_spec.get("resources"):  # Otherwise it shares what the pod has as a whole.
        sidecar["resources"] = _resources(others)
    if pod_spec.get("securityContext", {}).get("runAsUser") == 0:
        sidecar["securityContext"]["runAsUser"] = 65532
    pod_spec["initContainers"] = [sidecar, *pod_spec["initContainers"]]


def verdict(pod: Mapping[str, Any]) -> Verdict | None:
    """Whether the server has called Shutdown (or Ready after a match), or was unhealthy."""
    for status in pod.get("status", {}).get("initContainerStatuses") or ():
        if status["name"] == CONTAINER:
            for state in (status.get("lastState"), status.get("state")):
                # The kubelet puts a message of the container runtime's before the file's.
                message = ((state or {}).get("terminated") or {}).get("message", "")
                if message.endswith(SHUTDOWN):
                    return SHUTDOWN
                if message.endswith(UNHEALTHY):
                    return UNHEALTHY
    return None


def _check_ports(containers: list[_Body], taken: set[str]) -> None:
    for container in containers:
        for port in container.get("ports", ()):
            if port.get("protocol", "TCP") == "TCP" and str(port["containerPort"]) in taken:
                problem = f"TCP port {port['containerPort']} is the SDK sidecar's"
                raise InvalidResource(_TEMPLATE, f"container {shown(container['name'])}: {problem}")


def _with_items(volume: _Body, items: list[_Body]) -> _Body:
    source = volume["downwardAPI"]
    return volume | {"downwardAPI": source | {"items": [*source["items"], *items]}}


def _container(image: str, ports: list[_Body]) -> _Body:
    def probe(path: str, failures: int) -> _Body:
        timing = {"periodSeconds": 1, "timeoutSeconds": 3, "failureThreshold": failures}
        return {"httpGet": {"path": path, "port": PROBE_PORT}} | timing

    identity = [
        {"name": name, "valueFrom": {"fieldRef": {"fieldPath": f"metadata.{field}"}}}
        for name, field in _IDENTITY.items()
    ]
    return {
        "name": CONTAINER,
        "image": image,
        # The kubelet calls the pod's address, so the probes alone are served on all of them.
        "command": ["python", "-m", "edgeplace_operator.sdk", "--probe-host="],
        "restartPolicy": "Always",
        "env": [*identity, *ports, {"name": VARIABLE, "value": MATCH_FILE}],
        "volumeMounts": [{"name": VOLUME, "mountPath": FOLDER, "readOnly": True}],
        "startupProbe": probe("/healthz", 120),
        "readinessProbe": probe("/readyz", 3),
        "securityContext": {
            "runAsNonRoot": True,
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
            "seccompProfile": {"type": "RuntimeDefault"},
        },
    }


def _resources(others: list[_Body]) -> _Body:
    """A cpu limit slows the start, so there is one only for a quota or a QoS class."""
    requests, limits = {"cpu": "30m", "memory": "48Mi"}, {"memory": "96Mi"}
    given = [container.get("resources", {}) for container in others]
    if all(_is_guaranteed(resources) for resources in given):
        requests = limits = {"cpu": "100m", "memory": "96Mi"}
    elif all("cpu" in resources.get("limits", ()) for resources in given):
        limits["cpu"] = "500m"
    return {"requests": dict(requests), "limits": dict(limits)}


def _is_guaranteed(resources: _Body) -> bool:
    limits = resources.get("limits", {})
    requests = limits | resources.get("requests", {})
    return all(
        name in limits and parse_milli(limits[name]) == parse_milli(requests[name])
        for name in ("cpu", "memory")
    )
