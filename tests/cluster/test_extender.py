"""The real kube-scheduler, with the configuration that ships, calling a running operator."""

from contextlib import ExitStack

import pytest

from sandbox.schedulers import shipped
from tests.cluster.builders import (
    near_and_far,
    network,
    node,
    pod,
    report,
    wait_for,
    wait_for_status,
)
from tests.cluster.ordinary import (
    CLAIM,
    CLIENTS,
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
    wait_until_known,
)


@pytest.fixture
def schedule(plane, operator):
    """Creates a cluster, and then starts a kube-scheduler that sees all of it."""
    with ExitStack() as stack:

        def schedule(*bodies, file="default", **settings):
            plane.api.create_all(bodies)
            wait_until_known(operator.extender_url, bodies)
            configuration = shipped(file, operator.extender_url, **settings)
            stack.enter_context(plane.scheduler(configuration))

        yield schedule


@pytest.mark.parametrize(("file", "names_only"), [("default", True), ("scoring", False)])
def test_a_deployment_a_job_and_a_pod_with_a_claim_go_to_the_nearest_node(
    api, schedule, file, names_only
):
    links = network(("home", "near", 5), ("home", "next", 8), ("home", "far", 20))
    nodes = node("near", "near", cpu=3), node("next", "next"), node("far", "far", cpu=64)
    schedule(links, *nodes, *local_storage("next", "far"), file=file, nodeCacheCapable=names_only)

    stateful = api.create(annotated("stateful", "home", volumes=CLAIM))
    batch = api.create(job("batch", near("home", within=10)))
    wait_for_status(api, batch, lambda status: status.get("succeeded"))
    assert nodes_of(api, "batch", 1) == ["near"]
    assert node_of(api, stateful) == "next"
    assert api.get("PersistentVolumeClaim", "data")["spec"]["volumeName"] == "disk-next"

    # kube-scheduler would spread the replicas, and prefers the emptiest node.
    api.create(deployment("web", 3, near("home")))
    assert nodes_of(api, "web", 3) == ["near"] * 3
    assert node_of(api, api.create(annotated("overflow", "home"))) == "next"
    assert node_of(api, api.create(pod("plain"))) == "far"


def test_among_500_nodes_one_millisecond_outweighs_all_the_default_plugins(plane, api, operator):
    others = [f"site-{n}" for n in range(50)]
    links = [("home", site, 6 + 6 * n) for n, site in enumerate(others)]
    liked = {"labels": {"liked": "yes"}, "cpu": 64}
    nodes = [node(f"node-{n}", others[n % 50], **liked) for n in range(499)]
    shunned = node("nearest", "near", cpu=10, taints=[{"key": "a", "effect": "PreferNoSchedule"}])
    cluster = api.create_all([network(("home", "near", 5), *links), *nodes, shunned])
    wait_until_known(operator.extender_url, cluster)

    preference = {"matchExpressions": [{"key": "liked", "operator": "Exists"}]}
    preferred = [{"weight": 100, "preference": preference}]
    affinity = {"nodeAffinity": {"preferredDuringSchedulingIgnoredDuringExecution": preferred}}
    # Then the ten nodes of the next site, over which the default plugins spread the rest.
    rest = sorted(f"node-{n}" for n in range(0, 500, 50))
    for file, replicas, expected in (("default", 6, []), ("scoring", 14, rest)):
        with plane.scheduler(shipped(file, operator.extender_url)):
            api.create(deployment(file, replicas, near("home"), affinity=affinity))
            placed = nodes_of(api, file, replicas)
        assert placed == ["nearest"] * (replicas - len(expected)) + expected


def test_a_refused_pod_says_why_and_is_tried_again_when_a_node_comes_near(api, schedule):
    schedule(*near_and_far(cpu=0.5))
    bad = api.create(annotated("bad", {"site": "home", "wieght": 2}))
    waiting = api.create(annotated("waiting", "home", within=10))
    over = "1 node(s) over 10 ms (best is 20 ms at far, for client home)"
    refusal(api, waiting, "1 Insufficient cpu", over)
    event(api, bad, "FailedScheduling", f"malformed annotation {CLIENTS}[0].wieght: unknown field")

    def has_had_a_second_try():
        return "edgeplace.dev/retried-at" in api.get("Pod", "waiting")["metadata"]["annotations"]

    wait_for(has_had_a_second_try)
    api.create(report("home", {"far": 9}))
    assert node_of(api, waiting) == "far"
    assert "nodeName" not in api.get("Pod", "bad")["spec"]


def test_nothing_is_preempted_on_a_node_that_is_too_far(api, schedule):
    high = urgent(api)
    # kube-scheduler would rather evict one pod than four.
    victims = [pod("large", "far", cpu=4), *(pod(f"small-{n}", "near") for n in range(4))]
    schedule(*near_and_far())
    for victim in api.create_all(victims):
        wait_for_status(api, victim, lambda status: status["phase"] == "Running")
    important = api.create(annotated("important", "home", within=10, cpu=4, **high))
    assert node_of(api, important) == "near"
    assert "deletionTimestamp" not in api.get("Pod", "large")["metadata"]
