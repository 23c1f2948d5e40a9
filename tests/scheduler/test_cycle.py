"""Sessions on virtual time: fairness, bursts, and plans that the cluster overtakes."""

from edgeplace_operator.core.pods import Key
from edgeplace_operator.scheduler.batch import STARVATION_SECONDS
from edgeplace_operator.scheduler.cycle import begin_cycle, commit
from edgeplace_operator.workloads.reconcile import plan
from tests.cluster.builders import condition, network, pod, session
from tests.simulation import audit
from tests.simulation.world import World


def with_nodes(*names, cpu):
    world = World()
    world.watchers, world.start_delay = [audit.capacity], 0
    world.nodes(*names, cpu=cpu)
    return world


def finish(world, name):
    world.update(*world.pods(name), phase="Succeeded", ready=False)


def planned(world, *names):
    """A plan that is made, but not yet entered."""
    keys = [Key("GameSession", "default", name) for name in names]
    cycle = begin_cycle(world.cache, keys, world.now)
    return cycle, plan(cycle.snapshot, cycle.requests)


def test_a_large_session_is_not_starved_by_a_stream_of_small_ones():
    world = with_nodes("home", cpu=4)
    world.apply(*(session(f"small{n}", "home") for n in range(4)))
    world.wait()
    world.apply(session("large", "home", cpu=3))
    for number in range(int(STARVATION_SECONDS) + 4):
        world.apply(session(f"small{number + 4}", "home"))
        world.wait(1)
        finish(world, min(p.managed.owner.name for p in world.pods() if not p.finished))
        world.wait()
        if world.pods("large"):
            break
    assert world.places("large") == ["home"]


def test_no_room_is_kept_for_a_session_that_waiting_cannot_help():
    world = with_nodes("home", cpu=4)
    world.apply(session("huge", "home", cpu=5))
    world.wait(10 * STARVATION_SECONDS)
    world.apply(session("small", "home", cpu=4))
    world.wait()
    assert world.places("small") == ["home"]


def test_a_burst_is_solved_together():
    world = with_nodes("near", "far", cpu=1)
    world.latencies("home", near=5, far=20)
    world.apply(session("easy", "home"), session("picky", "home", maxLatencyMs=10))
    world.wait()
    assert (world.places("easy"), world.places("picky")) == (["far"], ["near"])


def test_a_waiting_session_costs_nothing_until_something_changes():
    world = with_nodes("home", cpu=1)
    world.apply(session("lost", "nowhere"))
    world.wait(2 * STARVATION_SECONDS)
    before = len(world.outcomes)
    world.wait(3600)
    assert len(world.outcomes) == before
    world.latencies("nowhere", home=3)
    world.wait()
    assert world.places("lost") == ["home"]


def test_a_plan_is_dropped_when_another_scheduler_has_taken_the_room():
    world = with_nodes("home", cpu=1)
    world.wait()
    world.apply(session("match", "home"))
    cycle, outcomes = planned(world, "match")
    world.cache.put("Pod", pod("foreign", "home"))
    assert commit(world.cache, cycle, outcomes) == []
    world.cache.drop("Pod", "default", "foreign")
    world.wait()
    assert world.places("match") == ["home"]


def test_two_plans_made_at_once_do_not_both_get_a_link():
    world = with_nodes("home", cpu=4)
    world.apply(network(("town", "home", 5, 10)))
    world.wait()
    world.apply(*(session(name, "town", bandwidthMbps=6) for name in "ab"))
    first, second = planned(world, "a"), planned(world, "b")
    assert len(commit(world.cache, *first)) == 1
    assert commit(world.cache, *second) == []


def test_room_that_comes_free_while_a_plan_is_made_is_not_missed():
    world = with_nodes("home", cpu=1)
    world.cache.put("Pod", pod("foreign", "home"))
    world.cache.tick(world.now)
    world.cache.set_network(
        world.cache.network_cache.builder(world.cache.ledger.nodes.values(), 0)()
    )
    world.apply(session("match", "home"))
    cycle, outcomes = planned(world, "match")
    world.cache.drop("Pod", "default", "foreign")
    world.cache.tick(world.now)
    (outcome,) = commit(world.cache, cycle, outcomes)
    world.cache.queue.done(outcome.key)
    world.wait()
    assert world.places("match") == ["home"]


def test_an_unreadable_session_says_so_and_stops_no_other():
    world = with_nodes("home", cpu=4)
    world.apply(session("bad", "home", maxLatencyMs=-1), session("good", "home"))
    world.wait()
    placed = condition(world.status("bad"), "Placed")
    assert (placed["reason"], world.places()) == ("InvalidSpec", ["home"])
    assert "spec.maxLatencyMs" in placed["message"]


def test_a_match_that_ran_is_not_started_again_when_its_last_status_is_lost():
    world = with_nodes("home", cpu=1)
    world.start_delay = 100
    world.apply(session("match", "home"))
    world.wait()
    (server,) = world.pods()
    world.update(server, phase="Running", started=True)
    world.cache.pods.drop(server.key)
    (outcome,) = commit(world.cache, *planned(world, "match"))
    world.cache.queue.done(outcome.key)
    world.restart()  # The term ends before the status is written.
    assert world.status("match")["phase"] == "Placed"
    world.wait()
    assert (world.status("match")["phase"], world.pods()) == ("Failed", [])


def test_room_that_a_deleted_session_was_to_get_goes_to_the_one_that_lost_to_it():
    world = with_nodes("home", cpu=1)
    world.latencies("town", home=5)
    world.wait()
    world.apply(session("winner", "home"), session("loser", "town"))
    cycle, outcomes = planned(world, "winner", "loser")
    world.delete("GameSession", "winner")
    (outcome,) = commit(world.cache, cycle, outcomes)
    world.cache.queue.done(outcome.key)
    world.wait()
    assert world.places("loser") == ["home"]


def test_an_overdue_session_that_fits_nowhere_costs_no_solve():
    world = with_nodes("home", cpu=4)
    world.apply(*(session(f"huge{n}", "home", cpu=5) for n in range(5)))
    world.wait(2 * STARVATION_SECONDS)
    assert world.solves == []
