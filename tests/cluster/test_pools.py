"""ServerPools on the real API server."""

import json

import pytest

from edgeplace_operator.api.kinds import find_problems
from sandbox.client import ApiError
from tests.cluster.builders import (
    GAME_PORT,
    condition,
    near_and_far,
    node,
    pod,
    pods_of,
    pool,
    pooled,
    session,
    wait_for,
    wait_for_phase,
    wait_for_status,
)

SAFE_TO_EVICT = "cluster-autoscaler.kubernetes.io/safe-to-evict"


def stock(api, idle, **spec):
    arena = api.create(pool(**spec))
    wait_for_status(api, arena, lambda status: status["idle"] == idle)
    return arena


@pytest.mark.parametrize("start", ["Warm", "Cold"])
def test_a_match_has_the_same_pod_however_it_started(api, given, operator, start):
    given(*near_and_far())
    arena = stock(api, 2 * (start == "Warm"), minPerSite=int(start == "Warm"))
    for idle in pods_of(api, arena):
        notes = idle["metadata"]["annotations"]
        assert "edgeplace.dev/match" not in notes and notes[SAFE_TO_EVICT] == "true"

    match = api.create(pooled("final", "home", data={"map": "härbour $(x)"}))
    status = wait_for_phase(api, match)
    assert (status["start"], status["node"]) == (start, "near") and status["ports"]
    (server,) = pods_of(api, match)
    metadata, spec = server["metadata"], server["spec"]
    assert (
        len(metadata["ownerReferences"]) == 1 and metadata["annotations"][SAFE_TO_EVICT] == "false"
    )
    assert metadata["labels"]["edgeplace.dev/kind"] == "GameSession"
    assert metadata["labels"]["edgeplace.dev/workload"] == "final"
    assert json.loads(metadata["annotations"]["edgeplace.dev/match"]) == {
        "name": "final",
        "namespace": "default",
        "uid": match["metadata"]["uid"],
        "players": ["p0"],
        "data": {"map": "härbour $(x)"},
    }
    assert "EDGEPLACE_MATCH_FILE" in [each["name"] for each in spec["containers"][0]["env"]]
    wait_for_status(api, arena, lambda status: status["inUse"] == 1 and status["idle"] >= 1)

    api.delete("ServerPool", "arena")
    wait_for(lambda: len(api.list("Pod")) == 1, "the idle servers to go")
    assert condition(wait_for_phase(api, match), "Ready")["status"] == "True"


def test_idle_servers_give_way_to_a_match_and_to_an_ordinary_pod(api, given, operator):
    given(node("only", "home", cpu=4))
    arena = stock(api, 4, minPerSite=4)
    match = api.create(session("match", "home", cpu=2))
    assert "attempts" not in wait_for_phase(api, match)
    api.create(pod("web", schedulerName="edgeplace"))
    wait_for(lambda: api.get("Pod", "web")["status"]["phase"] == "Running", "the pod to run")
    wait_for_status(api, arena, lambda status: (status["idle"], status["starting"]) == (1, 0))


def test_no_server_has_two_matches_when_the_operator_is_killed_in_a_burst(api, given, operator):
    given(*(node(f"n{n}", "home", cpu=20) for n in range(3)))
    stock(api, 30, minPerSite=30)
    matches = api.create_all(pooled(f"m{n}", "home") for n in range(20))
    operator.restart()
    matches += api.create_all(pooled(f"m{n}", "home") for n in range(20, 30))
    statuses = [wait_for_phase(api, match) for match in matches]
    assert {status["start"] for status in statuses} == {"Warm"}
    for match, status in zip(matches, statuses, strict=True):
        assert [each["metadata"]["name"] for each in pods_of(api, match)] == [status["podName"]]


def test_a_pool_with_the_sdk_gets_the_sidecar(api, given, start_operator):
    given(node("only", "home"))
    start_operator("--sdk-image=example.com/edgeplace:1")
    (server,) = pods_of(api, stock(api, 1, minPerSite=1, sdk="Agones"))
    assert [each["image"] for each in server["spec"]["initContainers"]] == [
        "example.com/edgeplace:1"
    ]
    told = json.loads(server["metadata"]["annotations"]["edgeplace.dev/server"])
    status = wait_for_phase(api, api.create(pooled("match", "home")))
    assert (told["address"], told["ports"][0]["port"]) == (
        status["address"],
        status["ports"][0]["port"],
    )


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (session("m", "home", pool="arena"), "exactly one"),
        (pooled("m", "home", pool=None), "exactly one"),
        (pooled("m", "home", ports=GAME_PORT), "the pool has the ports"),
        (pooled("m", "home", data={"a": "ä" * 16_000, "b": "x" * 767}), "32 KiB"),
        (pool(sites=[{"name": "a", "min": 2, "max": 1}]), "more than max"),
    ],
)
def test_the_api_server_and_plan_refuse_the_same(api, body, words):
    with pytest.raises(ApiError, match=words):
        api.create(body, dryRun="All")
    assert words in str(find_problems(body)[0])


def test_data_of_32_kib_is_accepted(api):
    body = pooled("m", "home", data={"a": "ä" * 16_000, "b": "x" * 766})
    assert api.create(body, dryRun="All") and not find_problems(body)
