"""A user gains nothing by having the operator create a pod."""

import pytest

from edgeplace_operator.api import names
from edgeplace_operator.core.traits import Traits
from edgeplace_operator.core.workloads import parse_workload
from edgeplace_operator.scheduler.manifests import pod_name
from sandbox.client import ApiError
from tests.cluster.builders import (
    GAME_PORT,
    condition,
    near_and_far,
    pod,
    pods_of,
    resource,
    session,
    template,
    wait_for,
    wait_for_phase,
    wait_for_reason,
    wait_for_status,
)


def owned_by(owner):
    reference = {name: owner[name] for name in ("apiVersion", "kind")} | {"controller": True}
    return [reference | {name: owner["metadata"][name] for name in ("name", "uid")}]


def test_a_template_chooses_neither_namespace_nor_name_nor_owner_nor_node(api, given, operator):
    *_, other = given(*near_and_far(), session("other", "nowhere"))
    metadata = {
        "namespace": "kube-system",
        "name": "chosen",
        "ownerReferences": owned_by(other),
        "finalizers": ["example.com/stay"],
        "labels": {names.WORKLOAD: "other", "mine": "kept"},
        "annotations": {names.NODE: "far"},
    }
    match = api.create(session("match", "home", template=template(metadata=metadata)))
    assert wait_for_phase(api, match)["node"] == "near"
    (made,) = (body["metadata"] for body in api.list("Pod"))
    assert made["namespace"] == "default" and made["name"].startswith("match-")
    assert made["ownerReferences"] == owned_by(match) and "finalizers" not in made
    assert (made["labels"][names.WORKLOAD], made["labels"]["mine"]) == ("match", "kept")
    with pytest.raises(ApiError, match="edgeplace chooses the node"):
        api.create(session("pinned", "home", template=template(nodeName="far")))


def test_pods_are_under_the_pod_security_level_of_their_namespace(plane, api, given, operator):
    guarded = plane.namespace("baseline", {"pod-security.kubernetes.io/enforce": "baseline"})
    given(*near_and_far())
    refused = {
        "hostPID": session("prying", "home", namespace=guarded, template=template(hostPID=True)),
        "hostPort": session("ported", "home", namespace=guarded, ports=GAME_PORT),
    }
    for cause, body in refused.items():
        wait_for_reason(api, api.create(body), "violates PodSecurity", cause, reason="PodRefused")
    plain = api.create(session("plain", "home", namespace=guarded))
    wait_for_phase(api, plain)
    assert api.list("Pod") == pods_of(api, plain)


def test_pods_are_under_the_quota_of_their_namespace(api, given, operator):
    one = {"hard": {"pods": "1"}}
    quota = {"apiVersion": "v1", "kind": "ResourceQuota", "metadata": {"name": "one"}, "spec": one}
    given(*near_and_far(), quota)
    wait_for(lambda: api.get("ResourceQuota", "one")["status"].get("used"), "the quota's count")
    wait_for_phase(api, api.create(session("first", "home")))
    wait_for_reason(
        api, api.create(session("second", "home")), "exceeded quota", reason="PodRefused"
    )
    assert len(api.list("Pod")) == 1


def test_a_pod_that_is_not_ours_is_not_taken_over(plane, api, given, operator):
    given(*near_and_far())
    operator.pause()
    match = api.create(session("match", "home"))
    name = pod_name(parse_workload("GameSession", Traits(), match))
    labels = {names.KIND: "GameSession", names.WORKLOAD: "match"}
    (namesake,) = given(pod(name, metadata={"labels": labels, "annotations": {names.NODE: "near"}}))
    operator.resume()
    status = wait_for_status(api, match, lambda s: condition(s, "Placed").get("status") == "False")
    assert name in condition(status, "Placed")["message"] and "podName" not in status
    assert api.get("Pod", name) == namesake
    api.delete("Pod", name)
    assert wait_for_phase(api, match)["node"] == "near"


def test_a_pod_in_another_namespace_cannot_pose_as_a_match(plane, api, given, operator):
    given(*near_and_far())
    operator.pause()
    match = api.create(session("match", "home"))
    metadata = {"namespace": plane.namespace("elsewhere"), "ownerReferences": owned_by(match)}
    # The finalizer keeps it from the garbage collector, which knows that it has no owner.
    metadata |= {"annotations": {names.NODE: "far"}, "finalizers": ["example.com/stay"]}
    given(pod("poser", node="far", metadata=metadata))
    try:
        operator.resume()
        status = wait_for_phase(api, match)
        assert status["node"] == "near" and status["podName"] != "poser"
    finally:
        api.patch("Pod", "poser", {"metadata": {"finalizers": None}}, "elsewhere")


def test_a_service_that_is_not_ours_is_left_alone(api, given, operator):
    spec = {"selector": {"app": "theirs"}, "ports": [{"port": 80}]}
    service = {"apiVersion": "v1", "kind": "Service", "metadata": {"name": "shop-db"}, "spec": spec}
    *_, theirs = given(*near_and_far(), service)
    parts = [{"name": name, "template": template()} for name in ("db", "web")]
    shop = api.create(resource("EdgeApplication", "shop", user={"site": "home"}, components=parts))
    wait_for(lambda: api.find("Service", "shop-web"), "the other component's Service")
    api.patch("EdgeApplication", "shop", {"spec": {"components": parts[1:]}})
    wait_for_status(
        api, shop, lambda s: (s.get("observedGeneration"), s.get("phase")) == (2, "Running")
    )
    assert api.get("Service", "shop-db") == theirs
