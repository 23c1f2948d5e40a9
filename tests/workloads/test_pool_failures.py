"""A working ServerPool whose servers are lost or do not start, on virtual time."""

import pytest

from edgeplace_operator.core.containers import Ending, Problem
from tests.cluster.builders import condition, pooled
from tests.workloads.test_pool_rollouts import NEW, is_new
from tests.workloads.test_pools import place, stocked

ONLY_FAR = [{"name": "near", "max": 0}]


def at(world, node):
    return [pod for pod in world.pods("arena") if pod.node == node]


@pytest.mark.parametrize("reason", ["TerminationByKubelet", "DeadlineExceeded"])
def test_servers_that_are_stopped_from_outside_do_not_count_against_the_template(reason):
    world = stocked(minPerSite=2, sites=ONLY_FAR)
    for pod in at(world, "far"):
        world.update(pod, phase="Failed", ready=False, ending=Ending(False, reason, "it is over"))
    world.wait(30)
    assert not world.events("ServersFail") and world.status("arena")["idle"] == 2


def test_a_new_build_that_is_evicted_as_soon_as_it_is_ready_halts_the_rollout():
    world = stocked(minPerSite=2)
    old = {pod.name for pod in world.pods("arena")}
    evicted = Ending(False, "TerminationByKubelet", "low on memory")
    world.change("ServerPool", "arena", template=NEW)
    for _ in range(60):
        world.wait(1)
        for pod in (pod for pod in world.pods("arena") if pod.ready and is_new(world, pod)):
            world.update(pod, phase="Failed", ready=False, ending=evicted)
    world.wait()
    assert world.reason("arena") == "RolloutHalted"
    assert old <= {pod.name for pod in world.pods("arena")}


def test_a_pool_recovers_when_the_site_of_its_failures_has_gone():
    world = stocked(minPerSite=2, sites=ONLY_FAR)
    world.nodes("spot")
    world.wait(20)
    for pod in at(world, "spot"):
        world.update(pod, phase="Failed", ready=False)
    world.wait()
    assert world.reason("arena") == "ServersFail"
    world.delete("Node", "spot")
    world.wait(10)
    assert world.reason("arena") == "Current"
    assert place(world, pooled("match", "home"))["node"] == "near"


@pytest.mark.parametrize(
    ("stuck", "reason", "node"),
    [(["near"], "PodsNotReady", "near"), (["near", "far"], "ServersFail", "far")],
    ids=["on one node", "on several"],
)
def test_an_image_that_can_no_longer_be_pulled_shows_at_once(stuck, reason, node):
    world = stocked(sites=[{"name": "far", "min": 2}])
    world.never_ready = lambda pod: True
    for name in stuck:
        world.cache.pods.drop(at(world, name)[0].key)
    world.wait(1)
    for pod in (pod for pod in world.pods("arena") if not pod.ready):
        world.update(pod, problem=Problem("container server: ImagePullBackOff"))
    world.wait(1)
    settled = condition(world.status("arena"), "Settled")
    assert settled["reason"] == reason and "ImagePullBackOff" in settled["message"]
    assert place(world, pooled("match", "home"))["node"] == node


@pytest.mark.parametrize(("age", "taken"), [(4, True), (60, False)])
def test_a_match_is_not_given_a_server_that_should_long_have_been_ready(age, taken):
    world = stocked()
    world.watchers.clear()  # The audit knows no server that runs before it is ready.
    world.never_ready = lambda pod: True
    world.cache.pods.drop(at(world, "near")[0].key)
    world.wait()
    (slow,) = at(world, "near")
    world.update(slow, phase="Running", started=True)
    world.wait(age)
    match = place(world, pooled("match", "home"))
    assert (match["node"], match["podName"] == slow.name) == ("near", taken)
