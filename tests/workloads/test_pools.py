"""ServerPools on virtual time: their stock, who gets which server, and how they give way."""

import pytest

from edgeplace_operator.core import actions
from tests.cluster.builders import condition, pool, pooled, resource, session, template
from tests.simulation.world import World, near_and_far


def stocked(cpu=4, **spec):
    world = near_and_far(cpu=cpu)
    world.apply(pool(**{"minPerSite": 1} | spec))
    world.wait(20)
    return world


def place(world, body):
    world.arrive(body)
    world.wait()
    return world.status(body["metadata"]["name"])


def test_a_match_gets_a_ready_server_at_once_and_the_pool_replaces_it():
    world = stocked()
    status = world.status("arena")
    assert (status["idle"], status["starting"], status["startSeconds"]) == (2, 0, 5)
    before = {pod.name for pod in world.pods("arena")}

    match = place(world, pooled("match", "home"))
    assert (match["phase"], match["start"], match["node"]) == ("Running", "Warm", "near")
    assert match["podName"] in before and world.writes().count("match") == 1
    assert condition(match, "Ready")["status"] == "True" and match["ports"]

    world.wait(10)
    near = world.status("arena")["sites"][1]
    assert (near["name"], near["inUse"]) == ("near", 1) and near["idle"] == near["target"] >= 1


@pytest.mark.parametrize(
    ("spec", "node", "start", "choice"),
    [
        ({}, "near", "Cold", "at far, was 15 ms further: more than warmDetourMs"),
        ({"warmDetourMs": 15}, "far", "Warm", "near is 15 ms nearer, but had no ready server"),
        ({"warmDetourMs": 50, "maxLatencyMs": 19}, "near", "Cold", "no ready server within"),
    ],
)
def test_a_match_takes_a_detour_for_a_ready_server_but_not_past_its_bound(
    spec, node, start, choice
):
    world = stocked(sites=[{"name": "near", "max": 0}])
    match = place(world, pooled("match", "home", "home", **spec))
    assert (match["node"], match["start"]) == (node, start) and choice in match["choice"]


def test_a_match_takes_a_server_that_is_starting_before_it_starts_its_own():
    world = near_and_far()
    world.apply(pool(minPerSite=1))
    world.wait(4)
    starting = {pod.name for pod in world.pods("arena")}
    match = place(world, pooled("match", "home"))
    assert (match["phase"], match["start"]) == ("Placed", "Cold") and match["podName"] in starting
    world.wait(1)
    assert world.status("match")["phase"] == "Running"


def test_a_burst_uses_every_ready_server_of_its_site_once():
    world = World()
    world.nodes("a-1", "a-2", "a-3", cpu=4)
    world.apply(pool(minPerSite=7))
    world.wait(20)
    assert len(set(world.places("arena"))) == 2
    world.arrive(*(pooled(f"m{n}", "a") for n in range(13)))
    world.wait()
    matches = [world.status(f"m{n}") for n in range(13)]
    starts = [match.get("start") for match in matches]
    assert (starts.count("Warm"), starts.count("Cold")) == (7, 5)
    assert len({match["podName"] for match in matches if "start" in match}) == 12


def test_a_missing_pool_is_waited_for():
    world = near_and_far()
    assert condition(place(world, pooled("match", "home")), "Placed")["reason"] == "PoolMissing"
    world.apply(pool())
    world.wait()
    assert world.status("match")["start"] == "Cold"


def test_ready_servers_serve_while_the_pool_can_make_no_pod():
    world = stocked()
    world.change("ServerPool", "arena", sdk="Agones")
    world.wait(1)
    assert "--sdk-image" in condition(world.status("arena"), "Placed")["message"]
    assert world.reason("arena") == "InvalidSpec"
    assert [place(world, pooled(f"m{n}", "home")).get("node") for n in range(3)] == [
        "near",
        "far",
        None,
    ]
    assert world.reason("m2", "Placed") == "PoolInvalid"


