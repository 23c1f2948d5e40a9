"""Warm pools under real kubelets: the match file, the Agones SDK, and giving way."""

import json

import pytest

from edgeplace_operator.api.quantity import parse_milli
from sandbox.real.player import ask, endpoint
from tests.cluster.builders import (
    condition,
    pods_of,
    pool,
    pooled,
    session,
    wait_for,
    wait_for_phase,
    wait_for_status,
)
from tests.cluster.pod_stories import server
from tests.e2e.playing import template, wait_for_ready

DATA = {"map": "härbour $(x)"}


def stocked(api, idle, **spec):
    """A pool with that many servers at ams, and none elsewhere."""
    sites = [{"name": "ams", "min": idle, "max": idle}]
    sites += [{"name": name, "max": 0} for name in ("fra", "lon")]
    arena = api.create(pool(sites=sites, **spec))
    wait_for_status(api, arena, lambda status: status["idle"] == idle)
    return arena


def its_endpoint(pod):
    return pod["status"]["hostIP"], pod["spec"]["containers"][0]["ports"][0]["hostPort"]


def game_server(cluster, where):
    return json.loads(ask(cluster, where, "sdk GET /gameserver"))


@pytest.mark.short
def test_a_warm_and_a_cold_server_each_read_their_match(cluster, api):
    (idle,) = pods_of(api, stocked(api, 1, template=template()))
    assert ask(cluster, its_endpoint(idle), "match") == ""
    for site, start, packet in [("ams", "Warm", "join"), ("lon", "Cold", "match")]:
        match = api.create(pooled(f"in-{site}", site, data=DATA))
        status = wait_for_ready(api, match)
        assert (status["site"], status["start"]) == (site, start)
        assert (status["podName"] == idle["metadata"]["name"]) == (start == "Warm")
        assert json.loads(ask(cluster, endpoint(status), packet, timeout=10)) == {
            "name": f"in-{site}",
            "namespace": "default",
            "uid": match["metadata"]["uid"],
            "players": ["p0"],
            "data": DATA,
        }
        ask(cluster, endpoint(status), "exit 0")
        wait_for_phase(api, match, "Succeeded")


@pytest.mark.short
def test_a_server_built_for_agones_is_ready_allocated_and_shut_down(cluster, api):
    # It has no probe of its own, and listens late: only its call of Ready can tell when.
    late = {"spec": {"containers": [server("--agones", "--start-seconds=3")]}}
    (idle,) = pods_of(api, stocked(api, 1, sdk="Agones", template=late))
    assert game_server(cluster, its_endpoint(idle))["status"]["state"] == "Ready"

    for site, start in [("ams", "Warm"), ("lon", "Cold")]:
        match = api.create(pooled(f"in-{site}", site, data=DATA))
        status = wait_for_ready(api, match)
        assert status["start"] == start
        where = endpoint(status)
        wait_for(lambda at=where: game_server(cluster, at)["status"]["state"] == "Allocated")
        told = game_server(cluster, where)
        assert endpoint(told["status"]) == where
        assert told["object_meta"]["annotations"].items() >= DATA.items()

        assert ask(cluster, where, "sdk POST /shutdown") == "{}"
        assert ask(cluster, where, "hello") == f"hello {status['podName']}"
        assert condition(wait_for_phase(api, match, "Succeeded"), "Ready")["status"] == "False"
        wait_for(lambda match=match: not pods_of(api, match), "its pod to give its room back")


def test_an_idle_server_gives_way_before_the_kubelet_sees_the_match(cluster, api):
    cpu = parse_milli(api.get("Node", cluster.nodes["ams"])["status"]["allocatable"]["cpu"])
    # Two of them fit on the node, and they ignore SIGTERM.
    large = template("--term-seconds=inf")
    large["spec"]["containers"][0]["resources"] = {"requests": {"cpu": f"{int(0.35 * cpu)}m"}}
    arena = stocked(api, 2, template=large)
    before = {pod["metadata"]["name"] for pod in pods_of(api, arena)}

    large["spec"]["containers"][0]["args"] = []
    match = api.create(session("own", "ams", template=large, ports=arena["spec"]["ports"]))
    status = wait_for_ready(api, match)
    assert status["site"] == "ams" and "attempts" not in status
    assert ask(cluster, endpoint(status), "hello") == f"hello {status['podName']}"
    (left,) = pods_of(api, arena)
    assert left["metadata"]["name"] in before

    ask(cluster, endpoint(status), "exit 0")
    wait_for_phase(api, match, "Succeeded")
    wait_for_status(api, arena, lambda status: status["idle"] == 2)
    refusals = api.list("Event", "default", fieldSelector="reason=OutOfcpu")
    assert not [e for e in refusals if e["involvedObject"]["name"].startswith(("own-", "arena-"))]
    api.patch("ServerPool", "arena", {"spec": {"maxIdle": 0}})
    wait_for(lambda: not pods_of(api, arena), "the idle servers to go")
