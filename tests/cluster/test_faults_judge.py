"""Each check of the run under faults can fail: here its promise is broken on purpose."""

import pytest

from sandbox.chaos.auditor import Auditor
from sandbox.chaos.rig import node_manifest
from sandbox.chaos.verdict import complaints
from sandbox.journal import Journal
from tests.cluster.builders import pod, report, session, wait_for, wait_for_phase
from tests.cluster.replicated import renderer


@pytest.fixture
def auditor(plane, api, kubelets):
    auditor = Auditor(grace=0)
    with Journal(plane, auditor):
        api.create_all([node_manifest("ams-1"), report("home", {"ams": 20})])
        yield auditor


def pod_of(owner, name):
    reference = {key: owner[key] for key in ("apiVersion", "kind")}
    reference |= {key: owner["metadata"][key] for key in ("name", "uid")}
    notes = {"annotations": {"edgeplace.dev/node": "ams-1"}, "ownerReferences": [reference]}
    return pod(name, "ams-1", metadata=notes)


def say(api, body, **status):
    status = {"status": status | {"observedGeneration": 1}}
    api.patch(body["kind"], body["metadata"]["name"], status, subresource="status")


def expect(found, *lines):
    wait_for(lambda: set(lines) <= set(found()), lambda: f"{lines}, not {found()}")


def verdict(auditor):
    with auditor.lock:
        return complaints(auditor.facts)


def test_a_broken_bound_and_a_touched_match(api, auditor):
    match = api.create(session("match", "home", maxLatencyMs=19))
    wait_for_phase(api, api.create(pod_of(match, "server")))
    say(api, match, phase="Running")
    say(api, match, phase="Pending")
    api.patch("Pod", "server", {"metadata": {"labels": {"a": "b"}}})
    api.delete("Pod", "server")
    expect(
        auditor.violations,
        "GameSession match was given ams-1, beyond its bound",
        "GameSession match went from Running to Pending",
        "the running match in Pod server was changed",
        "the running match in Pod server was deleted",
    )


def test_a_doubled_replica_and_a_client_beyond_its_bound(api, auditor):
    shared = api.create(renderer("shared", {"home": 1}, maxLatencyMs=19))
    for name in ("first", "second"):
        api.create(pod_of(shared, name))
    replica = {"node": "ams-1", "podName": "first", "serves": [{"name": "home", "latencyMs": 5}]}
    say(api, shared, replicas=[replica], unserved=[])
    expect(
        auditor.violations,
        "Pod second doubles Pod first outside a move",
        "Renderer shared was given ams-1, beyond its bound",
    )
    expect(
        lambda: verdict(auditor),
        "Renderer shared: it names the pods ['first'], and has ['first', 'second']",
        "Renderer shared: it says that home is 5 ms from ams-1, not 20",
    )


def test_work_that_waits_for_nothing_and_a_status_that_lies(api, auditor):
    say(api, api.create(session("patient", "home")), phase="Pending")
    say(api, api.create(session("liar", "home")), phase="Running")
    say(api, api.create(renderer("shared", {"home": 1})), replicas=[], unserved=["home"])
    expect(
        lambda: verdict(auditor),
        "GameSession patient: it waits, but fits on ['ams-1']",
        "GameSession liar: it is Running, and its pods are []",
        "Renderer shared: home is unserved, but could be served on ['ams-1']",
    )
