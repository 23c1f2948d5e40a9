"""The sidecar's life, over HTTP and WebSocket as the Unity and Unreal SDKs call it."""

import json
import subprocess
import sys
import time

import aiohttp
import psutil
import pytest

from sandbox.waiting import wait_for
from tests.sdk.process import SERVER


def test_every_field_is_there_as_unity_needs(sidecar):
    sidecar.start()
    server = sidecar.get()
    metadata = server["object_meta"]
    assert abs(int(created := metadata.pop("creation_timestamp")) - time.time()) < 600
    assert isinstance(created, str)
    assert server == {
        "object_meta": {
            "name": "arena-x",
            "namespace": "games",
            "uid": "1234",
            "resource_version": "1",
            "generation": "1",
            "deletion_timestamp": "0",
            "annotations": {},
            "labels": {"mode": "duel"},
        },
        "spec": {
            "health": {
                "disabled": False,
                "period_seconds": 5,
                "failure_threshold": 3,
                "initial_delay_seconds": 0,
            }
        },
        "status": SERVER | {"state": "Scheduled", "players": None, "counters": {}, "lists": {}},
    }
    listeners = psutil.Process(sidecar.process.pid).net_connections()
    assert {c.laddr.ip for c in listeners} <= {"127.0.0.1", "::1"}


async def test_a_warm_match_as_unity_and_unreal_watch_it(sidecar):
    sidecar.start()
    url = f"{sidecar.url}/watch/gameserver"
    async with (
        aiohttp.ClientSession() as session,
        session.get(url) as unity,
        session.ws_connect(url, protocols=["ws"], autoping=False) as unreal,
    ):

        async def change(state):
            line = json.loads(await unity.content.readline())
            assert line == await unreal.receive_json()
            assert line["result"]["status"]["state"] == state
            return line["result"]["object_meta"]

        await change("Scheduled")
        await unreal.ping()
        assert (await unreal.receive()).type == aiohttp.WSMsgType.PONG
        assert not sidecar.probe()
        sidecar.post("/ready")
        sidecar.post("/ready")
        await change("Ready")
        assert sidecar.probe()
        sidecar.give_match(map="Zürich\n🏁")
        assert (await change("Allocated"))["annotations"] == {"map": "Zürich\n🏁"}
        sidecar.call("PUT", "/metadata/label", {"key": "round", "value": "2"})
        assert (await change("Allocated"))["labels"]["agones.dev/sdk-round"] == "2"
        sidecar.post("/shutdown")
        await change("Shutdown")
        assert await unity.content.read() == b""
        assert (await unreal.receive()).data == aiohttp.WSCloseCode.OK
    assert sidecar.last_words() == "Shutdown"


async def test_on_a_cold_start_the_first_ready_does_not_end_the_match(sidecar):
    sidecar.give_match(map="harbour")
    sidecar.start()
    async with (
        aiohttp.ClientSession() as session,
        session.ws_connect(f"{sidecar.url}/watch/gameserver") as watch,
    ):
        sidecar.post("/ready")
        for state in ("Scheduled", "Ready", "Allocated"):
            assert (await watch.receive_json())["result"]["status"]["state"] == state
    assert sidecar.probe()
    sidecar.post("/ready")
    assert sidecar.last_words() == "Shutdown"


def test_nor_does_a_repeat_of_it(sidecar):
    sidecar.give_match()
    sidecar.start()
    sidecar.post("/ready")
    sidecar.post("/ready")
    assert sidecar.state() == "Allocated"


def test_a_restart_loses_neither_the_state_nor_the_verdict(sidecar):
    sidecar.start()
    sidecar.post("/ready")
    sidecar.give_match(map="harbour")
    sidecar.call("PUT", "/metadata/annotation", {"key": "score", "value": "3"})
    before = sidecar.get()
    sidecar.kill()
    sidecar.start()
    after = sidecar.get()
    assert sidecar.probe() and after["status"] == before["status"]
    assert after["object_meta"]["annotations"] == {"map": "harbour", "agones.dev/sdk-score": "3"}
    sidecar.post("/shutdown")
    assert sidecar.last_words() == "Shutdown"

    sidecar.start()
    sidecar.post("/ready")
    sidecar.post("/shutdown")
    assert sidecar.state() == "Shutdown" and not sidecar.probe()
    sidecar.process.terminate()
    assert sidecar.last_words() == "Shutdown"


def test_pings_that_stop(sidecar):
    sidecar.start("--health-period=0.1")
    sidecar.post("/health")
    assert sidecar.last_words() == "Unhealthy"


def test_bad_input_is_refused_and_changes_nothing(sidecar):
    sidecar.start()
    sidecar.post("/ready")
    before = sidecar.get()
    bodies = [b"", b"[]", b"\xff", b"[" * 10**5, {"key": ""}, {"key": "a", "value": 1}]
    for body in (*bodies, {"key": "\ud800"}, {"key": "a", "value": "x" * 300_000}):
        answer = sidecar.call("PUT", "/metadata/label", body)
        assert (answer.status, answer.json()["code"]) == (400, 3)
    for path in ("/allocate", "/reserve", "/alpha/player/connect", "/v1beta1/lists/a:addValue"):
        answer = sidecar.call("POST", path)
        assert answer.status == 501 and f"does not support {path}" in answer.json()["message"]
    assert sidecar.get() == before

    sidecar.write("match.json", "{")
    wait_for(lambda: "match.json is ignored" in sidecar.log(), "a complaint")
    assert sidecar.state() == "Ready"
    sidecar.give_match(map="harbour")
    assert sidecar.state() == "Allocated"
    sidecar.write("match.json", "")
    assert sidecar.get()["object_meta"]["annotations"] == {"map": "harbour"}
    sidecar.process.terminate()
    assert sidecar.last_words() == ""


def test_a_wrong_port_is_named(sidecar):
    sidecar.variables["AGONES_SDK_HTTP_PORT"] = "http"
    with pytest.raises(AssertionError, match="--http-port: 'http' is not a port"):
        sidecar.start()


def test_it_imports_nothing_heavy():
    script = "import sys, edgeplace_operator.sdk.serving; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"edgeplace", "numpy", "numba", "pydantic", "kopf", "typer", "yaml"} & set(loaded)
