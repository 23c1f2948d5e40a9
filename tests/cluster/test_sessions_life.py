"""A session from its creation to its end, and what can go wrong on the way."""

import pytest

from sandbox.nodes import remove_node
from tests.cluster.builders import (
    GAME_PORT,
    condition,
    container,
    near_and_far,
    node,
    pods_of,
    report,
    session,
    template,
    wait_for,
    wait_for_phase,
    wait_for_reason,
    wait_for_status,
)

pytestmark = pytest.mark.usefixtures("operator")


def is_ready(status):
    return condition(status, "Ready").get("status") == "True"


def in_namespace(namespace, body):
    return body | {"metadata": body["metadata"] | {"namespace": namespace}}


def test_a_session_is_ready_only_while_its_pod_is(api, given, kubelets):
    given(node("a", "home"))
    kubelets.start_delay = 3600
    starting = wait_for_phase(api, api.create(session("starting", "home")), "Placed")
    assert (starting["node"], is_ready(starting)) == ("a", False)

    kubelets.start_delay = 0
    match = api.create(session("match", "home"))
    wait_for_status(api, match, is_ready)
    kubelets.hold()
    wait_for_status(api, match, lambda status: not is_ready(status))
    kubelets.release()
    wait_for_status(api, match, is_ready)


@pytest.mark.parametrize("ending", ["Succeeded", "Failed", "pod deleted", "session deleted"])
def test_every_ending_gives_the_capacity_and_the_port_back(api, given, kubelets, ending):
    given(node("a", "home", cpu=1, labels={"edgeplace.dev/port-range": "7000-7000"}))
    match = api.create(session("match", "home", ports=GAME_PORT))
    name = wait_for_phase(api, match)["podName"]
    following = api.create(session("following", "home", ports=GAME_PORT))
    wait_for_reason(api, following, "0/1 nodes")

    if ending == "session deleted":
        api.delete("GameSession", "match")
        wait_for(lambda: not pods_of(api, match), "the garbage collector")
    elif ending == "pod deleted":
        api.delete("Pod", name)
        assert not wait_for_phase(api, match, "Failed").get("address")
    else:
        kubelets.finish(name, succeeded=ending == "Succeeded")
        assert not is_ready(wait_for_phase(api, match, ending))
    assert wait_for_phase(api, following)["ports"][0]["port"] == 7000


def test_a_running_match_stays_when_another_node_becomes_better(api, given):
    given(*near_and_far())
    match = api.create(session("match", "home", maxLatencyMs=30))
    wait_for_phase(api, match)
    (before,) = pods_of(api, match)
    api.patch("Node", "near", {"spec": {"unschedulable": True}})
    given(report("home", {"near": 90, "far": 1}))
    assert wait_for_phase(api, api.create(session("later", "home")))["node"] == "far"
    assert pods_of(api, match) == [before]
    assert wait_for_phase(api, match)["node"] == "near"


def test_the_status_follows_the_nodes_address(api, given):
    given(node("a", "home", address="192.0.2.1"))
    match = api.create(session("match", "home"))
    assert wait_for_phase(api, match)["address"] == "192.0.2.1"
    addresses = [{"type": "ExternalIP", "address": "192.0.2.2"}]
    api.patch("Node", "a", {"status": {"addresses": addresses}}, subresource="status")
    wait_for_status(api, match, lambda status: status["address"] == "192.0.2.2")
    api.patch("Node", "a", {"metadata": {"annotations": {"edgeplace.dev/address": "a.example"}}})
    wait_for_status(api, match, lambda status: status["address"] == "a.example")


def test_a_match_fails_with_its_node(api, given):
    given(*near_and_far())
    match = api.create(session("match", "home", ports=GAME_PORT))
    wait_for_phase(api, match)
    remove_node(api, "near")
    status = wait_for_phase(api, match, "Failed")
    assert not (status.get("address") or status.get("ports") or pods_of(api, match))


def test_a_pod_that_the_kubelet_refuses_is_placed_again(api, given, kubelets):
    given(*near_and_far())
    kubelets.refusing["near"] = "OutOfcpu"
    status = wait_for_phase(api, api.create(session("match", "home")))
    assert (status["node"], status["attempts"]) == ("far", 1)


def test_the_retries_are_bounded(api, given, kubelets):
    names = [f"n{index}" for index in range(7)]
    given(*(node(name, "home") for name in names))
    kubelets.refusing = dict.fromkeys(names, "OutOfcpu")
    status = wait_for_phase(api, api.create(session("match", "home")), "Failed")
    assert status["attempts"] == 5
    assert any("OutOfcpu" in entry.get("message", "") for entry in status["conditions"])


def test_the_third_waits_for_room_or_times_out(api, given, kubelets):
    given(node("a", "home", cpu=2))
    first, _ = (wait_for_phase(api, api.create(session(name, "home"))) for name in ("one", "two"))
    hasty = api.create(session("hasty", "home", placementTimeoutSeconds=1))
    patient = api.create(session("patient", "home"))
    wait_for_reason(api, patient, "0/1 nodes: 1 short of cpu")
    wait_for_reason(api, hasty, "short of cpu", reason="TimedOut")

    kubelets.finish(first["podName"])
    wait_for_phase(api, patient)
    wait_for_phase(api, hasty, "Rejected")
    assert pods_of(api, hasty) == []


def test_a_quota_is_reported_and_tried_again_with_back_off(plane, api, given):
    given(node("a", "home", cpu=1))
    quota = {"apiVersion": "v1", "kind": "ResourceQuota", "spec": {"hard": {"pods": "0"}}}
    quota["metadata"] = {"name": "none", "namespace": plane.namespace("rationed")}
    wait_for_status(api, api.create(quota), lambda status: status.get("used"))
    start = len(plane.writes())
    match = api.create(in_namespace("rationed", session("match", "home")))
    wait_for_reason(api, match, "exceeded quota", reason="PodRefused")

    # The only slot is not kept for a pod that does not exist.
    wait_for_phase(api, api.create(session("other", "home")))
    api.delete("GameSession", "other")
    api.delete("ResourceQuota", "none", "rationed")
    wait_for_phase(api, match)
    assert sum(write.status == 403 for write in plane.writes()[start:]) < 10


def test_pod_security_and_an_invalid_pod_stop_nothing_else(plane, api, given):
    given(node("a", "home"))
    guarded = plane.namespace("guarded", {"pod-security.kubernetes.io/enforce": "baseline"})
    unmounted = container(volumeMounts=[{"name": "absent", "mountPath": "/maps"}])
    forbidden, invalid, sound = api.create_all(
        [
            in_namespace(guarded, session("forbidden", "home", ports=GAME_PORT)),
            session("invalid", "home", template=template(containers=[unmounted])),
            session("sound", "home"),
        ]
    )
    wait_for_reason(api, forbidden, "violates PodSecurity", reason="PodRefused")
    wait_for_reason(api, invalid, "volumeMounts[0].name", reason="PodRefused")
    wait_for_phase(api, sound)


def test_a_misspelt_field_of_the_template_is_reported_and_can_be_mended(api, given):
    given(node("a", "home"))
    match = api.create(session("match", "home", template=template(nodeSelecter={"a": "b"})))
    status = wait_for_status(
        api, match, lambda status: "nodeSelecter" in condition(status, "Placed").get("message", "")
    )
    assert condition(status, "Placed")["reason"] in ("InvalidSpec", "PodRefused")
    assert api.list("Pod") == []
    api.patch("GameSession", "match", {"spec": {"template": {"spec": {"nodeSelecter": None}}}})
    assert wait_for_phase(api, match)["observedGeneration"] == 2
