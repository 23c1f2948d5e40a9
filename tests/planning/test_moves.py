"""What every move promises, on virtual time and with the default settings."""

import random

import pytest

from edgeplace_operator.planning import cycle
from edgeplace_operator.planning.actions import Create, Delete, Drain, Evict
from edgeplace_operator.planning.planner import plan
from tests.cluster.builders import condition
from tests.cluster.lasting import application, fleet, points, renderer, service, vr_user
from tests.planning import audit
from tests.planning.world import PINNED, near_and_far, towns

KINDS = {
    "Renderer": lambda **spec: renderer("it", {"home": 10}, **spec),
    "EdgeService": lambda **spec: service("it", {"home": 4}, **spec),
}


def placed(*bodies, **options):
    world = near_and_far(**options)
    world.apply(*bodies or [renderer("it", {"home": 10})])
    world.wait(10)
    return world


def swap(world):
    world.latencies("home", near=20, far=5)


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


@pytest.mark.parametrize("seconds", [31, 34, 36, 50, 64])
def test_a_move_goes_on_after_a_restart(seconds):
    world = placed()
    swap(world)
    world.wait(seconds)
    world.restart()
    world.wait(60)
    assert (world.places(), world.count(Create), world.count(Evict)) == (["far"], 2, 1)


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


@pytest.mark.parametrize("kind", KINDS)
def test_a_broken_bound_is_mended_without_wait_or_budget(kind):
    world = placed(KINDS[kind](maxLatencyMs=25), max_moves=0, hold=1e6)
    world.latencies("home", near=40)
    world.wait(1)
    assert (world.places(), world.published("it")) == (["far", "near"], ["near"])
    assert not world.status("it")["unserved"]
    world.wait(35)
    assert world.places() == world.published("it") == ["far"]


@pytest.mark.parametrize("loss", ["unready", "deleted", "pod"])
def test_a_lost_replicas_clients_go_elsewhere_at_once_and_it_is_replaced(loss):
    world = towns(2, max_moves=0, hold=1e6)
    world.latencies("t0", a1=60)
    world.apply(renderer("it", {"t0": 10, "t1": 10}))
    world.wait(10)
    if loss == "unready":
        world.set_ready("a0", False)
    elif loss == "deleted":
        world.delete("Node", "a0")
    else:
        world.cordon("a0")
        world.state.book.drop(next(pod for pod in world.pods() if pod.node == "a0").key)
    world.wait()
    assert (world.published("it"), world.status("it")["unserved"]) == (["a1"], [])
    world.wait(5)
    assert world.places() == world.published("it") == ["a1", "b0"]


def test_a_replacement_that_never_gets_ready_is_given_up():
    world = placed()
    world.never_ready = lambda pod: True
    swap(world)
    world.wait(335)
    assert world.places() == world.published("it") == ["near"]
    assert "not ready after 300 s" in world.events("PodGivenUp")[0]
    world.never_ready = lambda pod: False
    world.wait(120)
    assert world.places() == ["far"]


def test_a_move_is_given_up_if_its_pod_would_now_serve_fewer():
    world = placed(renderer("it", {"home": 10}, maxLatencyMs=25))
    swap(world)
    world.wait(31)
    world.latencies("home", far=50)
    world.wait(60)
    assert (world.places(), world.count(Drain)) == (["near"], 0)
    assert world.events("MoveGivenUp")


def test_an_old_pod_stays_for_a_client_whose_next_pod_is_no_part_of_the_move():
    world = near_and_far()
    world.nodes("side")
    world.latencies("edge", near=5, far=9, side=9.5)
    world.apply(renderer("it", {"home": 50, "edge": 1}, maxLatencyMs=25))
    world.wait(10)
    swap(world)
    world.wait(33)
    world.watchers.append(lambda world: world.status("it")["unserved"] and pytest.fail("unserved"))
    world.latencies("edge", far=50, side=1)
    world.wait(100)
    assert world.places() == world.published("it") == ["far", "side"]


