"""Seats and quality levels, as users come and go and servers move."""

import pytest

from edgeplace_operator.core.actions import Create
from tests.cluster.replicated import fleet, new_image, vr_user
from tests.simulation import audit
from tests.simulation.world import World, near_and_far, towns

ONE_LEVEL = [{"name": "only", "cost": 5}]


def seats(world, field="node"):
    users = sorted(name for kind, name in world.bodies if kind == "VRUser")
    return {name: world.status(name).get(field) for name in users}


def arrive(world, *names, site="home", wait=10):
    for name in names:
        world.apply(vr_user(name, site))
        world.wait(wait)


def all_stay_at_the_edge(world):
    names = list(seats(world))
    world.watchers.append(lambda world: [pytest.fail(n) for n in names if not seats(world)[n]])


def test_a_newcomer_is_seated_in_one_cycle_and_nobody_else_is_written_to():
    world = near_and_far()
    world.apply(fleet(serverCapacity=90))
    arrive(world, "a", "b")
    written, solved = len(world.writes()), len(world.solves)
    world.apply(vr_user("c", "home"))
    world.step(world.now)
    assert len(world.solves) == solved
    assert (world.status("c")["phase"], world.status("c")["quality"]) == ("Edge", "4k")
    world.wait(1000)
    assert sorted(world.writes()[written:]) == ["c", "fleet"]


@pytest.mark.parametrize("count", [1, 2, 4])
def test_of_nodes_with_equal_qoe_servers_get_the_nearest_also_when_they_must_leave(count):
    world = near_and_far()
    world.nodes("near-2", "near-3")
    world.apply(fleet(), *(vr_user(f"u{n}", "home") for n in range(count)))
    world.wait(10)
    world.cordon(world.places()[0])
    world.wait(40)
    assert set(seats(world, "latencyMs").values()) == {5}
    assert world.count(Create) == len(world.pods()) + 1


def test_a_new_server_comes_before_lower_levels_and_those_before_the_cloud():
    world = near_and_far()
    world.nodes("near-2")
    world.apply(fleet(serverCapacity=13))
    arrive(world, "a", "b")
    assert seats(world, "quality") == {"a": "4k", "b": "4k"}
    nodes = seats(world)
    arrive(world, "c", "d", "e", wait=0)
    assert list(seats(world, "phase").values()) == ["Edge"] * 4 + ["Cloud"]
    assert nodes.items() <= seats(world).items()
    assert world.status("e")["address"] == "cloud.example.com:9000"


def test_a_departure_lets_a_cloud_user_in_then_raises_levels_then_closes_the_server():
    world = near_and_far()
    world.apply(fleet(maxServers=1, serverCapacity=13))
    arrive(world, "a", "b", "c")
    world.delete("VRUser", "a")
    world.wait()
    assert seats(world, "phase") == {"b": "Edge", "c": "Edge"}
    world.delete("VRUser", "b")
    world.wait()
    assert seats(world, "quality") == {"c": "4k"}
    world.delete("VRUser", "c")
    world.wait(31)
    assert world.pods() == []


def test_an_empty_server_closes_although_someone_is_out_of_reach():
    world = near_and_far()
    world.apply(fleet(maxLatencyMs=10), vr_user("lost", "nowhere"))
    arrive(world, "a")
    world.delete("VRUser", "a")
    world.wait(31)
    assert (world.pods(), world.status("lost")["phase"]) == ([], "Cloud")


def test_seats_on_a_server_that_is_starting_are_counted_also_after_a_restart():
    world = near_and_far()
    world.apply(fleet(serverCapacity=20, qualityLevels=ONE_LEVEL))
    arrive(world, "w", "x", "y", wait=0.1)
    assert (len(world.pods()), set(seats(world, "phase").values())) == (1, {"Pending"})
    arrive(world, *"zmnop", wait=0.1)
    world.restart()
    arrive(world, "a")
    assert (world.count(Create), world.status("fleet")["admitted"]) == (2, 8)
    assert world.status("a")["phase"] == "Cloud"


def test_a_burst_that_comes_in_waves_is_packed_as_if_it_had_come_at_once():
    world = near_and_far()
    world.nodes("near-2", "near-3")
    world.apply(fleet(maxServers=4, serverCapacity=30))
    arrive(world, *"abcdefghijkl", wait=0.1)
    world.wait(10)
    assert (world.count(Create), world.status("fleet")["admitted"]) == (2, 12)


def test_a_cloud_user_keeps_its_endpoint_while_a_server_starts():
    world = near_and_far()
    world.apply(fleet(maxServers=0))
    arrive(world, "a")
    world.change("VRFleet", "fleet", maxServers=1)
    world.wait(1)
    assert (world.status("a")["phase"], world.reason("a", "Placed")) == ("Cloud", "ServerStarting")
    world.wait(5)
    assert world.status("a")["phase"] == "Edge"


