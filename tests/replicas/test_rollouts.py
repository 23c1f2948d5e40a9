"""A changed template goes out through the same moves."""

from edgeplace_operator.core.actions import Create, Drain
from tests.cluster.replicated import new_image, points, renderer, service
from tests.simulation.world import near_and_far, towns


def images(world):
    specs = (world.manifests[pod.name]["spec"] for pod in world.pods())
    return sorted(spec["containers"][0]["image"][-1] for spec in specs)


def spread_out(count=5, **options):
    world = towns(count, **options)
    world.apply(renderer("it", {f"t{n}": 10 for n in range(count)}, maxLatencyMs=10))
    world.wait(10)
    return world


def always_served(world):
    assert world.status("it")["unserved"] == []


def test_one_pod_goes_first_and_then_as_many_as_the_budget_allows():
    world, counts = spread_out(max_moves=3), []
    world.watchers += [always_served, lambda world: counts.append(len(world.pods()))]
    world.change("Renderer", "it", template=new_image())
    world.wait(4)
    assert images(world) == [*"111112"]
    world.wait(200)
    assert (images(world), max(counts), world.count(Create)) == (["2"] * 5, 8, 10)
    assert world.places() == [f"a{n}" for n in range(5)]


def test_a_broken_template_costs_one_pod_at_a_time_and_none_of_the_old():
    world, counts = spread_out(), []
    world.watchers += [always_served, lambda world: counts.append(len(world.pods()))]
    world.never_ready = lambda pod: True
    world.change("Renderer", "it", template=new_image())
    world.wait(310)
    assert world.reason("it") == "StartFailed"
    world.wait(3000)
    assert (max(counts), world.count(Drain)) == (6, 0)
    world.never_ready = lambda pod: False
    world.change("Renderer", "it", template=new_image(tag=3))
    world.wait(200)
    assert images(world) == ["3"] * 5


def test_without_room_beside_the_old_pod_the_new_one_starts_on_another_node():
    world = near_and_far(cpu=1)
    world.apply(renderer("it", {"home": 10}))
    world.wait(10)
    world.watchers.append(always_served)
    world.change("Renderer", "it", template=new_image())
    world.wait(6)
    assert world.published("it") == ["far"]
    world.wait(300)
    assert (world.places(), images(world)) == (["near"], ["2"])


def test_in_a_full_cluster_replicas_cover_for_each_other():
    world = near_and_far(cpu=1)
    world.apply(renderer("it", {"near": 10, "far": 10}))
    world.wait(10)
    world.watchers.append(always_served)
    world.change("Renderer", "it", template=new_image())
    world.wait(100)
    assert (world.places(), images(world)) == (["far", "near"], ["2", "2"])


def test_an_ended_pod_that_a_finalizer_keeps_does_not_stall_a_full_cluster():
    world = near_and_far(cpu=1)
    world.apply(renderer("it", {"near": 10, "far": 10}))
    world.wait(10)
    world.update(world.pods()[0], phase="Failed", ready=False, terminating=True)
    world.wait(120)
    world.change("Renderer", "it", template=new_image())
    world.wait(100)
    assert images(world) == ["1", "2", "2"]


def test_a_broken_template_takes_one_replica_from_a_full_cluster_however_often_demand_changes():
    world, sites = near_and_far(cpu=1), ("near", "far", "home")
    world.nodes("home", cpu=1)
    world.apply(renderer("it", dict.fromkeys(sites, 50)))
    world.wait(10)
    world.never_ready = lambda pod: True
    world.change("Renderer", "it", template=new_image())
    for minute in range(30):
        world.change("Renderer", "it", demand=points(dict.fromkeys(sites, 51 + minute)))
        world.wait(60)
    assert (len(world.published("it")), world.count(Drain)) == (2, 1)


def test_a_lone_replica_in_a_full_cluster_stays_and_says_why():
    world = spread_out(1, cpu=1)
    world.change("Renderer", "it", template=new_image())
    world.wait(1000)
    assert (images(world), world.reason("it")) == (["1"], "NoRoom")


def test_a_service_that_gains_per_user_requests_gets_pods_of_the_right_size():
    world = near_and_far()
    world.apply(service("it", {"home": 8}, perUser={}))
    world.wait(10)
    world.watchers.append(always_served)
    for per_user, cpu in (({"cpu": "100m"}, 2000), ({}, 1000)):
        world.change("EdgeService", "it", perUser=per_user)
        world.wait(40)
        assert [pod.needs.requests["cpu"] for pod in world.pods()] == [cpu]
