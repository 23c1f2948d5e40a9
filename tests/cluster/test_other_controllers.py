"""What admission, autoscalers, backups and kube-scheduler do to our work."""

import pytest

from tests.cluster.builders import (
    GAME_PORT,
    condition,
    container,
    events,
    near_and_far,
    node,
    pod,
    pods_of,
    pool,
    session,
    template,
    wait_for,
    wait_for_phase,
    wait_for_reason,
    wait_for_status,
)
from tests.cluster.policies import MESSAGE, denying, is_admitted
from tests.cluster.replicated import renderer

pytestmark = pytest.mark.usefixtures("hasty_operator")


def placed_on(status):
    return [replica["node"] for replica in status.get("replicas", ()) if replica.get("address")]


def test_a_volume_that_cannot_be_mounted_is_in_the_status(api, given):
    given(node("a", "home"))
    volumes = [{"name": "maps", "configMap": {"name": "absent"}}]
    mounting = container(volumeMounts=[{"name": "maps", "mountPath": "/maps"}])
    match = api.create(
        session("match", "home", template=template(containers=[mounting], volumes=volumes))
    )
    status = wait_for_status(api, match, lambda status: status.get("cause") == "FailedMount")
    assert '"absent" not found' in condition(status, "Ready")["message"]


@pytest.mark.parametrize("kind", ["GameSession", "Renderer"])
def test_a_toleration_that_admission_adds_opens_a_node(api, given, kind):
    taint = {"key": "nvidia.com/gpu", "effect": "NoSchedule"}
    runtime = {"apiVersion": "node.k8s.io/v1", "kind": "RuntimeClass", "metadata": {"name": "gpu"}}
    runtime |= {
        "handler": "nvidia",
        "scheduling": {"tolerations": [taint | {"operator": "Exists"}]},
    }
    given(*near_and_far(taints=[taint]), runtime)
    wait_for(lambda: is_admitted(api, pod("probe", runtimeClassName="gpu")), "admission to know it")
    pod_template = template(runtimeClassName="gpu")
    if kind == "GameSession":
        made = api.create(session("it", "home", template=pod_template))
    else:
        made = api.create(renderer("it", {"home": 1}, template=pod_template))
    wait_for_status(api, made, lambda status: condition(status, "Ready").get("status") == "True")
    assert [each["spec"]["nodeName"] for each in pods_of(api, made)] == ["near"]


def test_a_denied_binding_is_reported_and_holds_no_room(api, given):
    given(node("a", "home", cpu=1))
    with denying(api, "pods/binding", "CREATE", "request.name.startsWith('match-')"):
        match = api.create(session("match", "home"))
        wait_for_reason(api, match, MESSAGE, reason="PodRefused")
        wait_for_phase(api, api.create(session("other", "home")))
    api.delete("GameSession", "other")
    wait_for_phase(api, match)


def test_a_binding_that_is_denied_on_one_node_is_tried_on_another(api, given):
    given(*near_and_far())
    with denying(api, "pods/binding", "CREATE", "object.target.name == 'near'"):
        match, shared = api.create_all([session("match", "home"), renderer("it", {"home": 1})])
        assert wait_for_phase(api, match)["node"] == "far"
        wait_for_status(api, shared, lambda status: placed_on(status) == ["far"])


@pytest.mark.parametrize(
    ("resource", "operation"), [("pods", "UPDATE"), ("pods/eviction", "CREATE")]
)
def test_a_denied_step_of_a_move_is_in_the_status(api, given, resource, operation):
    given(*near_and_far())
    shared = api.create(renderer("it", {"home": 1}))
    wait_for_status(api, shared, lambda status: placed_on(status) == ["near"])
    with denying(api, resource, operation):
        api.patch("Node", "near", {"spec": {"unschedulable": True}})
        wait_for_status(api, shared, lambda s: MESSAGE in condition(s, "Settled")["message"])
    wait_for_status(api, shared, lambda s: condition(s, "Settled")["status"] == "True")
    assert [each["spec"]["nodeName"] for each in pods_of(api, shared)] == ["far"]


def test_a_denied_status_leaves_an_event(api, given):
    given(node("a", "home"))
    with denying(api, "gamesessions/status", "UPDATE", group="edgeplace.dev"):
        match = api.create(session("match", "home"))
        assert (
            MESSAGE
            in wait_for(lambda: events(api, match, reason="StatusRefused"), "it")[0]["message"]
        )
    wait_for_phase(api, match)


@pytest.mark.parametrize("limit", [{"maxUnavailable": 1}, {"minAvailable": "50%"}])
def test_a_budget_that_can_never_be_met_says_what_to_write(api, given, limit):
    budget = {"apiVersion": "policy/v1", "kind": "PodDisruptionBudget", "metadata": {"name": "it"}}
    selector = {"matchLabels": {"edgeplace.dev/workload": "it"}}
    given(*near_and_far(), budget | {"spec": limit | {"selector": selector}})
    shared = api.create(renderer("it", {"home": 1}))
    wait_for_status(api, shared, lambda status: placed_on(status) == ["near"])
    api.patch("Node", "near", {"spec": {"unschedulable": True}})
    wait_for_status(
        api, shared, lambda s: "write minAvailable" in condition(s, "Settled")["message"]
    )
    api.patch("PodDisruptionBudget", "it", {"spec": {"maxUnavailable": None, "minAvailable": 1}})
    wait_for(lambda: len(pods_of(api, shared)) == 1, "the old pod to go")


