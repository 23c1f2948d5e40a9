"""What a probe exports to Prometheus."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from prometheus_client import CollectorRegistry, Counter, Metric, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from edgeplace_operator.probe.window import Figures

REGISTRY = CollectorRegistry()
ProcessCollector(registry=REGISTRY)


def _counter(name: str, description: str, label: str) -> Counter:
    return Counter(name, description, [label], namespace="edgeplace_probe", registry=REGISTRY)


_packets = _counter("packets", "Echo packets sent, and replies accepted.", "kind")
REQUESTS_SENT = _packets.labels("request_sent")
REPLIES_RECEIVED = _packets.labels("reply_received")
REPLIES_SENT = _packets.labels("reply_sent")

_dropped = _counter("dropped_packets", "Packets to the echo port that got no reply.", "reason")
DROPPED_MALFORMED = _dropped.labels("malformed")
DROPPED_LOW_PORT = _dropped.labels("low_source_port")
DROPPED_RATE_LIMITED = _dropped.labels("rate_limited")
DROPPED_UNSENDABLE = _dropped.labels("unsendable")

_writes = _counter("report_writes", "Writes of this node's LatencyReport.", "outcome")
WRITES_SUCCEEDED = _writes.labels("success")
WRITES_FAILED = _writes.labels("error")


class Pair(NamedTuple):
    from_site: str
    to_site: str
    figures: Figures | None
    age_seconds: float


class PairCollector(Collector):
    """Reads the figures when scraped, so that a site's series go when the site does."""

    def __init__(self, read: Callable[[], Iterable[Pair]]) -> None:
        self._read = read

    def collect(self) -> Iterable[Metric]:
        rtt = _gauge("rtt_seconds", "Median round trip to a site; absent while it is unreachable.")
        jitter = _gauge("jitter_seconds", "Median distance of a round trip from the median.")
        loss = _gauge("loss_ratio", "Share of recent echoes that were lost; 1 is unreachable.")
        age = _gauge("measurement_age_seconds", "Time since a site last answered an echo.")
        for from_site, to_site, figures, age_seconds in self._read():
            labels = [from_site, to_site]
            age.add_metric(labels, age_seconds)
            if figures:
                loss.add_metric(labels, figures.loss_ratio)
            if figures and figures.reachable:
                rtt.add_metric(labels, figures.rtt_ms / 1000)
                jitter.add_metric(labels, figures.jitter_ms / 1000)
        return rtt, jitter, loss, age


def _gauge(name: str, description: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(
        f"edgeplace_probe_{name}", description, labels=["from_site", "to_site"]
    )
