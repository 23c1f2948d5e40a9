"""What probes cost in a large cluster, and how soon they show a change.

The probes of one site are real processes with the default settings, and write to the sandbox. All
other nodes are stand-ins: they have reports, answer with a delay, and send their share of echoes.
Sites are alike, so the cluster's rates are that site's times the number of sites.
"""

import argparse
import random
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from itertools import cycle, pairwise
from statistics import mean, median
from typing import NamedTuple

import psutil
from prometheus_client.parser import text_string_to_metric_families

from edgeplace_operator.kube.client import ONLY_METADATA_LIST
from edgeplace_operator.probe import pacing
from edgeplace_operator.probe.endpoint import Endpoint
from edgeplace_operator.probe.reports import ECHO_ENDPOINT, report_body, report_name
from edgeplace_operator.probe.sharing import PROBES_PER_PAIR, Peer
from sandbox.client import Api, Body
from sandbox.control_plane import ControlPlane
from sandbox.echoes import REQUEST, Address, StandIns
from sandbox.nodes import node
from sandbox.probes import Probe, ProbeAccount
from sandbox.waiting import wait_for

_INTERVAL = 2.0
_SHIFT_MS = 30.0
_SHIFT_EVERY = 60.0
_POLL = 0.25


class _Route:
    """The way to one site: a base delay, queueing, spikes and loss. A restless one also shifts."""

    def __init__(self, rng: random.Random, restless: bool) -> None:
        self._rng, self._restless = rng, restless
        self.base_ms = rng.uniform(5, 150)
        self._phase = rng.uniform(0, 2 * _SHIFT_EVERY)

    def seconds_since_shift(self) -> float:
        return (time.monotonic() + self._phase) % _SHIFT_EVERY

    def is_shifted(self) -> bool:
        return self._restless and (time.monotonic() + self._phase) // _SHIFT_EVERY % 2 == 1

    def delay(self, source: Address) -> float | None:
        if self._rng.random() < 0.005:
            return None
        spike = 200 if self._rng.random() < 0.01 else 0
        return self.base_ms + _SHIFT_MS * self.is_shifted() + self._rng.expovariate(1) + spike


class _Usage(NamedTuple):
    requests: float
    replies: float
    cpu_seconds: float


@dataclass
class _Watched:
    """One real probe, and what its reports have shown."""

    probe: Probe
    version: str = ""
    written_at: list[float] = field(default_factory=list)
    shown_shifted: dict[str, bool] = field(default_factory=dict)
    seconds_to_show: list[float] = field(default_factory=list)
    peak_bytes: int = 0

    def look(self, routes: dict[str, _Route]) -> None:
        rss = psutil.Process(self.probe.process.pid).memory_info().rss
        self.peak_bytes = max(self.peak_bytes, rss)
        report = self.probe.report()
        if not report or report["metadata"]["resourceVersion"] == self.version:
            return
        self.version = report["metadata"]["resourceVersion"]
        if report["spec"]["targets"]:
            self.written_at.append(time.monotonic())
        for target in report["spec"]["targets"]:
            route = routes[target["to"]]
            shifted = target["rttMs"] > route.base_ms + 0.75 * _SHIFT_MS
            if self.shown_shifted.get(target["to"], shifted) != shifted:
                missed = shifted != route.is_shifted()
                self.seconds_to_show.append(route.seconds_since_shift() + _SHIFT_EVERY * missed)
            self.shown_shifted[target["to"]] = shifted

    def usage(self) -> _Usage:
        packets = {
            sample.labels["kind"]: sample.value
            for family in text_string_to_metric_families(self.probe.get("/metrics").data.decode())
            for sample in family.samples
            if sample.name == "edgeplace_probe_packets_total"
        }
        cpu = psutil.Process(self.probe.process.pid).cpu_times()
        return _Usage(packets["request_sent"], packets["reply_sent"], cpu.user + cpu.system)


