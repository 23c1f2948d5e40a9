"""Services grow with their users, and share the nodes."""

from edgeplace_operator.core.actions import Create
from tests.cluster.replicated import groups, service
from tests.simulation.world import PINNED, near_and_far


def seats(world, name="it"):
    return {replica["node"]: replica["seats"] for replica in world.status(name)["replicas"]}


def served(world, name="it"):
    replicas = world.status(name)["replicas"]
    return {r["node"]: sum(group["count"] for group in r["serves"]) for r in replicas}


def test_headroom_takes_a_few_more_users_and_a_larger_pod_takes_the_rest():
    world = near_and_far(cpu=16)
    world.apply(service("it", {"home": 20}))
    for count in range(20, 26):
        world.change("EdgeService", "it", users=groups({"home": count}))
        world.wait(200)
        assert served(world) == {"near": count}
    assert world.count(Create) == 1
    world.change("EdgeService", "it", users=groups({"home": 40}))
    world.wait(1)
    assert (served(world), len(world.pods())) == ({"near": 25}, 2)
    world.wait(35)
    assert (served(world), seats(world), len(world.pods())) == ({"near": 40}, {"near": 50}, 1)


def test_a_pod_that_is_far_too_large_is_replaced():
    world = near_and_far(cpu=16)
    world.apply(service("it", {"home": 40}))
    for count, size in ((40, 50), (25, 50), (8, 10)):
        world.change("EdgeService", "it", users=groups({"home": count}))
        world.wait(300)
        assert seats(world) == {"near": size}


def test_a_replica_that_may_not_move_gets_a_neighbour_instead_of_a_larger_pod():
    world = near_and_far(cpu=16)
    world.apply(service("it", {"home": 8}))
    world.wait(10)
    world.change("EdgeService", "it", PINNED, users=groups({"home": 20}))
    world.wait(100)
    assert (served(world), world.count(Create)) == ({"near": 10, "far": 10}, 2)


def test_a_group_is_split_when_one_node_is_too_small_and_the_rest_is_counted():
    world = near_and_far()
    world.apply(service("it", {"home": 70}))
    world.wait(10)
    assert served(world) == {"near": 30, "far": 30}
    assert world.status("it")["unserved"] == [{"name": "home", "count": 10}]


def test_services_that_start_together_leave_each_the_node_that_it_needs():
    world = near_and_far(cpu=2)
    world.apply(service("easy", {"home": 10}), service("strict", {"home": 10}, maxLatencyMs=10))
    world.wait(10)
    assert (served(world, "easy"), served(world, "strict")) == ({"far": 10}, {"near": 10})
    assert world.count(Create) == 2


def test_a_service_makes_way_for_one_that_can_go_nowhere_else():
    world = near_and_far(cpu=2)
    world.apply(service("easy", {"home": 10}))
    world.wait(10)
    world.apply(service("strict", {"home": 10}, maxLatencyMs=10))
    world.wait(2000)
    assert (served(world, "easy"), served(world, "strict")) == ({"far": 10}, {"near": 10})
    assert [event.split(":")[0] for event in world.events("Moving")] == ["MakeRoom"]


def test_users_stay_with_their_replica_while_another_is_only_a_hair_nearer():
    world = near_and_far(cpu=8)
    world.latencies("home", near=9, far=9.05)
    world.apply(service("it", {"home": 4, "near": 20, "far": 20}, maxLatencyMs=10))
    world.wait(10)
    for rtt, users in ((9.1, 24), (8.9, 24), (9.1, 24), (9.9, 20)):
        world.latencies("home", near=rtt)
        world.wait(1)
        assert served(world)["near"] == users
