"""`edgeplace plan` from a present state, and what-if."""

import json

import pytest

from tests.cli.running import EXAMPLES, edgeplace, planned
from tests.cli.worlds import Checker, world
from tests.cluster.builders import near_and_far, pod, resource, session, template

CLIENTS = {"edgeplace.dev/clients": "[{site: home}]"}


def running(name, node, uid=None):
    body = session(name, "home") | {"status": {"phase": "Running", "node": node, "podName": name}}
    body["metadata"] |= {"uid": uid} if uid else {}
    return body


def pod_of(name, node, uid="u"):
    owner = {"apiVersion": "edgeplace.dev/v1alpha1", "kind": "GameSession", "name": name}
    metadata = {"ownerReferences": [owner | {"uid": uid, "controller": True}]}
    return pod(name, node, metadata=metadata) | {"status": {"phase": "Running"}}


@pytest.mark.parametrize("seed", range(4))
def test_a_plan_that_is_fed_back_changes_no_status(seed):
    bodies = world(seed)
    first = edgeplace("plan", "-o", "json", given=bodies)
    ground = [body for body in bodies if body["kind"] in ("Node", "EdgeNetwork")]
    again = planned(*ground, json.loads(first.out))
    for name, status in first.statuses().items():
        for each in (status, again[name]):  # A bound is not stored, and is estimated anew.
            each.get("cost", {}).pop("lowerBound", None)
        assert again[name] == status


def test_the_examples_fed_back_as_yaml_stay_where_they_are(tmp_path):
    path = tmp_path / "plan.yaml"
    path.write_text(edgeplace("plan", EXAMPLES, "-o", "yaml").out)
    ran = edgeplace("plan", path, EXAMPLES / "nodes.yaml", EXAMPLES / "network.yaml")
    assert ran.out.endswith("Changes from now\nNothing would change.\n")


@pytest.mark.parametrize(
    "present",
    [
        [running("old", "near")],
        [running("old", "near", "u")],
        [running("old", "near", "u"), pod_of("old", "near")],
        [running("old", "near"), pod_of("old", "near")],
        [running("old", "near"), pod("old", "near")],
        [running("old", "near"), running("other", "far", "u"), pod_of("other", "far")],
    ],
)
def test_a_running_match_takes_its_room_once_with_or_without_its_pod(present):
    new = [session("first", "near"), session("second", "home")]
    statuses = planned(*near_and_far(cpu=2), *present, *new)
    assert (statuses["old"]["phase"], statuses["old"]["node"]) == ("Running", "near")
    assert (statuses["first"]["node"], statuses["second"]["node"]) == ("near", "far")


def test_a_pod_that_a_clusters_listing_lacks_is_gone():
    present = [running("old", "near", "v"), running("other", "far", "u"), pod_of("other", "far")]
    assert planned(*near_and_far(), *present)["old"]["phase"] == "Failed"


def test_a_replica_moves_for_a_clear_gain_but_a_match_does_not():
    demand = [{"name": "town", "site": "home", "load": 10}]
    renderer = resource("Renderer", "r", demand=demand, replicaCost=50, template=template())
    replica = {"node": "far", "ready": True, "serves": [{"name": "town", "latencyMs": 20}]}
    given = [*near_and_far(), renderer | {"status": {"replicas": [replica]}}, running("m", "far")]
    changes = edgeplace("plan", given=given).out.split("Changes from now")[1]
    assert "renderer/r moves far near 1 20.0 -> 5.0" in " ".join(changes.split())
    assert "gamesession/m" not in changes
    assert planned(*given, flags=["--min-gain", "0.9"])["r"]["replicas"][0]["node"] == "far"


@pytest.mark.parametrize("flag", ["--without-node", "--without-site"])
def test_losing_a_node_shows_who_moves_and_who_goes_unserved(flag):
    owned = {
        "ownerReferences": [
            {
                "apiVersion": "apps/v1",
                "kind": "ReplicaSet",
                "name": "web",
                "uid": "w",
                "controller": True,
            }
        ]
    }
    given = [
        *near_and_far(),
        running("playing", "near"),
        session("strict", "home", maxLatencyMs=10),
        session("easy", "home"),
        session("remote", "far"),
        pod("web", "near", metadata={"annotations": CLIENTS} | owned, schedulerName="edgeplace"),
    ]
    ran = edgeplace("plan", flag, "near", given=given)
    assert ran.out.startswith("Without near\n")
    assert (
        ran.row("gamesession/easy") == "gamesession/easy moves near far 1 5.0 -> 20.0 5.0 -> 20.0"
    )
    assert ran.row("pod/web").startswith("pod/web moves near far 1 5.0 -> 20.0")
    assert ran.row("gamesession/strict").startswith("gamesession/strict unplaced near - 1 -> 0")
    assert ran.row("gamesession/playing").startswith("gamesession/playing lost near - 1 -> 0")
    assert "remote" not in ran.out
    assert "gamesession/strict: p0\n" in ran.out.split("Would go unserved")[1]
    assert ran.out.endswith("4 workloads would change, and 2 clients would go unserved.\n")


def test_nothing_stays_on_a_lost_node():
    bodies = world(1)
    first = edgeplace("plan", "-o", "json", given=bodies)
    busiest = max((f"n{n}" for n in range(5)), key=lambda name: first.out.count(f'"{name}"'))
    flags = ["--without-node", busiest]
    Checker(bodies, planned(*bodies, flags=flags), without=[busiest]).check()
    ground = [body for body in bodies if body["kind"] in ("Node", "EdgeNetwork")]
    after = planned(*ground, json.loads(first.out), flags=flags)
    assert f'"node": "{busiest}"' not in json.dumps(after)
