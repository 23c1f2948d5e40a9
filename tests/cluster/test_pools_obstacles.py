"""ServerPools that meet admission, kube-scheduler and other people's deletions."""

import pytest

from tests.cluster.builders import (
    events,
    near_and_far,
    node,
    pod,
    pods_of,
    pool,
    pooled,
    session,
    template,
    wait_for,
    wait_for_phase,
    wait_for_status,
    wait_for_words,
)
from tests.cluster.policies import MESSAGE, denying, is_admitted
from tests.cluster.test_pools import stock

pytestmark = pytest.mark.usefixtures("operator")


def runtime_class(api, given, **scheduling):
    """Gives a template that has it."""
    kind = {"apiVersion": "node.k8s.io/v1", "kind": "RuntimeClass", "metadata": {"name": "games"}}
    given(kind | {"handler": "games", "scheduling": scheduling})

    def is_known():
        trial = pod("trial", runtimeClassName="games")
        spec = is_admitted(api, trial) and api.create(trial, dryRun="All")["spec"]
        return spec and spec.get("nodeSelector") == scheduling.get("nodeSelector")

    wait_for(is_known, "admission to know it")
    return template(runtimeClassName="games")


def test_a_selector_that_admission_adds_is_learnt(api, given):
    given(node("a", "home"), node("b", "home", cpu=8, labels={"games": "yes"}))
    selecting = runtime_class(api, given, nodeSelector={"games": "yes"})
    arena = stock(api, 2, minPerSite=2, template=selecting)
    assert {each["spec"]["nodeName"] for each in pods_of(api, arena)} == {"b"}


def test_a_selector_that_admission_adds_to_a_gated_pod_has_the_node_avoided(api, given):
    given(node("a", "home"))
    selecting = runtime_class(api, given, nodeSelector={"games": "yes"})
    selecting["spec"]["schedulingGates"] = [{"name": "example.com/queue"}]
    wait_for_words(api, api.create(pool(minPerSite=1, template=selecting)), "node a: admission")


def test_a_refused_dry_run_is_in_the_status(api, given):
    taint = {"key": "gpu", "effect": "NoSchedule"}
    given(node("a", "home", taints=[taint]))
    tolerating = runtime_class(api, given, tolerations=[taint | {"operator": "Exists"}])
    with denying(api, "pods", "CREATE"):
        arena = api.create(pool(minPerSite=1, template=tolerating))
        assert wait_for_words(api, arena, MESSAGE, "Ready")["status"] == "False"


def test_a_server_behind_a_scheduling_gate_says_so(api, given):
    given(node("a", "home"))
    gated = template(schedulingGates=[{"name": "example.com/queue"}])
    arena = api.create(pool(minPerSite=1, template=gated))
    assert wait_for_words(api, arena, "scheduling gates")["reason"] == "PodsNotReady"


def test_kube_schedulers_refusal_stays_in_the_status_between_tries(api, given, scheduler):
    given(node("a", "home"))
    claim = {"name": "maps", "persistentVolumeClaim": {"claimName": "absent"}}
    arena = api.create(pool(minPerSite=1, template=template(volumes=[claim])))
    assert "absent" in wait_for_words(api, arena, "node a: kube-scheduler")["message"]


def test_a_server_that_crashes_after_it_was_unschedulable_counts_as_a_failure(api, given, kubelets):
    given(node("a", "home"))
    disk = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": "1Gi"}}}
    claim = {"name": "maps", "ephemeral": {"volumeClaimTemplate": {"spec": disk}}}
    arena = api.create(pool(minPerSite=1, template=template(volumes=[claim])))
    name = wait_for(lambda: pods_of(api, arena), "a server")[0]["metadata"]["name"]
    waiting = {"type": "PodScheduled", "status": "False", "reason": "Unschedulable"}
    waiting["message"] = "waiting for ephemeral volume controller"
    api.patch("Pod", name, {"status": {"conditions": [waiting]}}, subresource="status")
    wait_for_words(api, arena, "ephemeral volume")
    kubelets.hold()
    binding = {"metadata": {"name": name}, "target": {"kind": "Node", "name": "a"}}
    api.request("POST", api.path("Pod", name, "default") + "/binding", binding)
    kubelets.exit(name, code=3)
    assert wait_for_words(api, arena, "exit code 3")["reason"] == "ServersFail"


def test_a_denied_deletion_is_in_the_pools_status(api, given):
    given(*near_and_far())
    arena = stock(api, 2, minPerSite=1)
    with denying(api, "pods", "DELETE"):
        api.patch("Node", "near", {"spec": {"unschedulable": True}})
        assert wait_for_words(api, arena, MESSAGE)["reason"] == "WriteRefused"
    wait_for_words(api, arena, "present template")


@pytest.mark.parametrize(
    "work", [session("match", "home"), pod("web", schedulerName="edgeplace")], ids=["match", "pod"]
)
def test_work_is_told_why_the_server_in_its_way_stays(api, given, work):
    given(node("a", "home", cpu=1))
    stock(api, 1, minPerSite=1)
    with denying(api, "pods", "DELETE", "request.name.startsWith('arena')"):
        made = api.create(work)
        wait_for(lambda: any(MESSAGE in e["message"] for e in events(api, made)), "the refusal")


def test_a_match_does_not_wait_behind_a_server_that_has_a_long_grace_period(api, given, kubelets):
    given(*near_and_far(cpu=1))
    arena = stock(api, 2, minPerSite=1)
    kubelets.stop_delay = 600
    (slow,) = (each for each in pods_of(api, arena) if each["spec"]["nodeName"] == "near")
    api.delete("Pod", slow["metadata"]["name"], gracePeriodSeconds=600)
    wait_for_status(api, arena, lambda status: status["idle"] == 1)
    status = wait_for_phase(api, api.create(pooled("match", "home", placementTimeoutSeconds=10)))
    assert (status["node"], status["start"]) == ("far", "Warm")
