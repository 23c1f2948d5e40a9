"""The observer can fail: each promise is broken on purpose, with no operator."""

import pytest

from sandbox.observer import Observer
from tests.cluster.builders import (
    container,
    node,
    pod,
    resource,
    session,
    template,
    wait_for_phase,
)

OURS = {"labels": {"edgeplace.dev/kind": "GameSession"}}


@pytest.fixture
def strict(api):
    with Observer(api, grace=0) as observer:
        api.create(node("a", cpu=2))
        yield observer


def test_overbooking_is_seen_even_if_it_is_over(api, strict):
    api.create(pod("theirs", "a"))
    api.create(pod("fits", "a", metadata=OURS))
    api.create(pod("too-many", "a", "1m", metadata=OURS))
    api.delete("Pod", "too-many", gracePeriodSeconds=0)
    api.create(pod("not-our-fault", "a"))
    assert strict.violations() == ["pod default/too-many overbooks cpu on a"]


def test_a_race_with_another_scheduler_is_forgiven(api, strict):
    strict.grace = 3600
    api.create(pod("theirs", "a", 2))
    api.create(pod("loser", "a", 2, metadata=OURS))
    api.create(pod("too-many", "a", metadata=OURS))
    assert strict.violations() == ["pod default/too-many overbooks cpu on a"]


def test_a_port_clash_is_seen(api, strict):
    server = container(cpu=0, ports=[{"containerPort": 1, "hostPort": 7000}])
    for name in ("first", "second"):
        api.create(pod(name, "a", metadata=OURS, containers=[server]))
    assert strict.violations() == ["pod default/second clashes on port 7000 of a"]


def test_a_second_pod_for_a_session_is_seen(api, kubelets, strict):
    match = api.create(session("match", "fra"))
    owner = {key: match[key] for key in ("apiVersion", "kind")}
    owner |= {"name": "match", "uid": match["metadata"]["uid"]}
    owned = OURS | {"ownerReferences": [owner]}
    wait_for_phase(
        api, api.create(pod("refused", "a", 0, owned, nodeSelector={"a": "b"})), "Failed"
    )
    wait_for_phase(api, api.create(pod("played", "a", 0, owned)))
    api.create(pod("twin", None, 0, owned))
    for name in ("twin", "played"):
        api.delete("Pod", name, gracePeriodSeconds=0)
    api.create(pod("restarted", None, 0, owned))
    assert strict.violations() == [
        f"pod default/{name} is a second pod for its session" for name in ("twin", "restarted")
    ]


def test_an_endpoint_must_be_ready_or_just_lost(api, kubelets, strict):
    def publish(name, **fields):
        replica = {"podName": name, "address": "192.0.2.1"} | fields
        api.patch("Renderer", "r", {"status": {"replicas": [replica]}}, subresource="status")

    api.create(resource("Renderer", "r", demand=[], replicaCost=1, template=template()))
    publish("honest", ready=False)
    publish("early", ready=True)
    for name in ("early", "lost"):
        wait_for_phase(api, api.create(pod(name, "a")))
    publish("lost", ready=True)
    kubelets.finish("lost")
    early, lost = (
        f"Renderer default/r publishes pod default/{name}, which is not ready"
        for name in ("early", "lost")
    )
    assert strict.violations() == [early, lost]
    strict.grace = 3600
    assert strict.violations() == [early]
