"""Moves while nodes, pods, writes and the operator itself fail, on virtual time."""

import pytest

from edgeplace_operator.core.actions import Create, Drain, Evict
from edgeplace_operator.scheduler.cycle import begin_cycle, commit
from edgeplace_operator.workloads.reconcile import plan
from tests.cluster.builders import condition
from tests.cluster.replicated import application, fleet, points, renderer, vr_user
from tests.simulation import audit
from tests.simulation.world import KINDS, PINNED, near_and_far, placed, swap, towns


@pytest.mark.parametrize("seconds", [31, 34, 36, 50, 64])
def test_a_move_goes_on_after_a_restart(seconds):
    world = placed()
    swap(world)
    world.wait(seconds)
    world.restart()
    world.wait(60)
    assert (world.places(), world.count(Create), world.count(Evict)) == (["far"], 2, 1)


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
        world.cache.pods.drop(next(pod for pod in world.pods() if pod.node == "a0").key)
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
    cache, now = world.cache, world.now + 1
    cycle = begin_cycle(cache, cache.replicated, now)
    (outcome,) = plan(cycle.snapshot, cycle.requests)
    assert outcome.moved == "Gain"
    {
        "cordon": lambda: world.cordon("far"),
        "latency": lambda: world.latencies("home", far=30),
        "demand": lambda: world.change("Renderer", "it", demand=points({"near": 10})),
        "pin": lambda: world.change("Renderer", "it", PINNED),
        "loss": lambda: world.delete("Node", "far"),
    }[change]()
    cache.set_network(cache.network_cache.builder(cache.ledger.nodes.values(), now)())
    assert commit(cache, cycle, [outcome]) == []
    world.wait(500)
    assert (world.places(), world.count(Create)) == (["near"], 1)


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


def test_a_disruption_budget_keeps_the_old_pod_and_holds_up_no_other_workload():
    world = placed(renderer("it", {"home": 10}), renderer("other", {"home": 10}), max_moves=1)
    world.protects = lambda pod: pod.managed.owner.name == "it"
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
    (state,) = world.cache.states.values()
    assert len(world.events("PodGivenUp")) >= 5
    assert not (state.avoided or state.noticed or state.blocked)
    world.delete("Renderer", "it")
    world.wait(60)
    assert not (world.cache.states or world.cache.moves or world.cache.queued)
