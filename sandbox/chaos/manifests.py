"""The small manifests of a run. Every pod runs the test server, so real nodes can run it too."""

from sandbox import server
from sandbox.chaos.facts import PREFIX
from sandbox.client import Body

GAME_PORT = [{"name": "game", "containerPort": server.PORT}]
POOL = "arena"


def resource(kind: str, name: str, spec: Body) -> Body:
    metadata = {"name": name}
    return {"apiVersion": PREFIX + "v1alpha1", "kind": kind, "metadata": metadata, "spec": spec}


def report(site: str, rtts: dict[str, int]) -> Body:
    targets = [{"to": to, "rttMs": rtt} for to, rtt in rtts.items()]
    return resource("LatencyReport", site, {"from": site, "targets": targets})


def template(millicores: int, seconds: float | None = None, **spec: object) -> Body:
    """With `seconds`, its server exits after so long."""
    resources = {"requests": {"cpu": f"{millicores}m"}}
    container: Body = {"name": "server", "image": server.IMAGE, "resources": resources}
    if seconds is not None:
        container["args"], spec["restartPolicy"] = [f"--exit-after={seconds:.1f}"], "Never"
    return {"metadata": {"annotations": {}}, "spec": {"containers": [container], **spec}}


def pod(name: str, template: Body) -> Body:
    metadata = template["metadata"] | {"name": name}
    return {"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": template["spec"]}


def ends_by_itself(pod: Body) -> bool:
    return any("--exit-after" in each for each in pod["spec"]["containers"][0].get("args", ()))
