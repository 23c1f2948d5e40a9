"""Ordinary pods with `schedulerName: edgeplace`. No kube-scheduler runs."""

import pytest

from sandbox.control_plane import CHECKOUT
from tests.cluster.builders import (
    condition,
    container,
    events,
    near_and_far,
    network,
    node,
    pod,
    report,
    session,
    wait_for,
    wait_for_phase,
    wait_for_status,
)
from tests.cluster.ordinary import (
    BOUND,
    CLAIM,
    CLIENTS,
    OURS,
    annotated,
    deployment,
    event,
    job,
    local_storage,
    near,
    node_of,
    nodes_of,
    refusal,
    urgent,
)

pytestmark = pytest.mark.usefixtures("operator")

REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution"


def test_a_deployment_fills_the_nearest_node_first_and_a_job_completes(api, given):
    given(*near_and_far(cpu=2))
    api.create(deployment("web", 3, near("home"), **OURS))
    assert nodes_of(api, "web", 3) == ["far", "near", "near"]
    placed = api.list("Pod", fieldSelector="spec.nodeName=far")[0]
    scheduled = event(api, placed, "Scheduled")
    assert scheduled["message"].endswith(f"default/{placed['metadata']['name']} to far")
    assert scheduled["type"] == "Normal"

    batch = api.create(job("batch", near("far"), **OURS))
    wait_for_status(api, batch, lambda status: status.get("succeeded"))
    assert nodes_of(api, "batch", 1) == ["far"]


def test_the_example_goes_to_its_heavier_client(plane, api, given):
    given(node("a", "fra"), node("b", "lon"), network(("fra", "lon", 13)))
    plane.kubectl("apply", "-f", CHECKOUT / "examples" / "pods")
    assert nodes_of(api, "lobby", 2) == ["b", "b"]


def test_a_pod_without_annotations_is_placed_and_another_schedulers_is_not(api, given):
    *_, theirs = given(*near_and_far(), annotated("theirs", "home"))
    assert node_of(api, api.create(pod("bare", **OURS))) in ("near", "far")
    assert api.get("Pod", "theirs")["status"] == theirs["status"]


def test_a_waiting_pod_says_why_and_takes_the_room_that_a_match_gives_back(api, given):
    given(*near_and_far(cpu=1))
    wait_for_phase(api, api.create(session("match", "home")))
    waiting = api.create(annotated("waiting", "home", within=10, **OURS))
    message = (
        "0/2 nodes: 1 short of cpu (near is within the bound and lacks 1 cpu), "
        "1 over 10 ms (best is 20 ms at far, for client home)"
    )
    assert refusal(api, waiting) == message
    assert event(api, waiting, "FailedScheduling", message)["type"] == "Warning"

    api.delete("GameSession", "match")
    assert node_of(api, waiting) == "near"
    assert condition(api.get("Pod", "waiting")["status"], "PodScheduled")["status"] == "True"


TAINT = {"key": "edge", "effect": "NoSchedule"}
CURES = {
    "a new node": lambda api: api.create(node("new", "near")),
    "a measurement": lambda api: api.create(report("home", {"far": 8})),
    "a lifted taint": lambda api: api.patch("Node", "near", {"spec": {"taints": None}}),
    "a wider bound": lambda api: api.patch(
        "Pod", "waiting", {"metadata": {"annotations": {BOUND: "30"}}}
    ),
    "a toleration": lambda api: api.patch(
        "Pod",
        "waiting",
        {"spec": {"tolerations": [*api.get("Pod", "waiting")["spec"]["tolerations"], TAINT]}},
    ),
}


@pytest.mark.parametrize(
    ("cure", "expected"), list(zip(CURES, ["new", "far", "near", "far", "near"], strict=True))
)
def test_a_waiting_pod_is_tried_again_after(api, given, cure, expected):
    given(*near_and_far(taints=[TAINT]))
    waiting = api.create(annotated("waiting", "home", within=10, **OURS))
    refusal(api, waiting, "1 tainted")
    CURES[cure](api)
    assert node_of(api, waiting) == expected


def test_a_new_reason_is_an_event_and_a_new_figure_is_not(api, given):
    given(*near_and_far(cpu=0.5))
    waiting = api.create(annotated("waiting", "home", within=10, **OURS))
    refusal(api, waiting, "short of cpu", "best is 20 ms")
    api.create(report("home", {"far": 21}))
    refusal(api, waiting, "best is 21 ms")
    api.patch("Node", "near", {"spec": {"unschedulable": True}})
    event(api, waiting, "FailedScheduling", "1 cordoned")
    assert len(events(api, waiting)) == 2


