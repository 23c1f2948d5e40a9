"""An application is placed whole, and follows its user when that pays."""

import pytest

from edgeplace_operator.core.actions import Bind, Create
from tests.cluster.builders import condition
from tests.cluster.replicated import application, component, new_image
from tests.simulation.world import PINNED, near_and_far


def where(world):
    return {entry["name"]: entry["node"] for entry in world.status("it")["components"]}


def running(*components, cpu=4, **spec):
    world = near_and_far(cpu)
    world.apply(application("it", "home", *components, **spec))
    world.wait(10)
    assert world.status("it")["phase"] == "Running"
    return world


def test_nothing_starts_until_every_component_has_room():
    world = near_and_far(cpu=1)
    world.apply(application("it", "home", *(component(name) for name in "abc")))
    world.wait(100)
    assert (world.pods(), world.status("it")["phase"]) == ([], "Pending")
    assert world.reason("it", "Placed") == "Unschedulable"
    world.nodes("near-2")
    world.wait(5)
    assert (len(world.pods()), world.status("it")["phase"]) == (3, "Running")


def test_a_creation_that_fails_half_way_is_taken_back_and_tried_less_and_less_often():
    world = near_and_far()
    world.refuses = lambda pod: pod.managed.part == "back"
    world.apply(application("it", "home"))
    world.wait(1000)
    assert (world.pods(), world.count(Bind), where(world)) == ([], 0, {})
    assert condition(world.status("it"), "Placed")["message"] == "exceeded quota"
    assert world.count(Create) <= 2 * 12
    world.refuses = lambda pod: False
    world.wait(310)
    assert world.status("it")["phase"] == "Running"


def test_a_component_that_never_starts_takes_the_others_along_to_another_try():
    world = near_and_far()
    world.never_ready = lambda pod: (pod.managed.part, pod.place) == ("back", "near")
    world.apply(application("it", "home"))
    world.wait(310)
    assert where(world) == {"front": "far", "back": "far"}


@pytest.mark.parametrize(("state", "node", "relocation"), [(2, "far", 80), (4, "near", 0)])
def test_it_follows_its_user_only_for_more_than_the_relocation_costs(state, node, relocation):
    """The move saves 10 x 15, and carries both components' state over 20 ms."""
    parts = component("front", userTraffic=10, stateSize=state), component("back", stateSize=state)
    world = running(*parts, traffic=[{"from": "front", "to": "back", "volume": 50}])
    seen = set()
    world.watchers.append(lambda world: seen.add(tuple(world.published("it"))))
    world.latencies("home", near=20, far=5)
    world.wait(1000)
    assert (world.places(), world.status("it")["cost"]["relocation"]) == ([node] * 2, relocation)
    assert seen == {("near", "near"), (node, node)}


def test_a_move_whose_creation_fails_half_way_leaves_the_old_pods_alone():
    world = running()
    pods = world.pods()
    world.refuses = lambda pod: pod.managed.part == "back"
    world.cordon("near")
    world.wait(100)
    assert (world.pods(), world.reason("it")) == (pods, "PodRefused")


def test_only_the_lost_component_is_replaced():
    world = running(colocation="Forbidden")
    world.nodes("far-2")
    (front,) = (pod for pod in world.pods() if pod.managed.part == "front")
    world.set_ready("far", False)
    world.wait(5)
    assert where(world) == {"front": "near", "back": "far-2"}
    assert front in world.pods() and len(world.pods()) == 2


def test_a_move_that_loses_an_old_pod_ends_with_one_pod_for_each_component():
    world = running()
    world.cordon("near")
    world.wait(1)
    world.cache.pods.drop(next(pod for pod in world.pods() if pod.ready).key)
    world.wait(100)
    assert (world.places(), world.reason("it")) == (["far", "far"], "Settled")


def test_do_not_move_holds_even_over_a_bound():
    world = running(component("front", userTraffic=1, maxLatencyMs=25))
    world.change("EdgeApplication", "it", PINNED)
    world.latencies("home", near=40)
    world.wait(100)
    assert (world.count(Create), world.reason("it", "Placed")) == (1, "Unschedulable")


def test_components_come_go_and_change_with_their_services():
    world = running()
    (front,) = (pod for pod in world.pods() if pod.managed.part == "front")
    parts = [component("front", userTraffic=10), component("cache")]
    for changed in (parts, [parts[0], parts[1] | {"template": new_image()}]):
        world.change("EdgeApplication", "it", components=changed, traffic=[])
        world.wait(40)
        assert front in world.pods() and len(world.pods()) == 2
    assert list(world.cache.services._names.values()) == [{"it-front", "it-cache"}]
    assert [entry["service"] for entry in world.status("it")["components"]] == [
        "it-front",
        "it-cache",
    ]
    assert world.count(Create) == 4
