"""The image and the chart on real nodes: install, upgrade and uninstall."""

import pytest

from sandbox.chart import NAMESPACE, RELEASE
from sandbox.real.player import ask, endpoint
from tests.cluster.builders import condition, wait_for, wait_for_phase
from tests.e2e.playing import SETTINGS, match, playing, system_pods, wait_for_ready


@pytest.mark.short
def test_an_install_runs_two_operators_and_a_probe_on_each_node(cluster, api):
    def is_up():
        pods = system_pods(api).values()
        return all(condition(pod["status"], "Ready").get("status") == "True" for pod in pods)

    wait_for(is_up, "every pod of the chart to be ready")
    pods = system_pods(api).values()
    probes = sorted(pod["spec"]["nodeName"] for pod in pods if pod["spec"].get("hostNetwork"))
    assert probes == sorted(node["metadata"]["name"] for node in api.list("Node"))
    assert len(pods) - len(probes) == 2
    assert {c["restartCount"] for pod in pods for c in pod["status"]["containerStatuses"]} == {0}


@pytest.mark.short
def test_the_operator_compiles_nothing_that_the_image_lacks(cluster, api):
    wait_for_ready(api, api.create(match("first", "fra")))

    def kernels(folder):
        command = "find", folder, "-name", "*.nbc", "-printf", "%P\n"
        inside = "exec", f"--namespace={NAMESPACE}", f"deployment/{RELEASE}", "--"
        return set(cluster.kubectl(*inside, *command).stdout.split())

    assert kernels("/tmp/kernels") == kernels("/opt/edgeplace/kernels") != set()


def test_an_upgrade_replaces_every_pod_of_ours_and_loses_no_packet(cluster, api):
    status, before = wait_for_ready(api, api.create(match("during", "fra"))), system_pods(api)
    with playing(cluster, status) as traffic:
        cluster.install(*SETTINGS, "podAnnotations.release=b", "probe.podAnnotations.release=b")
        wait_for(lambda: not before.keys() & system_pods(api), "the old pods to go", 180)
        later = wait_for_ready(api, api.create(match("after", "ams")))
    assert (traffic.lost, traffic.servers) == ([], [status["podName"]])
    assert ask(cluster, endpoint(later), "hello") == f"hello {later['podName']}"


def test_a_match_plays_through_an_uninstall_and_a_new_install_sees_its_end(cluster, api):
    body = api.create(match("orphan", "fra"))
    status = wait_for_ready(api, body)
    with playing(cluster, status) as traffic:
        cluster.uninstall()
        wait_for(lambda: not system_pods(api), "the chart's pods to go")
        traffic.wait_for_answer()
    assert (traffic.lost, traffic.servers) == ([], [status["podName"]])
    ask(cluster, endpoint(status), "exit 0")
    cluster.install(*SETTINGS)
    assert wait_for_phase(api, body, "Succeeded")["podName"] == status["podName"]
