"""What keeps a simulated kubelet from starting a pod or a container, in a real kubelet's words."""

from sandbox.client import Api, Body
from sandbox.containers import Obstacle
from sandbox.server import MISSING_IMAGE

_REFUSALS = {
    "Evicted": "The node had condition: [DiskPressure]. ",
    "NodeAffinity": "Predicate NodeAffinity failed: "
    "node(s) didn't match Pod's node affinity/selector",
    "NodePorts": "Predicate NodePorts failed: "
    "node(s) didn't have free ports for the requested pod ports",
    "NodeShutdown": "Pod was rejected as the node is shutting down.",
    "TaintToleration": "Predicate TaintToleration failed: "
    "node(s) had taints that the pod didn't tolerate",
}


def refused(reason: str) -> Body:
    """The status of a pod that a kubelet did not admit."""
    message = _REFUSALS.get(reason, f"the node refused it with {reason}")
    if reason.startswith("OutOf"):
        message = f"Node didn't have enough resource: {reason.removeprefix('OutOf')}"
    return {"phase": "Failed", "reason": reason, "message": f"Pod was rejected: {message}"}


def missing_volume(api: Api, pod: Body) -> str | None:
    """The message of the FailedMount Event, which is all that a kubelet says of it."""
    for volume in pod["spec"].get("volumes", ()):
        for kind, field, key in (
            ("ConfigMap", "configMap", "name"),
            ("Secret", "secret", "secretName"),
        ):
            if source := volume.get(field):
                reference = {"name": source[key], "optional": source.get("optional")}
                if message := _missing(api, pod, kind, reference):
                    return f'MountVolume.SetUp failed for volume "{volume["name"]}" : {message}'
    return None


def container_obstacle(api: Api, pod: Body, container: Body, *, can_pull: bool) -> Obstacle | None:
    image = container["image"]
    repository = image.rpartition("/")[2].partition(":")[0]
    if repository != repository.lower():
        text = f'Failed to apply default image tag "{image}": invalid reference format'
        return Obstacle("InvalidImageName", text)
    if image == MISSING_IMAGE or not can_pull:
        if container["imagePullPolicy"] == "Never":
            text = f'Container image "{image}" is not present with pull policy of Never'
            return Obstacle("ErrImageNeverPull", text)
        text = f'failed to pull and unpack image "{image}": failed to resolve reference "{image}"'
        return Obstacle("ErrImagePull", text)
    values = [entry.get("valueFrom", {}) for entry in container.get("env", ())]
    for source in (*container.get("envFrom", ()), *values):
        for field, reference in source.items():
            kind = {"configMap": "ConfigMap", "secret": "Secret"}.get(
                field.removesuffix("Ref").removesuffix("Key")
            )
            if kind and (message := _missing(api, pod, kind, reference)):
                return Obstacle("CreateContainerConfigError", message)
    return None


def _missing(api: Api, pod: Body, kind: str, reference: Body) -> str | None:
    if reference.get("optional"):
        return None
    name, namespace = reference["name"], pod["metadata"]["namespace"]
    if not (found := api.find(kind, name, namespace)):
        return f'{kind.lower()} "{name}" not found'
    if "key" in reference and reference["key"] not in found.get("data", {}):
        return f"couldn't find key {reference['key']} in {kind} {namespace}/{name}"
    return None
