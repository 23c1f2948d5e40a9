"""Small manifests for the cluster tests, and ways to wait for what becomes of them."""

from sandbox.nodes import node
from sandbox.waiting import wait_for

__all__ = [
    "GAME_PORT",
    "condition",
    "container",
    "events",
    "near_and_far",
    "network",
    "node",
    "pod",
    "pods_of",
    "pool",
    "pooled",
    "report",
    "resource",
    "session",
    "template",
    "wait_for",
    "wait_for_phase",
    "wait_for_reason",
    "wait_for_status",
]

GAME_PORT = [{"name": "game", "containerPort": 7777}]


def resource(kind, name, /, namespace=None, **spec):
    """Any of edgeplace's kinds."""
    metadata = {"name": name} | ({"namespace": namespace} if namespace else {})
    body = {"apiVersion": "edgeplace.dev/v1alpha1", "kind": kind}
    return body | {"metadata": metadata, "spec": spec}


def network(*links, **spec):
    """Each link is (from, to, rttMs) or (from, to, rttMs, bandwidthMbps)."""
    fields = ("from", "to", "rttMs", "bandwidthMbps")
    links = [dict(zip(fields, link, strict=False)) for link in links]
    return resource("EdgeNetwork", "default", links=links, **spec)


def near_and_far(**near):
    """Two nodes, 5 and 20 ms from the site `home`. `near` is what `node` takes."""
    links = network(("home", "near", 5), ("home", "far", 20))
    return links, node("near", "near", **near), node("far", "far")


def report(site, rtts, **spec):
    targets = [{"to": to, "rttMs": rtt} for to, rtt in rtts.items()]
    return resource("LatencyReport", site, **{"from": site}, targets=targets, **spec)


def container(name="server", cpu=1, **fields):
    resources = {"requests": {"cpu": str(cpu)}}
    return {"name": name, "image": "example.com/server:1", "resources": resources} | fields


def template(cpu=1, metadata=None, **spec):
    body = {"spec": {"containers": [container(cpu=cpu)]} | spec}
    return body | ({"metadata": metadata} if metadata else {})


def pod(name, node=None, cpu=1, metadata=None, **spec):
    """Somebody else's pod, already bound if `node` is given."""
    spec = template(cpu, **spec)["spec"] | ({"nodeName": node} if node else {})
    metadata = {"name": name} | (metadata or {})
    return {"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": spec}


def session(name, *sites, cpu=1, **spec):
    """A match with one player at each of `sites`, called p0, p1 and so on."""
    players = [{"name": f"p{index}", "site": site} for index, site in enumerate(sites)]
    return resource("GameSession", name, **{"players": players, "template": template(cpu)} | spec)


def pool(name="arena", cpu=1, **spec):
    return resource("ServerPool", name, **{"template": template(cpu), "ports": GAME_PORT} | spec)


def pooled(name, *sites, pool="arena", **spec):
    """A match that takes its server from a pool."""
    body = session(name, *sites, pool=pool, **spec)
    del body["spec"]["template"]
    return body


def condition(status, kind):
    """The condition of that type, or an empty dict."""
    return next((entry for entry in status.get("conditions", ()) if entry["type"] == kind), {})


def wait_for_status(api, body, holds=bool):
    """Gives the status of the object that `body` names, once `holds(status)`."""
    kind, metadata = body["kind"], body["metadata"]

    def status():
        found = api.get(kind, metadata["name"], metadata.get("namespace", "default"))
        return found.get("status", {})

    return wait_for(
        lambda: now if (now := status()) and holds(now) else None,
        lambda: f"another status of {kind} {metadata['name']} than {status()}",
    )


def wait_for_phase(api, body, phase="Running"):
    return wait_for_status(api, body, lambda status: status.get("phase") == phase)


def wait_for_reason(api, body, *phrases, reason="Unschedulable"):
    """Gives the message of the Placed condition, once it is False and has all the phrases."""

    def waits(status):
        placed = condition(status, "Placed")
        said = all(phrase in placed.get("message", "") for phrase in phrases)
        return said and (placed.get("status"), placed.get("reason")) == ("False", reason)

    return condition(wait_for_status(api, body, waits), "Placed")["message"]


def pods_of(api, owner):
    """The pods of an object as the server returned it."""
    uid = owner["metadata"]["uid"]
    return [
        pod
        for pod in api.list("Pod")
        if any(entry["uid"] == uid for entry in pod["metadata"].get("ownerReferences", ()))
    ]


def events(api, subject, **fields):
    """The Events about an object as the server returned it, such as those of type="Warning"."""
    fields["involvedObject.uid"] = subject["metadata"]["uid"]
    return api.list("Event", fieldSelector=",".join(f"{k}={v}" for k, v in fields.items()))


def wait_for_words(api, body, words, kind="Settled"):
    """Gives the condition that has them."""
    status = wait_for_status(api, body, lambda s: words in condition(s, kind).get("message", ""))
    return condition(status, kind)
