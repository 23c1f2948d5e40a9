"""What the status of waiting work begins with."""

import pytest

from edgeplace_operator.core.times import format_time
from tests.cli.running import planned
from tests.cluster.builders import condition, near_and_far, node, session
from tests.cluster.replicated import renderer
from tests.simulation import world as worlds

STEPS = [{"afterSeconds": 5, "maxLatencyMs": 8}, {"afterSeconds": 9, "maxLatencyMs": 60}]


def message(*given):
    return condition(planned(*given)["it"], "Placed")["message"]


@pytest.mark.parametrize(
    "work",
    [session("it", "home", cpu=2, maxLatencyMs=9), renderer("it", {"home": 1}, 2, maxLatencyMs=9)],
)
def test_a_full_node_within_the_bound_comes_before_many_beyond_it(work):
    others = [node("far-2", "far"), node("far-3", "far"), node("near-2", "near", cpu=1.5)]
    off = node("near-3", "near", unschedulable=True)
    assert (
        "0/6 nodes: 2 short of cpu (near is within the bound and lacks 500m cpu), 1 cordoned, "
        "3 over 9 ms"
    ) in message(*near_and_far(cpu=1), *others, off, work)


@pytest.mark.parametrize(("cpu", "where", "after"), [(1, "near", 5), (3, "far", 9)])
def test_a_relaxation_places_the_match_where_and_when_its_status_said(cpu, where, after):
    world = worlds.World()
    world.apply(*near_and_far(cpu=2))
    match = session("it", "home", cpu=cpu, maxLatencyMs=1, latencyRelaxation=STEPS)
    match["metadata"]["creationTimestamp"] = format_time(world.now)
    world.watchers.clear()
    world.apply(match)
    world.wait(after - 1)
    said = condition(world.status("it"), "Placed")["message"]
    assert said.startswith(f"it will be placed on {where} after {after} s")
    world.wait(2)
    assert world.places() == [where]


@pytest.mark.parametrize("spec", [{"placementTimeoutSeconds": 4}, {"cpu": 9}])
def test_a_relaxation_that_comes_too_late_or_finds_no_room_promises_nothing(spec):
    match = session("it", "home", maxLatencyMs=1, latencyRelaxation=STEPS, **spec)
    assert message(*near_and_far(), match).startswith("0/2 nodes")
