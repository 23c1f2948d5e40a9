"""Every way in which a match's pod can fail to start, or end, and what a matchmaker reads."""

import os
import subprocess
import sys

import pytest

from sandbox import server
from sandbox.nodes import fail_node
from tests.cluster.builders import (
    GAME_PORT,
    condition,
    container,
    events,
    near_and_far,
    node,
    pods_of,
    session,
    template,
    wait_for,
    wait_for_phase,
    wait_for_status,
)

pytestmark = pytest.mark.usefixtures("hurried_operator")


def game(*arguments, name="server", **fields):
    return container(name, image=server.IMAGE, args=list(arguments), **fields)


def match_of(api, *containers, spec=None, **fields):
    pod_template = template(containers=list(containers), **spec or {})
    return api.create(session("match", "home", template=pod_template, **fields))


def why(status):
    ready = condition(status, "Ready")
    return f"{ready['reason']}: {ready['message']}"


@pytest.mark.parametrize(("code", "phase"), [(0, "Succeeded"), (3, "Failed")])
def test_the_server_ends_the_match_while_a_shipper_runs(api, given, kubelets, code, phase):
    given(node("a", "home", cpu=2))
    ports = [GAME_PORT[0] | {"container": "server"}]
    match = match_of(api, container("shipper"), container("server"), ports=ports)
    name = wait_for_phase(api, match)["podName"]
    following = api.create(session("following", "home", cpu=2))
    kubelets.exit(name, container="server", code=code)
    status = wait_for_phase(api, match, phase)
    assert "address" not in status and (not code or "exit code 3" in status["cause"])
    wait_for_phase(api, following)
    assert wait_for_status(api, match)["phase"] == phase


def test_a_shipper_that_exits_ends_no_match(api, given, kubelets):
    given(node("a", "home"))
    match = match_of(api, container("server"), container("shipper"))
    kubelets.exit(wait_for_phase(api, match)["podName"], container="shipper", code=1)
    assert (
        wait_for_status(api, match, lambda s: "shipper" in s.get("cause", ""))["phase"] == "Running"
    )


def test_a_pull_that_fails_on_one_node_is_tried_on_another(api, given, kubelets):
    given(*near_and_far())
    kubelets.failing_pulls.add("near")
    match = api.create(session("match", "home"))
    stuck = wait_for_status(api, match, lambda status: "Pull" in status.get("cause", ""))
    assert stuck["cause"].startswith("container server: ")
    status = wait_for_phase(api, match)
    assert (status["node"], status["attempts"], status.get("cause")) == ("far", 1, None)


@pytest.mark.parametrize(
    ("fields", "words"),
    [({"image": "localhost/missing:1"}, "Pull"), ({"command": ["/missing"]}, "StartError")],
)
def test_a_pod_that_starts_nowhere_fails_the_session(api, given, fields, words):
    given(*(node(f"n{number}", "home") for number in range(5)))
    match = match_of(api, container(**fields))
    status = wait_for_phase(api, match, "Failed")
    assert status["attempts"] == 5 and words in why(status) and words in status["cause"]
    wait_for(lambda: all(p["status"]["phase"] == "Failed" for p in pods_of(api, match)), "its room")


def test_a_server_that_never_gets_ready_fails(api, given):
    given(node("a", "home"))
    probe = {"tcpSocket": {"port": 7777}}
    match = match_of(api, game("--start-seconds=inf", readinessProbe=probe))
    assert why(wait_for_phase(api, match, "Failed")).startswith("StartTimeout: its server did not")
    wait_for(lambda: not pods_of(api, match), "its room")


def test_a_failed_init_container_is_named_everywhere(plane, api, given):
    given(node("a", "home"))
    setup = game("--exit-after=0", "--exit-code=3", "--message=no map", name="setup")
    match = match_of(api, container(), spec={"initContainers": [setup]})
    cause = "init container setup: Error, exit code 3"
    assert why(wait_for_phase(api, match, "Failed")) == f"PodFailed: {cause}: no map"
    assert cause in plane.kubectl("get", "gamesessions").stdout
    wait_for(lambda: any(cause in event["message"] for event in events(api, match)), "an Event")
    assert cause in subprocess.check_output(
        [sys.executable, "-m", "edgeplace_operator", "explain", "gsn/match"],
        env=os.environ | {"KUBECONFIG": str(plane.kubeconfig)},
        text=True,
    )


@pytest.mark.parametrize("reason", ["Evicted", "NodeShutdown", "SomethingNew"])
def test_a_pod_that_never_ran_is_placed_again(api, given, kubelets, reason):
    given(*near_and_far())
    kubelets.refusing["near"] = reason
    assert wait_for_phase(api, api.create(session("match", "home")))["node"] == "far"


@pytest.mark.parametrize(
    ("how", "reason"),
    [
        ("evict", "EvictionByEvictionAPI"),
        ("delete", "PodLost"),
        ("pressure", "TerminationByKubelet"),
    ],
)
def test_a_server_that_exits_0_on_sigterm_was_cut_short(api, given, kubelets, how, reason):
    given(node("a", "home"))
    match = match_of(api, game())
    name = wait_for_phase(api, match)["podName"]
    if how == "evict":
        eviction = {"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": name}}
        api.request("POST", f"{api.path('Pod', name, 'default')}/eviction", eviction)
    else:
        api.delete("Pod", name) if how == "delete" else kubelets.evict(name)
    assert why(wait_for_phase(api, match, "Failed")).startswith(f"{reason}: it was cut short")


def test_a_match_outlasts_a_silent_node(api, given):
    given(node("a", "home"))
    own = {"key": "node.kubernetes.io/not-ready", "operator": "Exists", "tolerationSeconds": 5}
    match = match_of(api, container(), spec={"tolerations": [own | {"effect": "NoExecute"}]})
    wait_for_phase(api, match)
    seconds = {
        t["key"]: t["tolerationSeconds"] for t in pods_of(api, match)[0]["spec"]["tolerations"]
    }
    assert seconds == {"node.kubernetes.io/not-ready": 5, "node.kubernetes.io/unreachable": 21600}
    fail_node(api, "a")
    status = wait_for_status(api, match, lambda status: "silent" in why(status))
    assert status["phase"] == "Running" and status["address"]


def test_a_match_is_ended_at_its_deadline_and_deleted_after_its_ttl(api, given):
    given(node("a", "home"))
    match = api.create(session("match", "home", maxDurationSeconds=0.5))
    status = wait_for_phase(api, match, "Failed")
    assert (
        why(status).startswith("DeadlineExceeded")
        and status["completionTime"] > status["startTime"]
    )
    wait_for(lambda: not pods_of(api, match), "its room")
    api.patch("GameSession", "match", {"spec": {"ttlSecondsAfterFinished": 0}})
    wait_for(lambda: not api.find("GameSession", "match"), "its deletion")


def test_a_session_with_an_invalid_template_times_out(api, given):
    given(node("a", "home"))
    match = match_of(api, container(), spec={"tolerations": "all"}, placementTimeoutSeconds=1)
    assert "tolerations" in why(wait_for_phase(api, match, "Rejected"))
