"""Annotated pods and their controllers, and ways to wait for what a scheduler makes of them."""

import json

import urllib3

from sandbox.client import ApiError
from tests.cluster.builders import condition, events, pod, template, wait_for, wait_for_status

CLIENTS, BOUND = "edgeplace.dev/clients", "edgeplace.dev/max-latency-ms"
OURS = {"schedulerName": "edgeplace"}


def near(*sites, within=None):
    """A pod's metadata. Each client is a site's name or a whole origin."""
    clients = [{"site": site} if isinstance(site, str) else site for site in sites]
    bound = {} if within is None else {BOUND: str(within)}
    return {"annotations": {CLIENTS: json.dumps(clients)} | bound}


def annotated(name, *sites, within=None, **spec):
    return pod(name, metadata=near(*sites, within=within), **spec)


def deployment(name, replicas, metadata, **spec):
    labels = {"app": name}
    pods = template(metadata=metadata | {"labels": labels}, **spec)
    body = {"replicas": replicas, "selector": {"matchLabels": labels}, "template": pods}
    return {"apiVersion": "apps/v1", "kind": "Deployment", "metadata": {"name": name}, "spec": body}


def job(name, metadata, **spec):
    metadata = metadata | {"labels": {"app": name}}
    metadata["annotations"] = metadata["annotations"] | {"sandbox.edgeplace.dev/run-seconds": "0.1"}
    body = {"template": template(metadata=metadata, restartPolicy="Never", **spec)}
    return {"apiVersion": "batch/v1", "kind": "Job", "metadata": {"name": name}, "spec": body}


def local_storage(*nodes):
    """A disk on each node, and the claim `data`, which is bound once a pod has a node."""
    disk = {"accessModes": ["ReadWriteOnce"], "storageClassName": "local"}
    yield {
        "apiVersion": "storage.k8s.io/v1",
        "kind": "StorageClass",
        "metadata": {"name": "local"},
        "provisioner": "kubernetes.io/no-provisioner",
        "volumeBindingMode": "WaitForFirstConsumer",
    }
    for name in nodes:
        on_node = {"key": "kubernetes.io/hostname", "operator": "In", "values": [name]}
        affinity = {"required": {"nodeSelectorTerms": [{"matchExpressions": [on_node]}]}}
        spec = {"capacity": {"storage": "1Gi"}, "local": {"path": "/d"}, "nodeAffinity": affinity}
        yield _core("PersistentVolume", f"disk-{name}", disk | spec)
    size = {"resources": {"requests": {"storage": "1Gi"}}}
    yield _core("PersistentVolumeClaim", "data", disk | size)


CLAIM = [{"name": "data", "persistentVolumeClaim": {"claimName": "data"}}]


def urgent(api):
    """What gives a pod a high priority. The class outlives the test."""
    if not api.find("PriorityClass", "urgent"):
        head = {"apiVersion": "scheduling.k8s.io/v1", "kind": "PriorityClass"}
        api.create(head | {"metadata": {"name": "urgent"}, "value": 1000})
    spec = {"priorityClassName": "urgent"}

    def is_admitted():
        try:
            return api.create(pod("trial", **spec), dryRun="All")
        except ApiError as error:
            if "no PriorityClass" not in error.message:
                raise
            return None

    wait_for(is_admitted, "admission to hear of the class")
    return spec


def node_of(api, body):
    """Waits until the pod is bound."""
    name = body["metadata"]["name"]
    return wait_for(
        lambda: api.get("Pod", name)["spec"].get("nodeName"),
        lambda: f"a node for {name}: {api.get('Pod', name)['status']}",
    )


def nodes_of(api, app, count):
    """Waits until that many pods of a controller are bound."""

    def bound():
        specs = [found["spec"] for found in api.list("Pod", labelSelector=f"app={app}")]
        nodes = sorted(spec["nodeName"] for spec in specs if "nodeName" in spec)
        return len(nodes) >= count and nodes

    return wait_for(bound, f"{count} bound pods of {app}")


def refusal(api, body, *phrases, reason="Unschedulable"):
    """Gives the message of PodScheduled, once it is False and has all the phrases."""

    def waits(status):
        scheduled = condition(status, "PodScheduled")
        said = all(phrase in scheduled.get("message", "") for phrase in phrases)
        return said and (scheduled.get("status"), scheduled.get("reason")) == ("False", reason)

    return condition(wait_for_status(api, body | {"kind": "Pod"}, waits), "PodScheduled")["message"]


def event(api, body, reason, phrase=""):
    def found():
        return next((e for e in events(api, body, reason=reason) if phrase in e["message"]), None)

    return wait_for(found, lambda: f"{reason} with {phrase!r} among {events(api, body)}")


def wait_until_known(url, bodies, client=urllib3):
    """Until the extender finds a way from the site `home` to every node among `bodies`."""
    nodes = [body["metadata"]["name"] for body in bodies if body["kind"] == "Node"]
    offer = {"Pod": annotated("any", "home"), "NodeNames": nodes}
    wait_for(
        lambda: client.request("POST", f"{url}/filter", json=offer).json()["NodeNames"] == nodes,
        "the extender to know the nodes",
    )


def _core(kind, name, spec):
    return {"apiVersion": "v1", "kind": kind, "metadata": {"name": name}, "spec": spec}
