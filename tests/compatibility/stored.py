"""The objects that a release leaves in a cluster: how they are recorded, and put back."""

import json
from pathlib import Path

from sandbox.control_plane import ControlPlane
from sandbox.kubelets import Kubelets
from sandbox.launcher import Operator
from tests.cluster import builders as build
from tests.cluster import replicated

FOLDER = Path(__file__).with_name("stored")
KINDS = (
    *("Node", "EdgeNetwork", "LatencyReport", "ServerPool", "GameSession", "Renderer"),
    *("VRFleet", "VRUser", "EdgeService", "EdgeApplication", "Service", "Pod"),
)


def objects(api):
    """Owners come before their pods, and old pods before those that replace them."""
    found = [
        body | {"kind": kind, "apiVersion": body.get("apiVersion", "v1")}
        for kind in KINDS
        for body in api.list(kind, "default")
        if body["metadata"]["name"] != "kubernetes"
    ]
    return sorted(found, key=lambda b: "edgeplace.dev/move" in b["metadata"].get("annotations", {}))


def restore(api, file):
    """Only UIDs and creation times are new, as the server gives those."""
    uids = {}
    for body in json.loads(file.read_text()):
        text = json.dumps(body)
        for old, new in uids.items():
            text = text.replace(old, new)
        body = json.loads(text)
        old = body["metadata"].pop("uid")
        metadata = api.create(body)["metadata"]
        uids[old] = metadata["uid"]
        if body.get("status") and body["kind"] != "Service":
            path = f"{api.path(body['kind'], metadata['name'], 'default')}/status"
            api.request("PUT", path, body | {"metadata": metadata}, fieldValidation="Strict")


def record(file):
    flags = ("--move-hold=0", "--move-cooldown=0", "--drain-time=1000")
    with ControlPlane() as plane, Kubelets(plane.api) as kubelets, Operator(plane, *flags):
        _set_the_scene(plane.api, kubelets)
        bodies = objects(plane.api)
    for body in bodies:
        for field in ("managedFields", "resourceVersion"):
            body["metadata"].pop(field, None)
    file.write_text("[\n" + ",\n".join(json.dumps(body) for body in bodies) + "\n]\n")


def _set_the_scene(api, kubelets):
    """Every kind, sessions in each phase, and a move in each of its two."""
    links = [("home", "near", 5, 100), ("home", "far", 20), ("near", "far", 15)]
    sites = [{"name": "near", "location": {"latitude": 50.1, "longitude": 8.7}, "coverageKm": 900}]
    labels = {"edgeplace.dev/cost": "1.5", "edgeplace.dev/port-range": "9000-9100"}
    nodes = [build.node("near", "near", cpu=32), build.node("far", "far", cpu=32, labels=labels)]
    quality = {"msPerLossPercent": 4, "msPerJitterMs": 2}
    api.create_all([build.network(*links, sites=sites, quality=quality), *nodes])
    replicated.measure(api, "away", near=5, far=40)
    _sessions(api, kubelets)
    arena = _pool(api)
    steady = [
        replicated.renderer("steady", {"home": 10}),
        replicated.service("service", {"home": 5}),
        replicated.fleet(maxLatencyMs=30),
        replicated.application("application", "home"),
    ]
    movers = [replicated.renderer(name, {"away": 10}) for name in ("starting", "draining")]
    users = api.create_all(
        [replicated.vr_user("seated", "home"), replicated.vr_user("lost", "nowhere")]
    )
    for body in api.create_all([*steady, *movers]):
        build.wait_for_status(api, body, lambda s: build.condition(s, "Ready")["status"] == "True")
    for user, phase in zip(users, ("Edge", "Cloud"), strict=True):
        build.wait_for_phase(api, user, phase)
    kubelets.hold(
        lambda pod: pod["spec"]["nodeName"] == "far" and "starting" in str(pod["metadata"])
    )
    replicated.measure(api, "away", near=40, far=5)
    for body in movers:
        phase = body["metadata"]["name"].capitalize()
        build.wait_for_status(api, body, lambda s, p=phase: p in str(s.get("moves")))
    build.wait_for(
        lambda: all(pod["status"]["phase"] != "Pending" for pod in api.list("Pod")), "the last pod"
    )
    replicated.wait_for_settled(api, steady[0], "Settled")
    build.wait_for_status(api, arena, lambda s: (s["idle"], s["starting"], s["inUse"]) == (2, 0, 2))


def _pool(api):
    """A cold match that came before its pool, a warm one, and idle servers."""
    cold = api.create(build.pooled("cold", "home"))
    build.wait_for_status(api, cold)
    sites = [{"name": "near", "min": 2, "max": 2}, {"name": "far", "max": 0}]
    arena = api.create(build.pool(maxIdle=4, warmRatio=0.9, sites=sites))
    assert build.wait_for_phase(api, cold)["start"] == "Cold"
    limits = {"maxDurationSeconds": 10**9, "ttlSecondsAfterFinished": 600, "warmDetourMs": 5}
    spec = {"data": {"map": "harbour"}, "objective": "Worst"} | limits
    build.wait_for_status(api, arena, lambda status: status["idle"] == 2)
    warm = api.create(build.pooled("warm", "home", **spec))
    assert build.wait_for_phase(api, warm)["start"] == "Warm"
    return arena


def _sessions(api, kubelets):
    players = [
        {"name": "ana", "site": "home", "accessMs": 2},
        {"name": "ben", "latenciesMs": {"near": 12}},
        {"name": "eva", "location": {"latitude": 52.4, "longitude": 4.9}},
    ]
    running = build.session("running", players=players, ports=build.GAME_PORT, bandwidthMbps=10)
    build.wait_for_phase(api, api.create(running))
    for phase in ("Succeeded", "Failed"):
        match = api.create(build.session(phase.lower(), "home", ports=build.GAME_PORT))
        kubelets.finish(build.wait_for_phase(api, match)["podName"], succeeded=phase != "Failed")
        build.wait_for_phase(api, match, phase)
    for phase, spec in {"Pending": {}, "Rejected": {"placementTimeoutSeconds": 0}}.items():
        match = api.create(build.session(phase.lower(), "home", maxLatencyMs=1, **spec))
        build.wait_for_phase(api, match, phase)
    wish = {"edgeplace.dev/clients": '[{"site": "home"}]', "edgeplace.dev/max-latency-ms": "10"}
    ordinary = build.pod("ordinary", metadata={"annotations": wish}, schedulerName="edgeplace")
    build.wait_for_phase(api, api.create(ordinary))
