"""When pods move and how many at once, on virtual time and with the default settings."""

import random

import pytest

from edgeplace_operator.core.actions import Create, Delete, Drain, Evict
from tests.cluster.replicated import points, renderer
from tests.simulation.world import KINDS, PINNED, near_and_far, placed, swap, towns


@pytest.mark.parametrize("kind", KINDS)
def test_a_move_holds_starts_switches_drains_and_evicts(kind):
    world = placed(KINDS[kind]())
    swap(world)
    world.wait(29)
    assert (world.places(), world.reason("it")) == (["near"], "Holding")
    world.wait(2)
    assert (world.places(), world.published("it")) == (["far", "near"], ["near"])
    assert [move["phase"] for move in world.status("it")["moves"]] == ["Starting"]
    world.wait(33)
    assert (world.places(), world.published("it")) == (["far", "near"], ["far"])
    assert [move["phase"] for move in world.status("it")["moves"]] == ["Draining"]
    world.wait(2)
    assert (world.places(), world.reason("it")) == (["far"], "Settled")
    assert (world.count(Drain), world.count(Evict), world.count(Delete)) == (1, 1, 0)
    gain = {"Renderer": "50.0%", "EdgeService": "75.0%"}[kind]
    assert world.events("Moving") == [f"Gain: it saves {gain}; starting on far, leaving near"]


def test_a_small_gain_and_a_brief_one_move_nothing():
    world = placed()
    world.latencies("home", near=5, far=4.7)
    world.wait(1000)
    for _ in range(10):
        swap(world)
        world.wait(25)
        world.latencies("home", near=5, far=20)
        world.wait(1)
    assert world.count(Create) == 1


def test_the_way_back_waits_for_the_cool_down():
    world = placed()
    swap(world)
    world.wait(40)
    world.latencies("home", near=5, far=20)
    world.wait(105)
    assert (world.places(), world.reason("it")) == (["far"], "CoolingDown")
    world.restart()
    world.wait(4)
    assert world.places() == ["far"]
    world.wait(70)
    assert world.places() == ["near"]


@pytest.mark.parametrize("kind", KINDS)
def test_latency_that_wobbles_around_a_bound_costs_one_pod(kind):
    """The first breach is mended. The pod that mends it stays, though it is idle half the time."""
    world, dice = near_and_far(), random.Random(0)
    world.latencies("edge", near=24, far=24.5)
    body = KINDS[kind](maxLatencyMs=25)
    world.latencies("home", far=30)
    clients = body["spec"].get("demand") or body["spec"]["users"]
    clients.append(clients[0] | {"name": "edge", "site": "edge"})
    world.apply(body)
    for _ in range(100):
        world.wait(4)
        world.latencies("edge", near=dice.choice([24, 24.2, 25.5, 26]))
    assert (world.count(Create), world.count(Drain)) == (2, 0)
    world.latencies("edge", near=24)
    world.wait(100)
    assert world.places() == ["near"]


@pytest.mark.parametrize("budget", [1, 3])
@pytest.mark.parametrize("together", [False, True])
def test_the_budget_holds_across_workloads_and_within_one(budget, together):
    world, loads = towns(7, max_moves=budget), [{f"t{n}": 10} for n in range(7)]
    if together:
        loads = [{f"t{n}": 10 for n in range(7)}]
    world.apply(*(renderer(f"r{n}", load) for n, load in enumerate(loads)))
    world.wait(10)
    counts = []
    world.watchers.append(lambda world: counts.append(len(world.pods())))
    for n in range(7):
        world.latencies(f"t{n}", **{f"a{n}": 20, f"b{n}": 5})
    world.wait(400)
    assert world.places() == [f"b{n}" for n in range(7)]
    assert (max(counts), world.count(Create)) == (7 + budget, 14)


def test_the_budget_holds_for_replicas_that_only_start_or_only_leave():
    world, sites = towns(6, max_moves=2), [f"t{n}" for n in range(6)]
    for site in sites[1:]:
        world.latencies(site, a0=30)
    world.apply(renderer("it", dict.fromkeys(sites, 1)))
    world.wait(10)
    busy = []
    world.watchers.append(
        lambda world: busy.append(
            sum(bool(p.managed.draining) or not p.ready for p in world.pods())
        )
    )
    for load, replicas in ((10, 6), (1, 1)):
        world.change("Renderer", "it", demand=points(dict.fromkeys(sites, load)))
        world.wait(400)
        assert len(world.pods()) == replicas
    assert busy.count(2) and max(busy) == 2


@pytest.mark.parametrize(("far", "moved"), [(4.3, 1), (1, 30)])
def test_small_changes_go_along_only_when_together_they_are_worth_much(far, moved):
    """Each of the small ones saves 5% or 27% of what its replica costs."""
    world = towns(30)
    world.watchers.clear()
    world.apply(renderer("it", {f"t{n}": 10 for n in range(30)}))
    world.wait(10)
    for n in range(30):
        world.latencies(f"t{n}", **{f"b{n}": far})
    world.latencies("t0", a0=100)
    world.wait(2000)
    assert sum(place.startswith("b") for place in world.places()) == moved


def test_two_that_want_each_others_full_node_stay_and_hold_nothing_up():
    world = near_and_far(cpu=1)
    world.latencies("away", near=20, far=5)
    world.apply(renderer("one", {"home": 10}), renderer("two", {"away": 10}))
    world.wait(10)
    swap(world)
    world.latencies("away", near=5, far=20)
    world.wait(1000)
    assert (world.count(Create), world.cache.moves) == (2, {})
    world.delete("Renderer", "two")
    world.wait(80)
    assert world.places() == ["far"]


def test_a_replica_leaves_a_cordoned_node_as_soon_as_another_has_room():
    world = placed(cpu=1, hold=1e6)
    world.apply(renderer("other", {"home": 1}))
    world.cordon("near")
    world.wait(100)
    assert (world.published("it"), world.reason("it")) == (["near"], "NoRoom")
    world.delete("Renderer", "other")
    world.wait(36)
    assert world.places() == ["far"]
    assert world.events("Moving")[0].startswith("Drain: its node is cordoned")


@pytest.mark.parametrize("on_pod", [False, True])
@pytest.mark.parametrize("under_way", [False, True])
def test_do_not_move_holds_against_gain_and_drain_until_it_is_lifted(on_pod, under_way):
    world = placed()
    (pod,) = world.pods()

    def pin(pinned):
        if on_pod:
            world.update(pod, pinned=pinned)
        else:
            world.change("Renderer", "it", PINNED if pinned else {})

    swap(world)
    world.wait(31 * under_way)
    pin(True)
    world.cordon("near")
    world.wait(1000)
    assert world.count(Drain) == 0 and pod.key in world.cache.pods
    pin(False)
    world.wait(100)
    assert world.places() == ["far"]


def test_it_is_ready_while_a_replica_is_replaced_and_every_client_is_served():
    world = towns(2)
    world.latencies("t0", a1=30)
    world.apply(renderer("it", {"t0": 100, "t1": 100}))
    world.wait(10)
    assert world.published("it") == ["a0", "a1"]
    world.cache.pods.drop(next(pod.key for pod in world.pods() if pod.node == "a0"))
    world.wait(1)
    assert len(world.pods()) == 2 and world.published("it") == ["a1"]
    assert world.reason("it", "Ready") == "PodsReady"
