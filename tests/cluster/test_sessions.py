"""Where a match goes by latency, and what it says while it waits."""

from datetime import UTC, datetime, timedelta

import pytest

from sandbox.nodes import now
from tests.cluster.builders import (
    GAME_PORT,
    condition,
    container,
    events,
    near_and_far,
    network,
    node,
    pods_of,
    report,
    session,
    template,
    wait_for,
    wait_for_phase,
    wait_for_reason,
)

pytestmark = pytest.mark.usefixtures("operator")


def test_a_match_runs_on_the_nearest_node_and_kubectl_can_wait_for_it(plane, api, given):
    given(*near_and_far(address="192.0.2.1"))
    players = [{"name": "ana", "site": "home"}, {"name": "bo", "site": "near", "accessMs": 1}]
    match = api.create(session("match", players=players, processingMs=2, ports=GAME_PORT))
    plane.kubectl("wait", "--for=condition=Ready", "gamesession/match", "--timeout=90s")

    status = api.get("GameSession", "match")["status"]
    (pod,) = pods_of(api, match)
    (port,) = status["ports"]
    assert (status["phase"], status["observedGeneration"]) == ("Running", 1)
    assert (status["node"], status["site"], status["address"]) == ("near", "near", "192.0.2.1")
    assert status["latency"] == {"meanMs": 5, "maxMs": 7, "source": "Declared"}
    assert status["players"] == [{"name": "ana", "latencyMs": 7}, {"name": "bo", "latencyMs": 3}]
    assert condition(status, "Placed")["status"] == "True"
    assert (port["name"], port["protocol"]) == ("game", "UDP")
    assert 7000 <= port["port"] <= 8000
    assert status["podName"] == pod["metadata"]["name"]
    assert (pod["spec"]["nodeName"], pod["spec"]["schedulerName"]) == ("near", "edgeplace")
    (bound,) = pod["spec"]["containers"][0]["ports"]
    assert (bound["containerPort"], bound["hostPort"]) == (7777, port["port"])
    assert "192.0.2.1" in plane.kubectl("get", "gamesessions").stdout


def test_the_template_passes_through_and_autoscalers_are_kept_off(api, given):
    given(node("a", "home"))
    env = {"name": "MAP", "value": "dunes"}
    whole = template(
        metadata={"labels": {"game": "chess"}, "annotations": {"note": "kept"}},
        containers=[container(env=[env])],
        terminationGracePeriodSeconds=7,
    )
    match = api.create(session("match", "home", template=whole))
    wait_for_phase(api, match)
    (pod,) = pods_of(api, match)
    annotations = pod["metadata"]["annotations"]
    assert (pod["metadata"]["labels"]["game"], annotations["note"]) == ("chess", "kept")
    assert env in pod["spec"]["containers"][0]["env"]
    assert pod["spec"]["terminationGracePeriodSeconds"] == 7
    assert annotations["cluster-autoscaler.kubernetes.io/safe-to-evict"] == "false"
    assert annotations["karpenter.sh/do-not-disrupt"] == "true"
    assert any(key.startswith("descheduler.") for key in annotations)


def test_measurements_outrank_links_and_every_origin_works(api, given):
    oslo = {"latitude": 59.91, "longitude": 10.75}
    given(
        network(("home", "a", 5), ("home", "b", 20), sites=[{"name": "c", "location": oslo}]),
        report("home", {"a": 30, "b": 9}),
        *(node(site, site) for site in "abc"),
    )
    origins = [
        ({"site": "home"}, "b", 9),
        ({"latenciesMs": {"a": 3, "b": 4}}, "a", 3),
        ({"location": oslo}, "c", 1),
    ]
    for origin, nearest, rtt in origins:
        match = api.create(session(nearest, players=[{"name": "ana"} | origin]))
        status = wait_for_phase(api, match)
        assert (status["node"], status["latency"]["maxMs"]) == (nearest, rtt)


