"""Room that is kept for work that has waited long is not kept from a pod of higher priority."""

import pytest

from edgeplace_operator.planning import cycle
from edgeplace_operator.planning.actions import Bind
from edgeplace_operator.planning.bursts import PATIENCE
from edgeplace_operator.planning.planner import plan
from tests.cluster.builders import node, pod
from tests.cluster.ordinary import OURS
from tests.extender.serving import state_of


def step(state, now):
    state.tick(now)
    batch = cycle.take(state, state.agenda.due, now)
    outcomes = cycle.commit(state, batch, plan(batch.snapshot, batch.subjects))
    for outcome in outcomes:
        state.agenda.release(outcome.key)
    return [a.pod.name for outcome in outcomes for a in outcome.actions if isinstance(a, Bind)]


@pytest.mark.parametrize(("priority", "bound"), [(0, []), (1, ["small"])])
def test_kept_room_yields_to_higher_priority_alone(priority, bound):
    owner = {"apiVersion": "edgeplace.dev/v1alpha1", "kind": "GameSession", "controller": True}
    match = pod("match", "a", metadata={"ownerReferences": [owner | {"name": "match"}]})
    large = pod("large", cpu=2, metadata={"namespace": "default"}, **OURS)
    state = state_of(node("a", cpu=2), match, large)
    assert step(state, 0) == step(state, PATIENCE) == []
    state.put("Pod", pod("small", priority=priority, **OURS))
    assert step(state, PATIENCE + 1) == bound
