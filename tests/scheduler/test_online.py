"""Matches that come one at a time: prices, the batch window, objectives, and a long queue."""

import random

import pytest

from edgeplace_operator.cache.arrivals import site_costs
from edgeplace_operator.cache.demand import Demand
from edgeplace_operator.scheduler.stock import Stock
from tests.cluster.builders import node, pool, pooled, session
from tests.simulation.world import World


def contested(**settings):
    """`hub` is a little nearer than `side` for `city`, and the only site near `island`."""
    world = World(**settings)
    world.watchers.clear()
    world.apply(node("hub", "hub", cpu=10), node("side", "side", cpu=100))
    world.latencies("city", hub=10, side=14)
    world.latencies("island", hub=10, side=150)
    return world


def play(world, matches=200, running=16, match=session):
    chance, statuses = random.Random(1), []
    for number in range(matches):
        world.delete("GameSession", f"m{number - running}")
        world.arrive(match(f"m{number}", chance.choice(["city", "island"])))
        world.wait(1)
        statuses.append(world.status(f"m{number}"))
    return statuses[matches // 3 :]


def mean(statuses):
    return sum(status["latency"]["meanMs"] for status in statuses) / len(statuses)


def test_prices_keep_a_scarce_site_for_those_who_have_no_other():
    priced, plain = play(contested()), play(contested(scarcity_pricing=False))
    assert mean(priced) < 0.6 * mean(plain)
    assert not any("choice" in status for status in plain)
    assert {status["choice"].partition(", but")[0] for status in priced if "choice" in status} == {
        "hub is 4 ms nearer"
    }


def from_a_pool(island_to_side, **settings):
    world = contested(**settings)
    world.latencies("island", hub=10, side=island_to_side)
    world.apply(pool())
    return play(world, match=pooled)


def test_prices_keep_a_pools_stock_ready_at_a_scarce_site():
    def warm(statuses):
        return sum(status["start"] == "Warm" for status in statuses) / len(statuses)

    priced = from_a_pool(150)
    assert warm(priced) > 0.9 > warm(from_a_pool(150, scarcity_pricing=False))
    assert mean(priced) < 0.7 * mean(play(contested(scarcity_pricing=False)))


def test_a_match_waits_for_a_starting_server_rather_than_cross_the_world():
    statuses = from_a_pool(900)
    assert not any("890 ms nearer" in status.get("choice", "") for status in statuses)
    assert any(status["start"] == "Cold" and status["node"] == "hub" for status in statuses)


def test_prices_change_nothing_while_there_is_room():
    assert {status["node"] for status in play(contested(), 90, running=3)} == {"hub"}


def test_a_price_breaks_no_bound_and_leaves_no_match_waiting():
    world = contested()
    play(world, 90)
    on_hub = next(each for each in world.pods() if each.node == "hub")
    world.delete("GameSession", on_hub.managed.owner.name)
    world.arrive(session("strict", "city", maxLatencyMs=12))
    world.wait()
    assert world.status("strict")["node"] == "hub"


def test_a_new_leader_gets_prices_back_from_the_sessions():
    world = contested()
    play(world, 90, running=30)
    cache, worth = world.cache, world.cache.demand.prices.worth_ms()
    cache.demand = Demand(cache.queue, cache.workloads, cache.ledger)
    world.restart()
    world.wait()
    again = cache.demand.prices.worth_ms()
    assert again[0] > 20 and worth[0] > 20 and again[1] < 1


def test_all_arrivals_come_to_follow_a_network_that_never_rests():
    world = contested(scarcity_pricing=False)
    world.arrive(*(session(f"m{number}", "city", cpu=200) for number in range(150)))
    for rtt in (10, 50, 51):
        world.latencies("city", hub=rtt)
        world.wait()
        costs = site_costs(world.cache.demand.arrivals.copy(), world.cache.latency_map())
    assert set(costs[:, 0]) == {50, 51}


def test_a_window_sorts_a_pools_servers_once_for_all_sessions(monkeypatch):
    world = contested(batch_window=2)
    world.arrive(pool(sites=[{"name": "side", "min": 2}]))
    world.wait(10)
    sorted_by, of = set(), Stock._of
    monkeypatch.setattr(Stock, "_of", lambda stock, key: sorted_by.add(stock) or of(stock, key))
    world.arrive(*(pooled(f"m{number}", "city") for number in range(20)))
    world.wait()
    assert world.reason("m19", "Placed") == "BatchWindow" and len(sorted_by) == 1


def test_a_window_solves_together_what_arrives_in_it():
    world = contested(batch_window=2)
    world.apply(node("hub", "hub", cpu=1))
    world.arrive(session("first", "city"))
    world.wait(1.5)
    assert world.reason("first", "Placed") == "BatchWindow"
    world.arrive(session("second", "island"))
    world.wait(0.5)
    assert (world.status("first")["node"], world.status("second")["node"]) == ("side", "hub")


@pytest.mark.parametrize("spec", [{"maxLatencyMs": 12}, {"placementTimeoutSeconds": 1}])
def test_a_session_that_can_only_lose_by_the_window_does_not_wait(spec):
    world = contested(batch_window=2)
    world.arrive(session("match", "city", **spec))
    world.wait()
    assert world.status("match")["node"] == "hub"


@pytest.mark.parametrize(("objective", "expected"), [("Mean", "home"), ("Worst", "mid-b")])
def test_the_objective_worst_is_for_the_farthest_player_and_then_the_mean(objective, expected):
    world = World()
    world.apply(*(node(name, name) for name in ("home", "mid-a", "mid-b")))
    world.latencies("east", **{"home": 5, "mid-a": 38, "mid-b": 36})
    world.latencies("west", **{"home": 70, "mid-a": 40, "mid-b": 40})
    world.arrive(session("duel", "east", "west", objective=objective))
    world.wait()
    assert world.status("duel")["node"] == expected


def test_of_equally_near_nodes_the_cheaper_wins_even_over_packing():
    world = World()
    world.apply(node("dear", "a", labels={"edgeplace.dev/cost": "10"}))
    world.arrive(session("first", "a"))
    world.wait()
    world.apply(node("metal", "a"))
    world.arrive(session("second", "a"))
    world.wait()
    assert world.status("second")["node"] == "metal"


def crowded(waiting):
    world = World()
    world.watchers.clear()
    world.nodes("a", "b", cpu=2)
    world.latencies("a", b=50)
    world.latencies("c", a=20, b=30)
    world.arrive(*(session(f"r{n}", "ab"[n % 2]) for n in range(4)))
    world.wait(1)
    world.arrive(*(session(f"w{n}", "c") for n in range(waiting)), session("local", "b"))
    world.wait(1)
    world.outcomes.clear()
    return world


def test_freed_room_wakes_few_and_goes_to_the_one_that_it_suits_best():
    world = crowded(200)
    world.delete("GameSession", "r1")
    world.wait()
    assert world.status("local")["node"] == "b" and len(world.outcomes) < 12


def test_room_that_the_woken_leave_is_offered_again():
    world = crowded(30)
    world.delete("GameSession", "r1")
    world.cache.tick(world.now)
    for key in list(world.cache.queue.due):
        world.delete("GameSession", key.name)
    world.wait()
    assert world.places().count("b") == 2


def test_a_report_has_a_long_queue_tried_again_bit_by_bit():
    world = crowded(200)
    world.latencies("c", a=21)
    world.wait()
    assert len(world.outcomes) == 64
    world.wait(5)
    assert len({outcome.key for outcome in world.outcomes if outcome.waiting}) == 201
