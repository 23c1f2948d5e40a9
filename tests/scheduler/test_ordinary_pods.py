"""Ordinary pods in the scheduling cycle: their priority, and what is learned from them."""

import pytest

from edgeplace_operator.core.actions import Bind
from edgeplace_operator.scheduler.batch import STARVATION_SECONDS
from edgeplace_operator.scheduler.cycle import begin_cycle, commit
from edgeplace_operator.workloads.reconcile import plan
from tests.cluster.builders import node, pod
from tests.cluster.ordinary import OURS
from tests.extender.serving import state_of


def step(cache, now):
    cache.tick(now)
    cycle = begin_cycle(cache, cache.queue.due, now)
    outcomes = commit(cache, cycle, plan(cycle.snapshot, cycle.requests))
    for outcome in outcomes:
        cache.queue.done(outcome.key)
    return [a.pod.name for outcome in outcomes for a in outcome.actions if isinstance(a, Bind)]


@pytest.mark.parametrize(("priority", "bound"), [(0, []), (1, ["small"])])
def test_kept_room_yields_to_higher_priority_alone(priority, bound):
    owner = {"apiVersion": "edgeplace.dev/v1alpha1", "kind": "GameSession", "controller": True}
    match = pod("match", "a", metadata={"ownerReferences": [owner | {"name": "match"}]})
    large = pod("large", cpu=2, metadata={"namespace": "default"}, **OURS)
    cache = state_of(node("a", cpu=2), match, large)
    assert step(cache, 0) == step(cache, STARVATION_SECONDS) == []
    cache.put("Pod", pod("small", priority=priority, **OURS))
    assert step(cache, STARVATION_SECONDS + 1) == bound


def test_prices_learn_from_a_pod_that_is_bound_by_its_first_plan():
    cache = state_of(node("a"), pod("plain", **OURS))
    assert step(cache, 1) == ["plain"]
    assert len(cache.demand.arrivals) == 1