def test_users_wait_for_one_server_that_never_starts_and_not_for_a_second():
    world = near_and_far()
    world.never_ready = lambda pod: True
    world.apply(fleet())
    arrive(world, "a", wait=299)
    assert world.status("a")["phase"] == "Pending"
    world.wait(3)
    assert (world.status("a")["phase"], len(world.pods())) == ("Cloud", 1)


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("cause", ["cordon", "template", "bound"])
def test_a_full_server_moves_and_nobody_loses_a_seat_to_that_or_to_a_newcomer(cause, restart):
    world = near_and_far()
    world.latencies("home", far=30)
    world.apply(fleet(maxServers=1, serverCapacity=10, maxLatencyMs=25))
    arrive(world, "x", "y")
    (old,) = world.pods()
    all_stay_at_the_edge(world)
    world.latencies("home", near=40 if cause == "bound" else 5, far=20)
    if cause == "cordon":
        world.cordon("near")
    elif cause == "template":
        world.change("VRFleet", "fleet", template=new_image())
    world.wait(1)
    if restart:
        world.restart()
    arrive(world, "a", wait=40)
    (new,) = world.pods()
    assert new.name != old.name
    assert seats(world, "podName") == {"a": None, "x": new.name, "y": new.name}


def test_a_lost_servers_users_crowd_in_elsewhere_at_once_and_then_get_a_new_one():
    world = near_and_far(hold=1e6)
    world.apply(fleet(serverCapacity=13))
    arrive(world, "a", "b")
    world.nodes("near-2")
    all_stay_at_the_edge(world)
    world.set_ready("far", False)
    world.wait()
    assert seats(world) == {"a": "near", "b": "near"}
    world.wait(5)
    assert seats(world) == {"a": "near", "b": "near-2"}
    assert set(seats(world, "quality").values()) == {"4k"}


def test_many_servers_move_for_gain_within_the_budget():
    """Each game's two players are far apart on its server, and alike on the other node."""
    world, counts = towns(4, max_moves=1), []
    world.apply(fleet(maxServers=4))
    for n in range(4):
        world.latencies(f"u{n}", **{f"a{n}": 5, f"b{n}": 120})
        world.apply(vr_user(f"t{n}", f"t{n}", f"g{n}"), vr_user(f"u{n}", f"u{n}", f"g{n}"))
    world.wait(10)
    assert world.places() == [f"a{n}" for n in range(4)]
    all_stay_at_the_edge(world)
    world.watchers.append(lambda world: counts.append(len(world.pods())))
    for n in range(4):
        world.latencies(f"u{n}", **{f"a{n}": 105, f"b{n}": 20})
    world.wait(300)
    assert (world.places(), max(counts)) == ([f"b{n}" for n in range(4)], 5)


def test_fewer_servers_allowed_close_the_extra_ones():
    world = near_and_far()
    world.apply(fleet(serverCapacity=13))
    arrive(world, "a", "b")
    all_stay_at_the_edge(world)
    world.change("VRFleet", "fleet", maxServers=1)
    world.wait(31)
    assert len(world.pods()) == 1


def test_one_arrival_among_hundreds_rewrites_a_handful_of_statuses():
    world = World()
    world.nodes(*(f"home-{n}" for n in range(4)))
    world.apply(fleet(maxServers=4, serverCapacity=700))
    world.apply(*(vr_user(f"u{n}", "home", accessMs=n % 10) for n in range(300)))
    world.wait(10)
    written, before = len(world.writes()), world.status("fleet")["fairnessLossMs"]
    world.apply(vr_user("late", "home", accessMs=9.4))
    world.wait(300)
    assert world.status("fleet")["fairnessLossMs"] > before
    assert world.status("fleet")["admitted"] == 301
    assert len(world.writes()) - written <= 6
    audit.figures(world)


def test_a_user_says_what_is_wrong_with_its_fleet_or_level():
    world = near_and_far()
    world.watchers.remove(audit.figures)
    world.apply(vr_user("a", "home"), vr_user("b", "home", minQuality="8k"))
    world.wait()
    assert world.reason("a", "Placed") == "NoFleet"
    world.apply(fleet())
    world.wait(5)
    assert (world.reason("a", "Placed"), world.reason("b", "Placed")) == ("Seated", "InvalidSpec")
    world.delete("VRFleet", "fleet")
    world.wait()
    assert (world.reason("a", "Placed"), seats(world, "address")["a"]) == ("NoFleet", None)
