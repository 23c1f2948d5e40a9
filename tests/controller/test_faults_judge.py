"""The judge's checks of matches and endpoints can fail: here each promise is broken on purpose."""

import time
from random import Random

import pytest

from sandbox.chaos.admission import Admission
from sandbox.chaos.auditor import Auditor
from sandbox.chaos.rig import node_manifest
from sandbox.chaos.virtual.store import Store
from tests.cluster.builders import pod, report, session

READY = [{"type": "Ready", "status": "True"}]
EVICTED = [{"type": "DisruptionTarget", "status": "True"}]


@pytest.fixture(autouse=True)
def _virtual_time():
    """In place of this folder's: no event loop runs."""


class Scene:
    """The session `match` runs in the pod `first`."""

    def __init__(self):
        self.api, self.auditor = Store(Admission(), Random(0)), Auditor(grace=0)
        self.api.listeners.append(self.auditor)
        self.api.create_all([node_manifest("ams-1"), report("home", {"ams": 5})])
        self.start("first")
        self.give("first", "match")
        self.say(phase="Running", podName="first", address="a", conditions=READY)

    def start(self, name):
        self.api.create(
            pod(name, "ams-1", metadata={"annotations": {"edgeplace.dev/node": "ams-1"}})
        )
        self.report(name, "Running", {"running": {}}, READY)

    def give(self, name, match):
        found = self.api.find("GameSession", match) or self.api.create(session(match, "ams"))
        owner = {"kind": "GameSession", "name": match, "uid": found["metadata"]["uid"]}
        self.api.patch("Pod", name, {"metadata": {"ownerReferences": [owner]}})

    def report(self, name, phase, state, conditions=()):
        reports = [{"name": "server", "state": state}]
        status = {"phase": phase, "conditions": conditions, "containerStatuses": reports}
        self.api.patch("Pod", name, {"status": status}, subresource="status")

    def say(self, **status):
        self.api.patch("GameSession", "match", {"status": status}, subresource="status")

    def complaints(self):
        self.auditor.patrol()
        return "\n".join(self.auditor.violations())


def test_a_server_with_two_matches():
    scene = Scene()
    assert scene.complaints() == ""
    scene.give("first", "other")
    assert "Pod first has had two matches" in scene.complaints()


@pytest.mark.parametrize("late", [False, True])
def test_a_second_server_needs_a_late_patch_and_must_go_unnamed(late):
    scene = Scene()
    scene.auditor.matches.late |= {"second"} if late else set()
    scene.start("second")
    scene.give("second", "match")
    assert bool(scene.auditor.violations()) != late
    assert ("stay with one match" if late else "is a second server") in scene.complaints()
    scene.say(podName="second")
    assert "GameSession match has had two servers" in scene.complaints()


@pytest.mark.parametrize("said", ["Succeeded", "Failed"])
@pytest.mark.parametrize(
    ("code", "conditions", "truth"),
    [(0, [], "Succeeded"), (1, [], "Failed"), (0, EVICTED, "Failed"), (None, [], "Running")],
)
def test_an_end_must_be_the_pods(code, conditions, truth, said):
    scene = Scene()
    if code is not None:
        scene.report("first", truth, {"terminated": {"exitCode": code}}, conditions)
    scene.say(phase=said, conditions=[])
    assert ("which its pods belie" in scene.complaints()) == (said != truth)


@pytest.mark.parametrize("ended_in_time", [False, True])
def test_a_deadline_excuses_no_failure_of_a_match_that_ended_before_it(ended_in_time, monkeypatch):
    scene, later = Scene(), time.monotonic() + 100
    scene.api.patch("GameSession", "match", {"spec": {"maxDurationSeconds": 60}})
    if ended_in_time:
        scene.report("first", "Succeeded", {"terminated": {"exitCode": 0}})
    monkeypatch.setattr(time, "monotonic", lambda: later)
    scene.say(phase="Failed", conditions=[])
    assert ("which its pods belie" in scene.complaints()) == ended_in_time


def test_a_dead_endpoint_must_be_withdrawn():
    scene = Scene()
    scene.report("first", "Running", {"running": {}}, [{"type": "Ready", "status": "False"}])
    assert "GameSession match has published the dead pod first" in scene.complaints()
