"""Empties a cluster, which is much quicker than starting another."""

from sandbox.client import Api, ApiError, Body
from sandbox.waiting import wait_for

# Owners come before what they would make again.
_KINDS = (
    *("GameSession", "Renderer", "VRFleet", "VRUser", "EdgeService", "EdgeApplication"),
    "ServerPool",
    *("Deployment", "StatefulSet", "DaemonSet", "ReplicaSet", "Job", "Pod", "Node"),
    *("EdgeNetwork", "LatencyReport", "Service", "PodDisruptionBudget", "ResourceQuota"),
    *("LimitRange", "PersistentVolumeClaim", "PersistentVolume", "StorageClass", "RuntimeClass"),
    *("Lease", "Event"),
)
_AT_ONCE: Body = {"gracePeriodSeconds": 0, "propagationPolicy": "Background"}


def clean(api: Api) -> None:
    """Deletes workloads, nodes and what limits them. Namespaces, RBAC and webhooks stay."""
    left: list[str] = []

    def is_empty() -> bool:
        left[:] = [kind for kind in _KINDS if _sweep(api, kind) and kind != "Event"]
        return not left

    wait_for(is_empty, lambda: f"the deletion of every {', '.join(left)}")


def delete_all(api: Api, kind: str, namespace: str | None, selector: str = "") -> None:
    """On a busy machine the server gives up part of the way through, and is asked again."""

    def is_done() -> bool:
        try:
            path = api.path(kind, namespace=namespace)
            api.request("DELETE", path, _AT_ONCE, fieldSelector=selector)
        except ApiError as error:
            if error.status != 504:
                raise
            return False
        return True

    wait_for(is_done, f"the deletion of every {kind}")


def _sweep(api: Api, kind: str) -> bool:
    """Tells whether there was anything to delete."""
    selector = {
        "Service": "metadata.name!=kubernetes",
        "Lease": "metadata.namespace!=kube-system",
    }.get(kind, "")
    items = api.list(kind, fieldSelector=selector)
    for namespace in {item["metadata"].get("namespace") for item in items}:
        delete_all(api, kind, namespace, selector)
    return bool(items)