def test_two_budgets_on_one_pod_are_reported_without_that_advice(api, given):
    spec = {"minAvailable": 1, "selector": {"matchLabels": {"edgeplace.dev/workload": "it"}}}
    budget = {"apiVersion": "policy/v1", "kind": "PodDisruptionBudget", "spec": spec}
    given(*near_and_far(), *(budget | {"metadata": {"name": name}} for name in "ab"))
    shared = api.create(renderer("it", {"home": 1}))
    wait_for_status(api, shared, lambda status: placed_on(status) == ["near"])
    api.patch("Node", "near", {"spec": {"unschedulable": True}})
    status = wait_for_status(
        api, shared, lambda s: "more than one" in condition(s, "Settled")["message"]
    )
    assert "write minAvailable" not in condition(status, "Settled")["message"]


@pytest.mark.parametrize("key", ["karpenter.sh/disrupted", "ToBeDeletedByClusterAutoscaler"])
def test_replicas_leave_a_node_that_an_autoscaler_takes_away(api, given, key):
    given(*near_and_far())
    shared = api.create(renderer("it", {"home": 1}))
    wait_for_status(api, shared, lambda status: placed_on(status) == ["near"])
    api.patch("Node", "near", {"spec": {"taints": [{"key": key, "effect": "NoSchedule"}]}})
    wait_for_status(api, shared, lambda status: placed_on(status) == ["far"])


def test_a_nominated_pod_counts_on_its_node(api, given, observer):
    given(*near_and_far(cpu=1), pod("urgent"))
    api.patch("Pod", "urgent", {"status": {"nominatedNodeName": "near"}}, subresource="status")
    observer.catch_up()
    assert wait_for_phase(api, api.create(session("match", "home")))["node"] == "far"
    api.delete("Pod", "urgent")
    wait_for_phase(api, api.create(session("strict", "home", maxLatencyMs=10)))


def test_what_the_template_says_about_eviction_wins(api, given):
    given(node("a", "home"))
    notes = {"cluster-autoscaler.kubernetes.io/safe-to-evict": "true"}
    match = api.create(session("match", "home", template=template(metadata={"annotations": notes})))
    wait_for_phase(api, match)
    made = pods_of(api, match)[0]["metadata"]["annotations"]
    assert notes.items() <= made.items() and made["karpenter.sh/do-not-disrupt"] == "true"


def test_a_match_gets_the_port_that_has_been_free_longest(api, given, kubelets):
    given(node("a", "home", labels={"edgeplace.dev/port-range": "7000-7002"}))
    ports = []
    for number in range(5):
        match = api.create(session(f"match-{number}", "home", ports=GAME_PORT))
        status = wait_for_phase(api, match)
        ports.append(status["ports"][0]["port"])
        kubelets.finish(status["podName"])
        wait_for_phase(api, match, "Succeeded")
    assert ports == [7000, 7001, 7002, 7000, 7001]


def test_a_pod_that_is_restored_without_its_owner_takes_no_room(api, given):
    given(node("a", "home", cpu=1))
    match = api.create(session("match", "home"))
    wait_for_phase(api, match)
    (saved,) = pods_of(api, match)
    api.delete("GameSession", "match")
    metadata = {name: saved["metadata"][name] for name in ("labels", "annotations")}
    api.create(pod("restored", metadata=metadata, schedulerName="edgeplace"))
    wait_for(lambda: "without its owner" in str(api.get("Pod", "restored")["status"]), "its reason")
    wait_for_phase(api, api.create(session("match", "home")))


@pytest.mark.parametrize(
    "body",
    [session("it", "home"), pool("it", minPerSite=1), renderer("it", {"home": 1})],
    ids=lambda body: body["kind"],
)
def test_a_workload_made_again_beside_its_orphaned_pod_gets_its_own(api, given, body):
    def running_pod(owner):
        def running():
            return [each for each in pods_of(api, owner) if each["status"]["phase"] == "Running"]

        return wait_for(running, "its pod")[0]["metadata"]

    given(node("a", "home", cpu=2))
    orphan = running_pod(api.create(body))
    api.delete(body["kind"], "it", propagationPolicy="Orphan")
    wait_for(lambda: not api.find(body["kind"], "it"), "the garbage collector")
    again = api.create(body)
    assert running_pod(again)["uid"] != orphan["uid"]
    status = wait_for_status(api, again, lambda s: condition(s, "Ready").get("status") == "True")
    assert orphan["name"] not in str(status)
    assert "deletionTimestamp" not in api.get("Pod", orphan["name"])["metadata"]
    wait_for_reason(api, api.create(session("big", "home", cpu=2)))  # The orphan holds its room.
