"""The file in which a game server finds its match: a pod's annotation, by the downward API."""

from typing import Any

from edgeplace_operator.api import names

MATCH_FILE = "/var/run/edgeplace/match.json"
VARIABLE = "EDGEPLACE_MATCH_FILE"
VOLUME = "edgeplace-match"
FOLDER, _, _FILE = MATCH_FILE.rpartition("/")


def add_match_file(pod_spec: dict[str, Any]) -> None:
    """Mounts it in every container. What the spec already has by these names stays."""
    volumes = pod_spec.setdefault("volumes", [])
    if not any(volume.get("name") == VOLUME for volume in volumes):
        field = {"fieldPath": f"metadata.annotations['{names.MATCH}']"}
        volumes.append(
            {"name": VOLUME, "downwardAPI": {"items": [{"path": _FILE, "fieldRef": field}]}}
        )
    for container in (*pod_spec["containers"], *pod_spec.get("initContainers", ())):
        mounts, env = container.setdefault("volumeMounts", []), container.setdefault("env", [])
        if not any(mount.get("mountPath") == FOLDER for mount in mounts):
            mounts.append({"name": VOLUME, "mountPath": FOLDER, "readOnly": True})
        if not any(variable.get("name") == VARIABLE for variable in env):
            env.insert(0, {"name": VARIABLE, "value": MATCH_FILE})
