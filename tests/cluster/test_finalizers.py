"""Workloads and pods that somebody's finalizer keeps after their deletion."""

import pytest

from tests.cluster.builders import (
    condition,
    container,
    near_and_far,
    pods_of,
    session,
    template,
    wait_for,
    wait_for_phase,
    wait_for_status,
)
from tests.cluster.replicated import fleet, published, renderer, vr_user, wait_for_places

pytestmark = pytest.mark.usefixtures("operator")


@pytest.fixture
def delete_but_keep(api, given):
    given(*near_and_far())
    kept = []

    def delete(kind, name):
        api.patch(kind, name, {"metadata": {"finalizers": ["example.com/results"]}})
        kept.append((kind, name))
        api.delete(kind, name)

    yield delete
    for kind, name in kept:
        api.patch(kind, name, {"metadata": {"finalizers": None}})


@pytest.mark.parametrize(
    ("how", "phase", "reason"),
    [
        ("its server exits", "Succeeded", "Succeeded"),
        ("its time is up", "Failed", "DeadlineExceeded"),
        ("its pod is deleted", "Failed", "Deleting"),
    ],
)
def test_a_deleted_session_is_followed_to_its_end(
    api, kubelets, delete_but_keep, how, phase, reason
):
    two = template(containers=[container(), container("shipper")])
    match = api.create(session("match", "home", template=two))
    name = wait_for_phase(api, match)["podName"]
    delete_but_keep("GameSession", "match")
    if how == "its server exits":
        kubelets.exit(name)
    elif how == "its time is up":
        api.patch("GameSession", "match", {"spec": {"maxDurationSeconds": 0}})
    else:
        api.delete("Pod", name)
    status = wait_for_phase(api, match, phase)
    assert condition(status, "Ready")["reason"] == reason and "address" not in status
    wait_for(lambda: not pods_of(api, match), "its room")


def test_a_session_that_is_deleted_while_it_waits_is_rejected(api, delete_but_keep):
    match = api.create(session("match", "home", maxLatencyMs=1))
    wait_for_phase(api, match, "Pending")
    delete_but_keep("GameSession", "match")
    assert condition(wait_for_phase(api, match, "Rejected"), "Placed")["reason"] == "Deleting"


def test_a_pod_that_never_goes_does_not_hold_its_session_past_its_timeout(
    api, kubelets, delete_but_keep
):
    kubelets.start_delay = 600
    match = api.create(session("match", "home"))
    delete_but_keep("Pod", wait_for_phase(api, match, "Placed")["podName"])
    wait_for_phase(api, match, "Pending")
    api.patch("GameSession", "match", {"spec": {"placementTimeoutSeconds": 1}})
    assert "has yet to go" in condition(wait_for_phase(api, match, "Rejected"), "Placed")["message"]


@pytest.mark.parametrize("gates", [[], [{"name": "example.com/queue"}]], ids=["bound", "unbound"])
def test_a_deleted_pod_gives_its_room_back(api, delete_but_keep, gates):
    whole_node = template(4, schedulingGates=gates)
    first = api.create(session("first", "home", template=whole_node, maxLatencyMs=10))
    wait_for_phase(api, first, "Pending" if gates else "Running")
    (held,) = wait_for(lambda: pods_of(api, first), "its pod")
    delete_but_keep("Pod", held["metadata"]["name"])
    wait_for_phase(api, api.create(session("next", "home", maxLatencyMs=10)))


def test_a_deleted_renderer_publishes_nothing(api, delete_but_keep):
    body = api.create(renderer("it", {"home": 1}))
    wait_for_places(api, body, "near")
    delete_but_keep("Renderer", "it")
    status = wait_for_status(api, body, lambda status: not published(status))
    assert condition(status, "Ready")["reason"] == "Deleting"


def test_a_deleted_user_is_not_left_pointing_at_a_server_that_is_gone(api, delete_but_keep):
    api.create(fleet())
    user = api.create(vr_user("ana", "home"))
    name = wait_for_phase(api, user, "Edge")["podName"]
    delete_but_keep("VRUser", "ana")
    api.delete("VRFleet", "fleet")
    status = wait_for_status(api, user, lambda status: status.get("podName") != name)
    assert "address" not in status