def test_a_burst_is_placed_together(api, given):
    given(node("a", "a", cpu=10), node("b", "b", cpu=10))
    # Taken in turn, the easy ones would fill a, the only node that the picky ones can use.
    easy = given(*(annotated(f"easy-{n}", "home", **OURS) for n in range(10)))
    picky = given(*(annotated(f"picky-{n}", "home", within=6, **OURS) for n in range(10)))
    for waiting in easy + picky:
        refusal(api, waiting, "2 without a known latency")
    api.create(network(("home", "a", 5), ("home", "b", 8)))
    assert [node_of(api, placed) for placed in easy + picky] == ["b"] * 10 + ["a"] * 10


def test_higher_priority_goes_first_even_if_fewer_pods_then_fit(api, given):
    given(network(("home", "near", 5)))
    small = given(*(annotated(f"small-{n}", "home", **OURS) for n in range(2)))
    large = api.create(annotated("large", "home", cpu=2, **OURS, **urgent(api)))
    for waiting in (*small, large):
        refusal(api, waiting, "0/0 nodes")
    api.create(node("near", "near", cpu=2))
    assert node_of(api, large) == "near"
    for waiting in small:
        refusal(api, waiting, "1 short of cpu")


def test_a_gated_pod_is_left_alone_until_its_gates_are_gone(api, given):
    gates = [{"name": "example.com/quota"}]
    *_, gated = given(
        *near_and_far(cpu=1), annotated("gated", "home", schedulingGates=gates, **OURS)
    )
    assert node_of(api, api.create(annotated("later", "home", **OURS))) == "near"
    refusal(api, gated, reason="SchedulingGated")
    assert events(api, gated) == []
    api.patch("Pod", "gated", {"spec": {"schedulingGates": None}})
    assert node_of(api, gated) == "far"


def test_a_rule_that_only_kube_scheduler_knows_points_to_the_extender(api, given):
    given(*near_and_far(), *local_storage("near"))
    selector = {"labelSelector": {"matchLabels": {"a": "b"}}, "topologyKey": "zone"}
    spread = selector | {"maxSkew": 1, "whenUnsatisfiable": "DoNotSchedule"}
    rules = {
        "a volume claim": {"volumes": CLAIM},
        "pod affinity": {"affinity": {"podAntiAffinity": {REQUIRED: [selector]}}},
        "topology spread": {"topologySpreadConstraints": [spread]},
        "a resource claim": {"resourceClaims": [{"name": "gpu", "resourceClaimName": "gpu"}]},
    }
    for rule, spec in rules.items():
        waiting = api.create(annotated(rule.replace(" ", "-"), "home", **spec, **OURS))
        event(api, waiting, "FailedScheduling", refusal(api, waiting, rule, "extender"))
    assert api.list("Pod", fieldSelector="spec.nodeName!=") == []


def test_host_ports_and_another_pods_anti_affinity_are_honoured(api, given):
    term = {"labelSelector": {"matchLabels": {"app": "game"}}, "topologyKey": "edgeplace.dev/site"}
    loner = pod("loner", "near", affinity={"podAntiAffinity": {REQUIRED: [term]}})
    given(*near_and_far(), loner)
    server = container(ports=[{"containerPort": 7777, "hostPort": 7100, "protocol": "UDP"}])
    api.create(deployment("game", 2, near("home"), containers=[server], **OURS))
    assert nodes_of(api, "game", 1) == ["far"]
    (second,) = wait_for(lambda: api.list("Pod", fieldSelector="spec.nodeName="))
    refusal(api, second, "1 short of host ports", "1 ruled out by another pod's anti-affinity")
    api.delete("Pod", "loner")
    assert nodes_of(api, "game", 2) == ["far", "near"]


def test_a_malformed_annotation_fails_that_pod_alone_until_it_is_mended(api, given):
    given(*near_and_far())
    bad = api.create(annotated("bad", {"site": "home", "wieght": 2}, within="9ms", **OURS))
    assert node_of(api, api.create(annotated("good", "home", **OURS))) == "near"
    event(api, bad, "FailedScheduling", f"{BOUND}: must be a number")
    api.patch("Pod", "bad", {"metadata": {"annotations": {BOUND: "9"}}})
    event(
        api, bad, "FailedScheduling", f'{CLIENTS}[0].wieght: unknown field; did you mean "weight"'
    )
    api.patch("Pod", "bad", {"metadata": near("home")})
    assert node_of(api, bad) == "near"