@pytest.mark.parametrize(
    "work",
    [
        session("work", "home", cpu=3),
        resource(
            "Renderer",
            "work",
            demand=[{"name": "d", "site": "home", "load": 9}],
            replicaCost=1,
            template=template(3),
        ),
    ],
)
def test_idle_servers_give_way_to_real_work_and_no_more_than_must(work):
    world = stocked(minPerSite=4)
    kept = {pod.name for pod in world.pods("arena")}
    place(world, work)
    world.wait(20)
    assert world.places("work") == ["near"] and world.places("arena") == ["far"] * 4 + ["near"]
    assert {pod.name for pod in world.pods("arena")} < kept
    assert world.reason("arena", "ScalingLimited") == "NoRoom"
    world.delete(work["kind"], "work")
    world.wait(20)
    assert world.places("arena").count("near") == 4


def test_work_that_fits_beside_idle_servers_leaves_them_alone():
    world = World()
    world.nodes("a-1", "a-2", cpu=2)
    world.apply(pool(minPerSite=2))
    world.wait(20)
    (full,) = set(world.places("arena"))
    assert place(world, session("work", "a"))["node"] != full


def test_pools_do_not_take_each_others_room():
    world = stocked(minPerSite=3)
    world.apply(pool("other", minPerSite=3))
    world.wait(600)
    assert (len(world.pods("arena")), len(world.pods("other"))) == (6, 2)
    assert world.count(actions.Create) == 8


def test_idle_servers_leave_a_cordoned_node_and_a_match_stays():
    world = stocked()
    place(world, pooled("match", "home"))
    world.cordon("near")
    world.wait(20)
    assert set(world.places("arena")) == {"far"} and world.places("match") == ["near"]


def test_max_idle_wins_over_the_minimums_and_the_status_says_so():
    world = stocked(minPerSite=3, maxIdle=4)
    assert world.places("arena") == ["far", "far", "near", "near"]
    assert world.reason("arena", "ScalingLimited") == "MaxIdle"


def test_shrinking_or_deleting_a_pool_ends_no_match():
    world = stocked(minPerSite=2)
    place(world, pooled("match", "home"))
    world.change("ServerPool", "arena", maxIdle=0)
    world.wait(1)
    assert not world.pods("arena") and world.status("arena")["inUse"] == 1
    world.delete("ServerPool", "arena")
    world.wait(1)
    assert world.status("match")["phase"] == "Running"
    world.delete("GameSession", "match")
    assert not world.cache.demand._records


def play(world, seconds, every, site="home", name="m"):
    """Matches of a minute, at a steady pace. Gives how each started."""
    starts = []
    for number in range(round(seconds / every)):
        starts.append(place(world, pooled(f"{name}{number}", site))["start"])
        world.delete("GameSession", f"{name}{number - round(60 / every)}")
        world.wait(every)
    return starts


def test_stock_follows_demand_survives_a_restart_and_goes_with_it():
    world = near_and_far(cpu=100)
    world.watchers.clear()
    world.apply(pool())
    world.wait(5)
    assert not world.pods() and world.reason("arena", "Ready") == "NoDemand"
    assert set(play(world, 90, every=1)[30:]) == {"Warm"}
    held = len(world.pods("arena"))
    assert set(world.places("arena")) == {"near"} and 5 < held < 20

    world.restart()
    world.wait(1)
    assert abs(len(world.pods("arena")) - held) <= 1
    world.wait(2 * 3600)
    assert not world.pods("arena")
    outcomes = len(world.outcomes)
    world.wait(3600)
    assert len(world.outcomes) == outcomes


def test_events_tell_of_a_rollout_and_of_a_limit_but_of_no_match():
    def reasons():
        return [event.reason for outcome in world.outcomes for event in outcome.events]

    world = stocked(cpu=20)
    place(world, pooled("match", "home"))
    world.wait(20)
    assert reasons() == []
    world.change("ServerPool", "arena", template=template("500m"))
    world.wait(200)
    world.change("ServerPool", "arena", maxIdle=1)
    world.wait(200)
    assert reasons() == ["RollingOut", "Current", "MaxIdle"]
