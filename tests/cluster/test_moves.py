"""Moves on the real API server. The observer checks throughout that every endpoint is ready."""

import random

import pytest

from sandbox.nodes import fail_node
from sandbox.watching import Watch
from tests.cluster.builders import (
    events,
    near_and_far,
    node,
    pod,
    pods_of,
    report,
    session,
    wait_for,
    wait_for_phase,
    wait_for_status,
)
from tests.cluster.replicated import (
    measure,
    new_image,
    published,
    renderer,
    wait_for_places,
    wait_for_settled,
)

pytestmark = pytest.mark.usefixtures("hasty_operator")


def placed(api, name="it", **spec):
    body = api.create(renderer(name, {"home": 10}, **spec))
    wait_for_places(api, body, "near")
    return body


def writes_since(plane, start, resource):
    return [w for w in plane.writes()[start:] if w.resource == resource and w.status < 300]


def on(name):
    return lambda found: found["spec"]["nodeName"] == name


def test_a_cordoned_node_loses_its_replica_and_keeps_its_match(plane, api, given, kubelets):
    given(*near_and_far())
    body, match = placed(api), api.create(session("match", "home"))
    playing, start = wait_for_phase(api, match), len(plane.writes())
    plane.kubectl("cordon", "near")
    wait_for_places(api, body, "far")
    assert len(writes_since(plane, start, "pods/eviction")) == 1
    assert wait_for_phase(api, api.create(session("next", "home")))["node"] == "far"
    assert api.get("GameSession", "match")["status"] == playing
    kubelets.finish(playing["podName"])
    assert wait_for_phase(api, match, "Succeeded")["node"] == "near"


def test_latency_that_wobbles_moves_nothing_until_a_gain_is_clear(plane, api, given):
    given(*near_and_far())
    body, dice = placed(api), random.Random(0)
    start = len(plane.writes())
    for _ in range(100):  # Either node is the nearer, by a gain of up to 2.9%.
        rtts = {"near": round(dice.uniform(9.7, 10.3), 2), "far": round(dice.uniform(9.7, 10.3), 2)}
        measure(api, "home", **rtts)
    measure(api, "home", near=10.25, far=9.75)
    wait_for_status(api, body, lambda status: status["cost"]["latency"] == 102.5)
    wait_for_settled(api, body, "Settled")
    assert writes_since(plane, start, "pods") == []

    measure(api, "home", near=15, far=5)
    wait_for_places(api, body, "far")
    wait_for_settled(api, body, "Settled")
    (event,) = wait_for(lambda: events(api, body, reason="Moving"), "the Event")
    assert event["message"] == "Gain: it saves 40.0%; starting on far, leaving near"


def test_many_moves_at_once_keep_to_the_budget(api, given, kubelets):
    given(*near_and_far())
    bodies = [api.create(renderer(f"r{n}", {"home": 10}, cpu=0.5)) for n in range(6)]
    for body in bodies:
        wait_for_places(api, body, "near")
    alive, counts = {}, []

    def count(found, gone, _):
        metadata = found["metadata"]
        alive[metadata["uid"]] = not (gone or "deletionTimestamp" in metadata)
        counts.append(sum(alive.values()))

    watch = Watch(api, "Pod", count)
    try:
        kubelets.hold(on("far"))
        measure(api, "home", near=20, far=5)

        def reasons():
            found = (item["status"]["conditions"][2]["reason"] for item in api.list("Renderer"))
            return sorted(found)

        wait_for(lambda: reasons() == ["Moving"] * 2 + ["Queued"] * 4, reasons)
        assert {tuple(published(item["status"])) for item in api.list("Renderer")} == {("near",)}
        kubelets.release()
        for body in bodies:
            wait_for_places(api, body, "far")
        watch.catch_up()
    finally:
        watch.stop()
    assert (len(alive), max(counts), min(counts[6:])) == (12, 8, 6)


def test_a_planned_move_is_dropped_when_its_node_fills_up(plane, api, given, kubelets):
    given(*near_and_far(), node("side", "side"), report("elsewhere", {"near": 5}))
    others = [api.create(renderer(f"r{n}", {"elsewhere": 10})) for n in range(2)]
    for other in others:
        wait_for_places(api, other, "near")
    body = placed(api)
    kubelets.hold(on("side"))
    measure(api, "elsewhere", near=20, side=5)
    for other in others:
        wait_for_settled(api, other, "Moving")
    measure(api, "home", near=20, far=5)
    wait_for_settled(api, body, "Queued")

    start = len(plane.writes())
    given(pod("foreign", "far", cpu=4))
    kubelets.release()
    for other in others:
        wait_for_places(api, other, "side")
    assert published(wait_for_settled(api, body, "Settled")) == ["near"]
    assert [w for w in writes_since(plane, start, "pods") if w.verb == "create"] == []


def test_a_disruption_budget_keeps_the_old_pod_until_it_allows_the_eviction(api, given):
    given(*near_and_far())
    body = placed(api)
    spec = {"minAvailable": 2, "selector": {"matchLabels": {"edgeplace.dev/workload": "it"}}}
    budget = {"apiVersion": "policy/v1", "kind": "PodDisruptionBudget", "spec": spec}
    budget = api.create(budget | {"metadata": {"name": "two"}})
    wait_for_status(api, budget, lambda status: status.get("currentHealthy"))
    measure(api, "home", near=20, far=5)
    assert published(wait_for_settled(api, body, "DisruptionBudget")) == ["far"]
    assert len(pods_of(api, body)) == 2
    api.patch("PodDisruptionBudget", "two", {"spec": {"minAvailable": 1}})
    wait_for_places(api, body, "far")


def test_do_not_move_holds_back_a_new_template_until_it_is_taken_off(plane, api, given):
    given(*near_and_far())
    body = placed(api)
    plane.kubectl("annotate", "renderer/it", "edgeplace.dev/do-not-move=true")
    api.patch("Renderer", "it", {"spec": {"template": new_image()}})
    wait_for_status(api, body, lambda status: status["observedGeneration"] == 2)
    wait_for_settled(api, body, "Pinned")

    def images():
        return [found["spec"]["containers"][0]["image"] for found in pods_of(api, body)]

    assert images() == ["example.com/server:1"]
    plane.kubectl("annotate", "renderer/it", "edgeplace.dev/do-not-move-")
    wait_for(lambda: images() == ["example.com/server:2"], images)
    wait_for_places(api, body, "near")


def test_a_lost_nodes_clients_go_to_the_other_replica_and_then_to_a_new_one(api, given, kubelets):
    given(*near_and_far())
    body = api.create(renderer("it", {"near": 10, "far": 10}))
    wait_for_places(api, body, "far", "near")
    kubelets.hold(on("spare"))
    given(node("spare", "near", labels={"edgeplace.dev/cost": "2"}))
    fail_node(api, "near")
    status = wait_for_status(api, body, lambda status: published(status) == ["far"])
    assert status["unserved"] == []
    kubelets.release()
    wait_for_status(api, body, lambda status: published(status) == ["far", "spare"])


def test_a_replica_that_a_kubelet_refuses_starts_elsewhere(api, given, kubelets):
    given(*near_and_far())
    kubelets.refusing["near"] = "OutOfcpu"
    body = api.create(renderer("it", {"home": 10}))
    wait_for_places(api, body, "far")
    assert (
        "OutOfcpu" in wait_for(lambda: events(api, body, reason="NodeRefused"), "it")[0]["message"]
    )
