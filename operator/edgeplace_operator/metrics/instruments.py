"""The operator's counters and histograms. No label takes a value that a user chose."""

from importlib.metadata import version

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)

disable_created_metrics()  # type: ignore[no-untyped-call]

REGISTRY = CollectorRegistry()
ProcessCollector(registry=REGISTRY)

_QUICK = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)


def _counter(name: str, about: str, *labels: str) -> Counter:
    return Counter(f"edgeplace_{name}", about, labels, registry=REGISTRY)


def _histogram(name: str, about: str, buckets: tuple[float, ...], *labels: str) -> Histogram:
    return Histogram(f"edgeplace_{name}", about, labels, registry=REGISTRY, buckets=buckets)


_build = Gauge("edgeplace_build_info", "Always 1.", ["version"], registry=REGISTRY)
_build.labels(version("edgeplace")).set(1)

EXTENDER_DURATION = _histogram(
    "extender_request_duration_seconds", "Time to answer kube-scheduler.", _QUICK, "verb"
)
