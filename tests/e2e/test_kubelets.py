"""The simulated kubelets tell the same story as real ones, and the test server does its part."""

import pytest

from sandbox.control_plane import ControlPlane
from sandbox.kubelets import Kubelets
from sandbox.real.player import ask
from sandbox.server import PORT
from tests.cluster.builders import node, pod, wait_for
from tests.cluster.pod_stories import PROBE, details, play, server
from tests.e2e.playing import wait_for_ready


@pytest.mark.short
def test_pods_report_the_same_on_simulated_and_real_nodes(cluster):
    real = play(cluster.api, list(cluster.nodes.values()), timeout=180)
    with ControlPlane() as plane, Kubelets(plane.api):
        plane.api.create(node("a", cpu=16))
        simulated = play(plane.api, ["a"])
    differences = [
        f"{name}, {part}:\n  simulated {said}\n  real      {details(status)[part]}"
        for name, status in real.items()
        for part, said in details(simulated[name]).items()
        if said != details(status)[part]
    ]
    assert not differences, "\n".join(differences)


def test_the_server_reads_a_match_that_is_written_to_its_pod_later(cluster):
    api, note = cluster.api, "example.com/match"
    container = server(
        readinessProbe=PROBE,
        ports=[{"containerPort": PORT, "hostPort": 6999, "protocol": "UDP"}],
        env=[{"name": "EDGEPLACE_MATCH_FILE", "value": "/match/file"}],
        volumeMounts=[{"name": "match", "mountPath": "/match"}],
    )
    item = {"path": "file", "fieldRef": {"fieldPath": f"metadata.annotations['{note}']"}}
    volumes = [{"name": "match", "downwardAPI": {"items": [item]}}]
    body = api.create(pod("warm", cluster.nodes["fra"], containers=[container], volumes=volumes))
    where = wait_for_ready(api, body)["hostIP"], 6999
    assert ask(cluster, where, "match") == ""
    api.patch("Pod", "warm", {"metadata": {"annotations": {note: '{"map": "dunes"}'}}})
    wait_for(lambda: ask(cluster, where, "match") == '{"map": "dunes"}', "the match to arrive")
