"""A ServerPool's new template, and servers that fail, on virtual time."""

from itertools import pairwise

import pytest

from edgeplace_operator.core import actions
from edgeplace_operator.core.containers import Problem
from tests.cluster.builders import condition, container, pooled, template
from tests.workloads.test_pools import place, stocked

NEW = template(containers=[container(image="example.com/server:2")])


def is_new(world, pod):
    return world.manifests[pod.name]["spec"]["containers"][0]["image"].endswith(":2")


def run(world, seconds, fails=lambda pod: False):
    """Gives the fewest ready servers, and the most of all, at any second."""
    ready, total = [], []
    for _ in range(seconds):
        world.wait(1)
        for pod in filter(fails, world.pods("arena")):
            world.update(pod, phase="Failed", ready=False, started=True)
        ready.append(sum(pod.ready for pod in world.pods("arena")))
        total.append(len(world.pods("arena")))
    return min(ready), max(total)


@pytest.mark.parametrize(
    ("cpu", "spec", "fewest", "most"),
    [(20, {}, 8, 10), (20, {"maxIdle": 8}, 6, 9), (4, {}, 6, 8)],
    ids=["with room", "at maxIdle", "on full nodes"],
)
def test_a_new_template_replaces_idle_servers_a_few_at_a_time(cpu, spec, fewest, most):
    world = stocked(cpu, minPerSite=4, **spec)
    world.change("ServerPool", "arena", template=NEW)
    world.wait(1)
    assert world.reason("arena") == "RollingOut"
    ready, total = run(world, 120)
    assert ready >= fewest and total <= most
    assert [is_new(world, pod) for pod in world.pods("arena")] == [True] * 8
    assert world.reason("arena") == "Current"


def test_a_rollout_leaves_matches_alone():
    world = stocked()
    name = place(world, pooled("match", "home"))["podName"]
    world.change("ServerPool", "arena", template=NEW)
    world.wait(60)
    assert [pod.name for pod in world.pods("match")] == [name]


@pytest.mark.parametrize("when", ["at once", "once ready"])
@pytest.mark.parametrize(("cpu", "fewest"), [(20, 8), (4, 7)])
def test_a_build_that_crashes_halts_the_rollout_and_backs_off(when, cpu, fewest):
    world = stocked(cpu, minPerSite=4)
    world.history.clear()
    world.change("ServerPool", "arena", template=NEW)
    ready, _ = run(world, 400, lambda pod: is_new(world, pod) and (when == "at once" or pod.ready))
    settled = condition(world.status("arena"), "Settled")
    assert ready == fewest and settled["reason"] == "RolloutHalted"
    assert "its server exited" in settled["message"] and len(world.events("RolloutHalted")) == 1
    starts = [at for at, action in world.history if isinstance(action, actions.Create)]
    pauses = [b - a for a, b in pairwise(starts)]
    assert pauses == sorted(pauses) and pauses[-1] > 100
    assert place(world, pooled("match", "home"))["start"] == "Warm"

    world.change("ServerPool", "arena", template=template(containers=[container(image="mended")]))
    world.wait(120)
    assert world.reason("arena") == "Current"


def test_a_build_that_cannot_be_pulled_halts_the_rollout_at_once():
    world = stocked(minPerSite=2)
    world.never_ready = lambda pod: True
    world.change("ServerPool", "arena", template=NEW)
    world.wait(1)
    (canary,) = (pod for pod in world.pods("arena") if is_new(world, pod))
    world.update(canary, problem=Problem("container server: ImagePullBackOff"))
    assert run(world, 1) == (4, 5)
    assert "ImagePullBackOff" in condition(world.status("arena"), "Settled")["message"]
    world.wait(2000)
    assert world.status("arena")["idle"] == 4 and world.reason("arena") == "RolloutHalted"


def test_old_servers_stay_and_serve_if_the_new_template_fits_no_node():
    world = stocked()
    world.change("ServerPool", "arena", template=template(nodeSelector={"gpu": "typo"}))
    world.wait(600)
    assert world.reason("arena", "Placed") == "Unschedulable" and len(world.pods("arena")) == 2
    assert world.events("RolloutHalted") == [
        "old servers stay, since new ones fail: 0/2 nodes: 2 not selected"
    ]
    assert world.reason("arena", "ScalingLimited") == "WithinLimits"
    assert place(world, pooled("match", "home"))["start"] == "Warm"


def test_one_bad_node_does_not_keep_the_pool_from_the_others():
    world = stocked(minPerSite=0)
    world.nodes("near-2")
    world.change("ServerPool", "arena", minPerSite=3)
    run(world, 60, lambda pod: pod.node == "near")
    assert world.places("arena") == ["far"] * 3 + ["near-2"] * 3
    assert world.reason("arena") == "Current"


def test_a_quota_is_in_the_status_and_backs_off():
    world = stocked(minPerSite=0)
    world.refuses = lambda pod: True
    world.change("ServerPool", "arena", minPerSite=3)
    world.wait(100)
    assert "exceeded quota" in condition(world.status("arena"), "Placed")["message"]
    assert world.count(actions.Create) < 15 and world.reason("arena") == "PodRefused"
    assert "exceeded quota" in condition(world.status("arena"), "Ready")["message"]
    assert len(world.events("PodRefused")) == 1


@pytest.mark.parametrize("full_for", [600, 700, 800])
def test_a_pool_fills_soon_after_a_long_time_at_its_quota(full_for):
    world = stocked(minPerSite=0)
    world.refuses = lambda pod: True
    world.change("ServerPool", "arena", minPerSite=3)
    world.wait(full_for)
    world.refuses = lambda pod: False
    world.wait(30)
    assert world.status("arena")["idle"] == 6 and world.reason("arena") == "Current"
