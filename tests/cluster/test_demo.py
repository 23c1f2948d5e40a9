"""The demo and the examples, as a newcomer runs them."""

import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import psutil

from sandbox.client import Api
from sandbox.control_plane import CHECKOUT
from sandbox.processes import Supervisor
from sandbox.waiting import wait_for
from tests.cluster.test_sandbox_processes import is_gone


def planned_matches():
    command = [sys.executable, "-m", "edgeplace_operator", "plan", "examples/", "-o", "json"]
    plan = subprocess.run(command, cwd=CHECKOUT, capture_output=True, check=True)
    items = json.loads(plan.stdout)["items"]
    return {i["metadata"]["name"]: i["status"] for i in items if i["kind"] == "GameSession"}


def test_the_examples_do_what_their_comments_say():
    matches = planned_matches()
    assert [name for name, status in matches.items() if "node" not in status] == ["cape-clash"]
    crowd = [matches[name]["site"] for name in ("canal-duel", "canal-rematch", "channel-derby")]
    assert crowd == ["ams", "ams", "lon"]
    assert matches["quick-play"]["start"] == "Warm"
    assert matches["down-under"]["address"] == "syd.example.com"


def test_the_demo_shows_every_kind_keeps_the_cluster_and_leaves_nothing():
    with Supervisor() as supervisor:
        command = [sys.executable, "-m", "sandbox", "demo", "--keep"]
        demo = supervisor.spawn("demo", command, cwd=CHECKOUT)
        demo.wait_until(lambda: "tail -f" in demo.output(), timeout=500)
        shown = demo.output()
        kubeconfig = Path(re.search(r"export KUBECONFIG=(\S+)", shown)[1])
        matches = Api.from_kubeconfig(kubeconfig).list("GameSession")
        children = psutil.Process(demo.pid).children(recursive=True)
        assert demo.terminate() == 128 + signal.SIGTERM

    running = [match for match in matches if match["status"]["phase"] == "Running"]
    assert (len(running), len(matches)) == (12, 13)
    for match in running:
        name, status = match["metadata"]["name"], match["status"]
        endpoint = f"{status['address']}:{status['ports'][0]['port']}"
        player = status["players"][0]
        latency = f"{player['name']} {player['latencyMs']:.0f}"
        start = "Warm" if name == "quick-play" else "Cold"
        assert re.search(
            f"{name} +Running +{start} +{status['node']} +{endpoint} +{latency}", shown
        )
    assert "cape-clash waits: 0/11 nodes: 11 over 60 ms" in shown
    for kind in ("Renderer", "VRFleet", "EdgeService", "EdgeApplication"):
        assert re.search(rf"{kind}/\S+ +[a-z]{{3}}-\d +203\.0\.113\.\d+:\d+", shown)
    assert re.search(r"farid +Cloud +vr.example.com:9000", shown)
    assert "Renderer/cloud-play  Drain: its node is cordoned; starting on" in shown
    assert children
    wait_for(lambda: all(map(is_gone, children)), "its processes to end")
    assert not kubeconfig.parent.exists()
