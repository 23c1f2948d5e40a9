"""Simulated nodes. All their state is in the API server, so any process can change it."""

import time
import zlib

from sandbox.client import Api, Body


def node(
    name: str,
    site: str | None = None,
    *,
    cpu: str | float = 4,
    memory: str = "16Gi",
    pods: int = 110,
    resources: dict[str, str] | None = None,
    labels: dict[str, str] | None = None,
    annotations: dict[str, str] | None = None,
    address: str | None = None,
    ready: bool = True,
    **spec: object,
) -> Body:
    """A Node manifest with its status. `spec` takes `taints` and `unschedulable`."""
    room = {"cpu": str(cpu), "memory": memory, "pods": str(pods), "ephemeral-storage": "100Gi"}
    room |= resources or {}
    usual = {"kubernetes.io/hostname": name, "kubernetes.io/os": "linux"}
    if site:
        usual["edgeplace.dev/site"] = site
    return {
        "apiVersion": "v1",
        "kind": "Node",
        "metadata": {"name": name, "labels": usual | (labels or {}), "annotations": annotations},
        "spec": spec,
        "status": {
            "capacity": room,
            "allocatable": room,
            "addresses": [{"type": "InternalIP", "address": address or made_up_address(name)}],
            "conditions": [condition("Ready", ready)],
        },
    }


def fail_node(api: Api, name: str) -> None:
    """Its kubelet stops, and the node looks as it does once the heartbeats have been missed."""
    unknown = condition("Ready", False) | {"status": "Unknown", "reason": "NodeStatusUnknown"}
    api.patch("Node", name, {"status": {"conditions": [unknown]}}, subresource="status")


def recover_node(api: Api, name: str) -> None:
    status = {"conditions": [condition("Ready", True)]}
    api.patch("Node", name, {"status": status}, subresource="status")


def remove_node(api: Api, name: str) -> None:
    """Deletes the node, and its pods at once: the controller manager would take a minute."""
    api.delete("Node", name)
    on_node = f"spec.nodeName={name}"
    for namespace in {p["metadata"]["namespace"] for p in api.list("Pod", fieldSelector=on_node)}:
        path = api.path("Pod", namespace=namespace)
        api.request("DELETE", path, {"gracePeriodSeconds": 0}, fieldSelector=on_node)


def made_up_address(name: str) -> str:
    """In the range that is set aside for benchmarks, which leads nowhere."""
    number = zlib.crc32(name.encode())
    return f"198.{18 + number % 2}.{(number >> 8) % 256}.{1 + (number >> 16) % 254}"


def condition(kind: str, holds: bool) -> Body:
    return {"type": kind, "status": str(holds), "lastTransitionTime": now()}


def now() -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time()))
