"""An exception on one object's behalf ends in its status and a back-off. The others go on."""

import pytest

from edgeplace_operator.scheduler import batch, reserve
from edgeplace_operator.workloads.sessions import reconciler as sessions
from tests.cluster.builders import condition, session
from tests.simulation import audit
from tests.simulation.world import World

STEPS = {
    "review": (sessions.SessionReconciler, "review", lambda self: self.outcome.key.name == "bad"),
    "solve": (
        batch.Batch,
        "_problem",
        lambda _, pod_requests: any(a.clients.bound for a in pod_requests),
    ),
    "commit": (reserve, "pod_manifest", lambda owner, *_: owner.key.name == "bad"),
}


@pytest.mark.parametrize("step", STEPS)
def test_an_exception_stops_only_its_own_object(monkeypatch, step):
    holder, name, is_bad = STEPS[step]
    sound, raised = getattr(holder, name), []

    def broken(*arguments):
        if is_bad(*arguments):
            raised.append(world.now)
            raise ZeroDivisionError("oops")
        return sound(*arguments)

    world = World()
    world.watchers = [audit.capacity]
    world.nodes("home", cpu=4)
    with monkeypatch.context() as patch:
        patch.setattr(holder, name, broken)
        world.apply(*(session(f"good{n}", "home") for n in range(3)))
        world.apply(session("bad", "home", maxLatencyMs=9))
        world.wait(100)
    assert world.places() == ["home"] * 3
    placed = condition(world.status("bad"), "Placed")
    assert placed["reason"] == "InternalError" and "oops" in placed["message"]
    assert [at - raised[0] for at in sorted(set(raised))] == [0, 5, 15, 35, 75]
    world.wait(300)
    assert world.status("bad")["phase"] == "Running"
