"""The pods of Deployments, Jobs, Agones' objects and their like."""

import pytest

from edgeplace_operator.files.controllers import CONTROLLERS
from tests.cli.running import edgeplace


def node(name, **spec):
    metadata = {"name": name, "labels": {"edgeplace.dev/site": "fra"}}
    status = {"allocatable": {"cpu": "4", "pods": "110"}}
    return {
        "apiVersion": "v1",
        "kind": "Node",
        "metadata": metadata,
        "spec": spec,
        "status": status,
    }


NODES = [node("a"), node("b"), node("c", taints=[{"key": "k", "effect": "NoSchedule"}])]
TEMPLATE = {
    "metadata": {"annotations": {"edgeplace.dev/clients": '[{"site": "fra"}]'}},
    "spec": {
        "schedulerName": "edgeplace",
        "containers": [{"name": "s", "resources": {"requests": {"cpu": "1"}}}],
    },
}


def owned(name, owner):
    kind, _, owner_name = (owner or "").partition("/")
    reference = {"apiVersion": "v1", "kind": kind, "name": owner_name, "uid": "u"}
    return {"name": name, "ownerReferences": [reference | {"controller": True}] * bool(owner)}


def controller(kind, name="web", owner=None, template=TEMPLATE, status=None, **spec):
    holder = {"template": template}
    if kind in ("Fleet", "GameServerSet"):
        holder = {"template": {"spec": holder}}
    elif kind == "CronJob":
        holder = {"jobTemplate": {"spec": holder}}
    typed = {"apiVersion": CONTROLLERS[kind].api_version, "kind": kind}
    return typed | {"metadata": owned(name, owner), "spec": holder | spec, "status": status}


def pod(name, owner):
    metadata, spec = TEMPLATE["metadata"] | owned(name, owner), TEMPLATE["spec"] | {"nodeName": "a"}
    return {"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": spec}


def placed(*objects):
    ran = edgeplace("plan", given=[*NODES, *objects])
    assert ran.code == 0, ran.err
    rows = [line.split() for line in ran.out.splitlines() if line.startswith("pod/")]
    return {row[0].removeprefix("pod/"): row[2] for row in rows if row[1] == "Placed"}


@pytest.mark.parametrize(
    ("kind", "spec", "pods"),
    [
        *((kind, {"replicas": 3}, 3) for kind in ("Deployment", "StatefulSet", "ReplicaSet")),
        *((kind, {"replicas": 3}, 3) for kind in ("Fleet", "GameServerSet")),
        *((kind, {}, 1) for kind in ("Deployment", "Job", "CronJob", "GameServer")),
        ("DaemonSet", {}, 2),
        ("Job", {"parallelism": 4, "completions": 5, "status": {"succeeded": 3}}, 2),
        ("Job", {"status": {"conditions": [{"type": "Failed", "status": "True"}]}}, 0),
        ("CronJob", {"suspend": True}, 0),
    ],
)
def test_each_kind_makes_its_pods(kind, spec, pods):
    assert len(placed(controller(kind, **spec))) == pods


@pytest.mark.parametrize("whole", [True, False])
def test_pods_in_a_listing_are_not_counted_twice(whole):
    between = [
        controller("ReplicaSet", "web-5d", "Deployment/web", replicas=2),
        controller("GameServerSet", "duel-x", "Fleet/duel", replicas=1),
        controller("GameServer", "duel-x-y", "GameServerSet/duel-x"),
    ]
    tops = controller("Deployment", replicas=2), controller("Fleet", "duel", replicas=1)
    pods = pod("web-5d-q", "ReplicaSet/web-5d"), pod("duel-x-y", "GameServer/duel-x-y")
    assert set(placed(*tops, *between * whole, *pods)) == {"web-5d-q", "web-0", "duel-x-y"}


def test_a_daemon_set_fills_the_nodes_that_lack_its_pod():
    assert placed(controller("DaemonSet"), pod("old", "DaemonSet/web")) == {
        "old": "a",
        "web-0": "b",
    }


def test_a_static_port_is_taken_once_on_a_node():
    ports = [{"portPolicy": "Static", "hostPort": 7777}]
    assert len(placed(*(controller("GameServer", name, ports=ports) for name in "xyz"))) == 2


def test_an_annotation_alone_opts_in():
    template = TEMPLATE | {"spec": {"containers": [{"name": "s"}]}}
    assert list(placed(controller("Deployment", template=template))) == ["web-0"]


def test_explain_shows_a_pod_that_waits():
    ran = edgeplace("explain", "deploy/web", given=[*NODES, controller("Deployment", replicas=9)])
    assert ran.out.startswith("deployment/web: 8 of 9 pods placed.\npod/web-")
    assert "cpu" in ran.out


def test_a_misspelt_kind_is_not_skipped():
    ran = edgeplace("plan", given=[controller("GameServer") | {"kind": "Gameserver"}])
    assert 'did you mean "GameServer"' in ran.err


def test_what_was_skipped_is_said():
    given = [*NODES, controller("Deployment", template={}), {"apiVersion": "v1", "kind": "Secret"}]
    assert "skipped Deployment (1), Secret (1). A pod opts in" in edgeplace("plan", given=given).err
    assert "whose pod template has" in edgeplace("explain", "deploy/web", given=given).err


@pytest.mark.parametrize(
    ("replicas", "message"),
    [("3", "spec.replicas: must be a whole number"), (10**12, "makes over 150,000 pods")],
)
def test_a_bad_count_is_named(replicas, message):
    ran = edgeplace("plan", given=[*NODES, controller("Deployment", replicas=replicas)])
    assert ran.code == 2
    assert f"Deployment default/web: {message}" in ran.err
