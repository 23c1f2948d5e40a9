"""Real probes on loopback, with the chart's credentials, beside stand-ins for distant sites."""

import sys
from itertools import pairwise
from statistics import pstdev

import psutil
import yaml

from sandbox.nodes import remove_node
from tests.cluster.builders import (
    network,
    node,
    pods_of,
    resource,
    session,
    template,
    wait_for,
    wait_for_status,
)

LOOPBACK = "127.0.0.1"


def ping(plane, *arguments, stdin="", environment=None):
    command = [sys.executable, "-m", "edgeplace_operator", "ping", *arguments]
    return plane.supervisor.run(command, environment or plane.environment(), stdin=stdin).stdout


def test_probes_find_each_other_and_a_report_follows_its_node_and_goes_with_it(api, start_probe):
    owner = api.create(node("a", "fra", address=LOOPBACK))["metadata"]["uid"]
    api.create(node("b", "ams", address=LOOPBACK))
    a, b = start_probe("a"), start_probe("b")
    assert a.wait_for_target("ams").keys() == {"to", "rttMs", "jitterMs", "lossRatio"}
    assert b.wait_for_target("fra")["rttMs"] > 0
    report = a.report()
    assert (report["spec"]["from"], report["spec"]["node"]) == ("fra", "a")
    assert [(o["kind"], o["uid"]) for o in report["metadata"]["ownerReferences"]] == [
        ("Node", owner)
    ]
    assert a.get("/readyz").status == 200
    assert b'edgeplace_probe_rtt_seconds{from_site="fra",to_site="ams"}' in a.get("/metrics").data
    process = psutil.Process(a.process.pid)
    assert process.memory_info().rss < 100e6
    assert not [mapped for mapped in process.memory_maps() if "numpy" in mapped.path]

    api.delete("LatencyReport", "probe-a")
    a.wait_for_target("ams")
    api.patch("Node", "a", {"metadata": {"labels": {"edgeplace.dev/site": "lon"}}})
    wait_for(lambda: b.targets().keys() == {"lon"}, "the other probe to follow the new site")

    remove_node(api, "a")
    wait_for(lambda: a.report() is None, "the report to go with its node")
    wait_for(lambda: b.targets() == {}, "the other probe to forget the site")
    wait_for(lambda: a.get("/readyz").status == 503, "the probe to say that it cannot work")
    assert b.process.terminate() == 0
    assert b.report()


def test_one_dead_probe_of_a_site_costs_nothing_and_a_client_can_ping(
    plane, api, start_probe, stand_ins
):
    first, second = (stand_ins.add("far", lambda source: 60) for _ in range(2))
    api.create_all([node("a", "home", address=LOOPBACK), first.report("x"), second.report("y")])
    probe = start_probe("a")
    probe.wait_for_target("far")
    dead, alive = sorted([first, second], key=lambda stand_in: not stand_in.arrivals)
    dead.delay, alive.delay = lambda source: None, lambda source: 120

    def has_turned_to_the_other(target):
        assert target["lossRatio"] < 1
        return target["rttMs"] >= 120

    probe.wait_for_target("far", has_turned_to_the_other)

    published = ping(plane, "--print-targets")
    no_cluster = plane.environment(plane.directory / "missing")
    for printed in (ping(plane), ping(plane, "-", stdin=published, environment=no_cluster)):
        origin = yaml.safe_load(printed)
        assert list(origin["latenciesMs"]) == ["home", "far"]
        assert origin["latenciesMs"]["far"] >= 120
    api.create(session("match", players=[{"name": "ana"} | origin]))


def test_probes_are_jittered_and_one_spike_moves_nothing(
    api, given, start_operator, start_probe, stand_ins
):
    near, far = stand_ins.add("near", lambda source: 5), stand_ins.add("far", lambda source: 80)
    homes = [node(f"home-{n}", "home", address=LOOPBACK, unschedulable=True) for n in range(3)]
    given(network(), node("near", "near"), node("far", "far"), *homes)
    given(near.report("near"), far.report("far"))
    probes = [start_probe(home["metadata"]["name"]) for home in homes]
    # With no hold and no rest, only the probes' figures stand between a spike and a move.
    start_operator("--move-hold=0", "--move-cooldown=0", "--drain-time=0")
    for probe in probes:
        probe.wait_for_target("far")
        probe.wait_for_target("near", lambda target: target["rttMs"] < 40)
    demand = [{"name": "players", "site": "home", "load": 10}]
    renderer = api.create(
        resource("Renderer", "r", demand=demand, replicaCost=1, template=template())
    )

    def runs_on(site):
        return lambda status: (
            [(r["site"], r["ready"]) for r in status["replicas"]] == [(site, True)]
        )

    wait_for_status(api, renderer, runs_on("near"))
    (pod,) = pods_of(api, renderer)

    # Five echoes in a row are the least time between two writes, so each probe has had its chance.
    spike_at = {source: len(times) + 2 for source, times in near.arrivals.items()}
    near.delay = lambda source: 220 if len(near.arrivals[source]) == spike_at[source] else 5

    def spike_has_passed():
        assert all(probe.targets()["near"]["rttMs"] < 80 for probe in probes)
        return all(len(near.arrivals[source]) > at + 8 for source, at in spike_at.items())

    wait_for(spike_has_passed, "the echoes after the spike")
    assert [p["metadata"]["uid"] for p in pods_of(api, renderer)] == [pod["metadata"]["uid"]]

    assert len(near.arrivals) == 3
    for times in near.arrivals.values():
        assert pstdev(after - before for before, after in pairwise(list(times))) > 0.015

    near.delay = lambda source: 180
    wait_for_status(api, renderer, runs_on("far"))
