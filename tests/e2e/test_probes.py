"""The chart's probes measure the wires between real nodes, and nothing else."""

from contextlib import suppress
from itertools import permutations

import psutil
import pytest

from sandbox.real.cgroups import give_priority
from tests.cluster.builders import network, pod, wait_for
from tests.cluster.pod_stories import server
from tests.e2e.playing import wait_for_ready

LATE_MS = 3
SPIN = "for _ in $(seq $((2 * $(nproc)))); do while :; do :; done & done; wait"


@pytest.fixture(autouse=True)
def _prepared(api):
    """The wires are programs, so they run first. Reports are renewed every half minute."""
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            if process.name() in ("vde_switch", "wirefilter"):
                give_priority(process.pid)
    api.create(network(staleAfterSeconds=60))


def wait_for_reports(cluster, **delays):
    """Until each site reports each other one at the round trip of their wires.

    The wires run late when the machine does. Then a report may be as late as `ping` is.
    """
    wires = cluster.wires
    delays = {site: wires[site].delay_ms for site in cluster.nodes} | delays
    wired = {(a, b): 2 * (delays[a] + delays[b]) for a, b in permutations(delays, 2)}

    def reported():
        reports = (report["spec"] for report in cluster.api.list("LatencyReport"))
        return {(r["from"], t["to"]): t["rttMs"] for r in reports for t in r.get("targets", ())}

    def is_right(a, b, rtt):
        return rtt >= wired[a, b] - 1 and (
            rtt <= wired[a, b] + LATE_MS or rtt <= wires[a].ping(wires[b]) + LATE_MS
        )

    def agree():
        found = reported()
        return found.keys() == wired.keys() and all(is_right(*p, found[p]) for p in wired)

    wait_for(agree, lambda: f"reports of {wired}, not {reported()}", 240)


@pytest.mark.short
def test_probes_measure_the_wires(cluster, wires):
    wait_for_reports(cluster)


def test_probes_follow_a_wire_that_slows(cluster, wires):
    with wires["ams"].delayed(30):
        wait_for_reports(cluster, ams=30)


def test_a_node_whose_cores_are_all_busy_is_no_further_away(cluster, api, wires):
    busy = server(command=["sh", "-c", SPIN], resources={"requests": {"cpu": "1"}})
    body = pod("busy", cluster.nodes["fra"], containers=[busy], terminationGracePeriodSeconds=1)
    wait_for_ready(api, api.create(body))
    # No figure from before the load can pass for one of this wire.
    with wires["fra"].delayed(6):
        wait_for_reports(cluster, fra=6)