def test_unknown_or_stale_latency_is_never_zero(api, given):
    old = (datetime.now(UTC) - timedelta(hours=1)).isoformat()
    given(node("a", "fra"), report("oslo", {"fra": 20}, measuredAt=old))
    unknown, stale = api.create_all([session("unknown", "lima"), session("stale", "oslo")])
    wait_for_reason(api, unknown, "0/1 nodes", "1 without a known latency (from lima to fra)")
    wait_for_reason(api, stale, "1 without a known latency (from oslo to fra)")
    assert api.list("Pod") == []

    api.patch("LatencyReport", "oslo", {"spec": {"measuredAt": now()}})
    assert wait_for_phase(api, stale)["latency"] == {
        "meanMs": 20,
        "maxMs": 20,
        "source": "Measured",
    }


def test_small_sessions_share_as_few_nodes_as_possible(api, given):
    given(*(node(f"n{index}", "home", cpu=4) for index in range(20)))
    matches = api.create_all(session(f"m{index}", "home") for index in range(6))
    assert len({wait_for_phase(api, match)["node"] for match in matches}) == 2


def test_unusable_nodes_are_skipped_and_counted_in_one_event(api, given):
    given(
        network(("home", "fra", 47)),
        node("full", "home", pods=0),
        node("tainted", "home", taints=[{"key": "reserved", "effect": "NoSchedule"}]),
        node("cordoned", "home", unschedulable=True),
        node("down", "home", ready=False),
        node("small", "home", cpu="500m"),
        node("far", "fra"),
    )
    match = api.create(session("bounded", "home", maxLatencyMs=40))
    message = wait_for_reason(
        api,
        match,
        "0/6 nodes: ",
        "1 over 40 ms (best is 47 ms at fra, for player p0)",
        *("1 short of pods", "1 tainted", "1 cordoned", "1 not ready", "1 short of cpu"),
    )
    wait_for(lambda: events(api, match, type="Warning"), "the Event")
    assert wait_for_phase(api, api.create(session("unbounded", "home")))["node"] == "far"
    (event,) = events(api, match, type="Warning")
    assert (event["reason"], event["message"]) == ("Unschedulable", message)

    api.patch("Node", "cordoned", {"spec": {"unschedulable": False}})
    assert wait_for_phase(api, match)["node"] == "cordoned"


def test_the_bound_is_relaxed_when_its_time_comes(api, given):
    given(network(("home", "far", 60)), node("far", "far"))

    def relaxed(name, seconds):
        steps = [{"afterSeconds": seconds, "maxLatencyMs": 80}]
        return api.create(session(name, "home", maxLatencyMs=40, latencyRelaxation=steps))

    later, soon = relaxed("later", 3600), relaxed("soon", 2)
    assert wait_for_phase(api, soon)["latency"]["maxMs"] == 60
    wait_for_reason(api, later, "1 over 40 ms")
    born = [body["metadata"]["creationTimestamp"] for body in (soon, *pods_of(api, soon))]
    assert datetime.fromisoformat(born[1]) - datetime.fromisoformat(born[0]) >= timedelta(seconds=2)


def test_bandwidth_is_reserved_once_on_a_link_and_given_back(api, given, kubelets):
    given(network(("home", "near", 5, 100), ("home", "far", 20, 60)), *near_and_far()[1:])

    def heavy(name):
        return api.create(session(name, "home", "home", bandwidthMbps=60))

    first = wait_for_phase(api, heavy("first"))
    assert (first["node"], wait_for_phase(api, heavy("second"))["node"]) == ("near", "far")
    third = heavy("third")
    wait_for_reason(api, third, "bandwidth")
    kubelets.finish(first["podName"])
    assert wait_for_phase(api, third)["node"] == "near"


def test_the_health_endpoints_answer(operator):
    assert [operator.get(path).status for path in ("/healthz", "/readyz")] == [200, 200]
    assert b"# TYPE edgeplace_" in operator.get("/metrics").data
