"""Agones's own SDKs for Node.js and Rust, unchanged, against the sidecar."""

import json
import shutil
import subprocess

import pytest

from tests.sdk.clients import node_game, rust_game


class Game:
    def __init__(self, tool, process):
        self.tool, self._process, self._watched = tool, process, []

    def call(self, line):
        print(line, file=self._process.stdin, flush=True)
        while "answer" not in (message := self._read()):
            self._watched.append(message["watched"])
        return message["answer"]

    def change(self):
        return self._watched.pop(0) if self._watched else self._read()["watched"]

    def _read(self):
        line = self._process.stdout.readline()
        assert line, "the game server has crashed"
        return json.loads(line)


@pytest.fixture(params=[("npm", node_game), ("cargo", rust_game)], ids=["node", "rust"])
def game(request, sidecar):
    tool, build = request.param
    if not shutil.which(tool):
        pytest.skip(f"{tool} is not installed")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(build(), env=sidecar.variables, **pipes) as process:
        yield Game(tool, process)
        process.kill()


def test_a_match_from_start_to_shutdown(sidecar, game):
    sidecar.start()
    assert game.call("get") == {
        "name": "arena-x",
        "labels": {"mode": "duel"},
        "annotations": {},
        "period": 5,
        "state": "Scheduled",
        "address": "198.51.100.7",
        "ports": ["game:7003"],
        "addresses": ["ExternalIP:198.51.100.7"],
    }
    game.call("watch")
    assert game.change()["state"] == "Scheduled"
    assert game.call("health") == game.call("ready") == {}
    assert game.change()["state"] == "Ready" and sidecar.probe()
    for call in ("allocate", "reserve", "counter"):
        assert "edgeplace does not support" in game.call(call)["error"]

    data = {"map": "harbour", "roster": "x" * 32_000}  # More than one frame, and soon a window.
    sidecar.give_match(**data)
    allocated = game.change()
    assert (allocated["state"], allocated["annotations"]) == ("Allocated", data)
    game.call("label round 2")
    assert game.change()["labels"] == {"mode": "duel", "agones.dev/sdk-round": "2"}
    game.call("annotation score 3")
    assert game.change()["annotations"] == data | {"agones.dev/sdk-score": "3"}

    assert game.call("shutdown") == {}
    assert game.change()["state"] == "Shutdown"
    assert sidecar.last_words() == "Shutdown"
    # The server lives through the sidecar's restart, so that it can finish its work.
    sidecar.start()
    if game.tool == "npm":  # Rust's SDK tells its caller that the stream of pings has closed.
        game.call("health")
    assert game.call("get")["state"] == "Shutdown"


def test_a_stream_of_pings_that_falls_silent(sidecar, game):
    sidecar.start("--health-period=0.2")
    game.call("health")
    assert sidecar.last_words() == "Unhealthy"