def _other_reports(stand_ins: StandIns, routes: dict[str, _Route], each: int) -> Iterator[Body]:
    share = list(routes)[: len(routes) * min(PROBES_PER_PAIR, each) // each]
    targets = [{"to": site, "rttMs": 12.345, "jitterMs": 0.678, "lossRatio": 0} for site in share]
    for site, route in routes.items():
        stand_in = stand_ins.add(site, route.delay)
        for number in range(each):
            report = stand_in.report(f"{site}-{number}")
            report["spec"]["targets"] = targets
            yield report


def _last_report(host: Body) -> Body:
    peer = Peer(report_name(host["name"]), "site-0", Endpoint("127.0.0.1", 0), time.time())
    return report_body(peer, host["name"], host["uid"], {})


def _watch(
    watched: list[_Watched], routes: dict[str, _Route], seconds: float, echoes_per_second: float
) -> None:
    """Meanwhile it sends the echoes that the other sites would."""
    reports = (wait_for(each.probe.report) for each in watched)
    ports = cycle([Endpoint.parse(r["metadata"]["annotations"][ECHO_ENDPOINT]) for r in reports])
    start, sent = time.monotonic(), 0
    with closing(socket.socket(type=socket.SOCK_DGRAM)) as sender:
        sender.bind(("127.0.0.1", 0))
        while (elapsed := time.monotonic() - start) < seconds:
            while sent < elapsed * echoes_per_second:
                sender.sendto(REQUEST + bytes(16), next(ports))
                sent += 1
            for each in watched:
                each.look(routes)
            time.sleep(_POLL)


def _list_bytes(api: Api) -> int:
    return len(
        api.open("GET", api.path("LatencyReport"), None, {"Accept": ONLY_METADATA_LIST}).data
    )


def measure(sites: int, each: int, restless: bool, seconds: float) -> dict[str, str]:
    rng, nodes = random.Random(0), sites * each
    routes = {f"site-{number}": _Route(rng, restless) for number in range(1, sites)}
    incoming = len(routes) * min(PROBES_PER_PAIR, each) / _INTERVAL
    with ExitStack() as stack:
        plane = stack.enter_context(ControlPlane())
        account = stack.enter_context(ProbeAccount(plane))
        plane.api.create_all(_other_reports(stack.enter_context(StandIns()), routes, each))
        names = [f"site-0-{number}" for number in range(each)]
        hosts = plane.api.create_all(node(name, "site-0", address="127.0.0.1") for name in names)
        # As in a cluster that has run for a while, each knows its neighbours from the start.
        plane.api.create_all(_last_report(host["metadata"]) for host in hosts)
        watched = [_Watched(stack.enter_context(Probe(account, name))) for name in names]
        for one in watched:
            wait_for(one.probe.targets)
        before, start = [one.usage() for one in watched], time.monotonic()
        _watch(watched, routes, seconds, incoming)
        after, elapsed = [one.usage() for one in watched], time.monotonic() - start
        list_bytes = _list_bytes(plane.api)

    requests, replies, cpu = (
        (sum(late) - sum(early)) / elapsed / each
        for early, late in zip(zip(*before, strict=True), zip(*after, strict=True), strict=True)
    )
    gaps = [late - early for one in watched for early, late in pairwise(one.written_at)]
    lags = [lag for one in watched for lag in one.seconds_to_show]
    list_period = mean(pacing.seconds_between_lists(nodes, _INTERVAL) for _ in range(10_000))
    figures = {
        "Requests a second, one probe": f"{requests:.1f}",
        "Replies a second, one probe": f"{replies:.1f}",
        "Requests a second, cluster": f"{requests * nodes:,.0f}",
        "The same if every node asked every other": f"{nodes * (nodes - 1) / _INTERVAL:,.0f}",
        "Lists a second, cluster (by the schedule)": f"{nodes / list_period:.1f}",
        "Size of a list": f"{list_bytes / 1e6:.2f} MB",
        "CPU, one probe": f"{1000 * cpu:.0f}m",
        "Peak memory, one probe": f"{max(one.peak_bytes for one in watched) / 1e6:.0f} MB",
    }
    if gaps:
        figures["Seconds between a probe's writes"] = f"{mean(gaps):.0f} ({len(gaps)} gaps)"
        figures["Writes a second, cluster"] = f"{nodes / mean(gaps):.1f}"
    if lags:
        figures["Seconds until a change is written"] = (
            f"median {median(lags):.0f}, most {max(lags):.0f} ({len(lags)} changes)"
        )
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.probes", description=__doc__)
    parser.add_argument("--sites", type=int, default=200)
    parser.add_argument("--nodes-per-site", type=int, default=5)
    parser.add_argument("--restless", action="store_true", help="shift every route once a minute")
    parser.add_argument("--seconds", type=float, default=180)
    options = parser.parse_args()
    figures = measure(options.sites, options.nodes_per_site, options.restless, options.seconds)
    print("| Figure | Value |\n|---|---|")
    for name, value in figures.items():
        print(f"| {name} | {value} |")


if __name__ == "__main__":
    main()
