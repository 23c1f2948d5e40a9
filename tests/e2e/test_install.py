"""The image and the chart on real nodes: install, probes, upgrade and uninstall."""

import math
from contextlib import suppress
from itertools import permutations

import psutil
import pytest

from sandbox.chart import NAMESPACE, RELEASE
from sandbox.real.cgroups import give_priority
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


@pytest.fixture
def unhindered(cluster, api):
    """A probe has the least share of a core, and here all nodes share theirs with much else.

    So the probes and the wires run first, or their waiting would be measured as distance.
    """
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            if process.name() in ("vde_switch", "wirefilter") or "probe" in process.cmdline():
                give_priority(process.pid)


def wait_for_reports(api, delays, late_ms=8):
    """Until each site reports each other one at the round trip of their wires, or a little more.

    A packet passes four delays, and each is late while the machine's cores are taken.
    """
    wired = {(a, b): 2 * (delays[a] + delays[b]) for a, b in permutations(delays, 2)}

    def reported():
        reports = (report["spec"] for report in api.list("LatencyReport"))
        return {(r["from"], t["to"]): t.get("rttMs") for r in reports for t in r.get("targets", ())}

    def agree():
        found = reported()
        return found.keys() == wired.keys() and all(
            -1 <= (found[pair] or 0) - rtt <= late_ms for pair, rtt in wired.items()
        )

    # A report from a noisy start may stand until it is renewed, for up to 150 s.
    wait_for(agree, lambda: f"reports of {wired}, not {reported()}", 200)


@pytest.mark.short
def test_probes_report_every_wire_as_no_faster_than_it_is(cluster, api, wires, unhindered):
    wait_for_reports(api, {site: wires[site].delay_ms for site in cluster.nodes}, math.inf)


def test_probes_measure_the_wires(cluster, api, wires, unhindered):
    wait_for_reports(api, {site: wires[site].delay_ms for site in cluster.nodes})


def test_probes_follow_a_wire_that_slows(cluster, api, wires, unhindered):
    with wires["ams"].delayed(30):
        wait_for_reports(api, {site: wires[site].delay_ms for site in cluster.nodes} | {"ams": 30})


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