@pytest.mark.parametrize("change", ["cordon", "latency", "demand", "pin", "loss"])
def test_a_move_is_dropped_if_the_cluster_changes_while_it_is_planned(change):
    world = placed()
    swap(world)
    world.wait(29)
    state, now = world.state, world.now + 1
    batch = cycle.take(state, state.lasting, now)
    (outcome,) = plan(batch.snapshot, batch.subjects)
    assert outcome.moved == "Gain"
    {
        "cordon": lambda: world.cordon("far"),
        "latency": lambda: world.latencies("home", far=30),
        "demand": lambda: world.change("Renderer", "it", demand=points({"near": 10})),
        "pin": lambda: world.change("Renderer", "it", PINNED),
        "loss": lambda: world.delete("Node", "far"),
    }[change]()
    state.set_network(state.survey.builder(state.ledger.nodes.values(), now)())
    assert cycle.commit(state, batch, [outcome]) == []
    world.wait(500)
    assert (world.places(), world.count(Create)) == (["near"], 1)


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
        lambda world: busy.append(sum(bool(p.role.draining) or not p.ready for p in world.pods()))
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


def test_an_invalid_spec_leaves_the_pods_and_publishes_none_that_is_gone():
    world = placed(renderer("it", {"near": 10, "far": 10}), fleet(), vr_user("user", "near"))
    world.watchers.remove(audit.figures)
    for kind, name in (("Renderer", "it"), ("VRFleet", "fleet")):
        world.change(kind, name, maxLatencyMs=-1)
    world.wait(100)
    assert (world.reason("it", "Placed"), len(world.pods())) == ("InvalidSpec", 3)
    world.delete("Node", "near")
    world.wait()
    assert (world.published("it"), world.status("user")["phase"]) == (["far"], "Pending")


def test_two_that_want_each_others_full_node_stay_and_hold_nothing_up():
    world = near_and_far(cpu=1)
    world.latencies("away", near=20, far=5)
    world.apply(renderer("one", {"home": 10}), renderer("two", {"away": 10}))
    world.wait(10)
    swap(world)
    world.latencies("away", near=5, far=20)
    world.wait(1000)
    assert (world.count(Create), world.state.moves) == (2, {})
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


def test_a_disruption_budget_keeps_the_old_pod_and_holds_up_no_other_workload():
    world = placed(renderer("it", {"home": 10}), renderer("other", {"home": 10}), max_moves=1)
    world.protects = lambda pod: pod.role.owner.name == "it"
    swap(world)
    world.wait(200)
    assert (world.places("it"), world.reason("it")) == (["far", "near"], "DisruptionBudget")
    assert world.places("other") == ["far"]
    world.latencies("home", near=5, far=20)
    world.wait(1000)
    assert len(world.pods("it")) == 2
    world.protects = lambda pod: False
    world.wait(100)
    assert world.places("it") == ["near"]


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
    assert world.count(Drain) == 0 and pod.key in world.state.book.pods
    pin(False)
    world.wait(100)
    assert world.places() == ["far"]


def test_a_refused_replacement_is_reported_and_forgotten_once_it_is_not_wanted():
    world = placed()
    world.refuses = lambda pod: True
    world.cordon("near")
    world.wait(600)
    assert (world.published("it"), world.reason("it")) == (["near"], "PodRefused")
    assert condition(world.status("it"), "Placed")["status"] == "True"
    assert world.count(Create) < 15
    world.cordon("near", False)
    world.wait(600)
    assert world.reason("it") == "Settled"


@pytest.mark.parametrize("body", [*(make() for make in KINDS.values()), application("it", "home")])
def test_stale_latencies_take_no_pod_away(body):
    world = placed(body)
    pods = world.pods()
    world.latencies("home", near=None, far=None)
    world.wait(500)
    world.restart()
    world.wait(500)
    assert "without a known latency" in condition(world.status("it"), "Placed")["message"]
    world.latencies("home", near=5, far=20)
    world.wait()
    assert (world.pods(), world.reason("it", "Ready")) == (pods, "PodsReady")


def test_a_client_at_an_unknown_site_holds_up_no_move():
    world = placed(renderer("it", {"home": 10, "hmoe": 10}))
    swap(world)
    world.wait(70)
    assert (world.places(), world.status("it")["unserved"]) == (["far"], ["hmoe"])


def test_nothing_is_remembered_of_pods_nodes_and_workloads_that_are_gone():
    world = placed(start_timeout=10)
    world.never_ready = lambda pod: True
    for number in range(5):
        world.nodes(f"home-{number}")
        world.wait(200)
        world.delete("Node", f"home-{number}")
    world.wait(1)
    (memo,) = world.state.memos.values()
    assert len(world.events("PodGivenUp")) >= 5
    assert not (memo.avoided or memo.noticed or memo.blocked)
    world.delete("Renderer", "it")
    world.wait(60)
    assert not (world.state.memos or world.state.moves or world.state.queued)
