"""Replicas that admission sends to another node than the chosen one, on virtual time."""

from dataclasses import replace

import pytest

from edgeplace_operator.core import actions
from tests.cluster.builders import condition
from tests.simulation.world import KINDS, near_and_far


@pytest.mark.parametrize("kind", KINDS)
def test_one_that_is_put_beyond_its_bound_is_made_again_ever_more_seldom(kind):
    world = near_and_far()
    world.watchers.clear()  # Such admission also makes host ports clash.
    start = world.start
    world.start = lambda pod, now: start(replace(pod, node="far"), now)
    world.apply(KINDS[kind](maxLatencyMs=10))
    world.wait(600)
    placed = condition(world.status("it"), "Placed")
    assert "admission put the pod for node near on node far" in placed["message"]
    assert 1 < world.count(actions.Create) <= 6
