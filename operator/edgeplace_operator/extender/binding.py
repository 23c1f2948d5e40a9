"""Binds a pod on kube-scheduler's behalf."""

from contextlib import suppress

from edgeplace_operator.extender.protocol import Assignment
from edgeplace_operator.kube.client import ApiError, Client
from edgeplace_operator.kube.paths import PODS


async def bind(client: Client, assignment: Assignment) -> str:
    """Gives what went wrong, or nothing. kube-scheduler tries again by itself."""
    namespace, name, uid, node = assignment
    binding = {
        "apiVersion": "v1",
        "kind": "Binding",
        "metadata": {"name": name, "uid": uid},
        "target": {"kind": "Node", "name": node},
    }
    try:
        await client.request("POST", PODS.path(namespace, name, "binding"), binding)
    except ApiError as error:
        # After a lost reply, ours or the scheduler's, it may well be bound as asked.
        if not (error.status in (0, 409) and await _is_bound(client, assignment)):
            return error.message
    return ""


async def _is_bound(client: Client, assignment: Assignment) -> bool:
    with suppress(ApiError):
        pod = await client.request("GET", PODS.path(assignment.namespace, assignment.name))
        found = (pod["metadata"]["uid"], pod["spec"].get("nodeName"))
        return found == (assignment.uid, assignment.node)
    return False
