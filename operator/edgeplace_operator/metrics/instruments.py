"""The operator's counters and histograms. No label takes a value that a user chose."""

from importlib.metadata import version

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

REGISTRY = CollectorRegistry()
ProcessCollector(registry=REGISTRY)

_QUICK = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)
_WAITS = (*_QUICK[2:], 30, 60, 120, 300, 900)
_GAPS = (0, 0.001, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5)
_ROUND_TRIPS = tuple(ms / 1000 for ms in (2, 5, 10, 15, 20, 30, 40, 50, 60, 80, 100, 150, 200, 300))


def _counter(name: str, about: str, *labels: str) -> Counter:
    return Counter(f"edgeplace_{name}", about, labels, registry=REGISTRY)


def _histogram(name: str, about: str, buckets: tuple[float, ...], *labels: str) -> Histogram:
    return Histogram(f"edgeplace_{name}", about, labels, registry=REGISTRY, buckets=buckets)


_build = Gauge("edgeplace_build_info", "Always 1.", ["version"], registry=REGISTRY)
_build.labels(version("edgeplace")).set(1)

API_REQUESTS = _counter("api_requests", "Requests to the API server.", "method", "code")
PLACEMENTS = _counter("placements", "Attempts to place a pod, by their end.", "kind", "outcome")
MOVES = _counter("moves", "Moves started.", "kind", "reason")

PLACEMENT_DURATION = _histogram(
    "placement_duration_seconds", "From a request to the binding of its pod.", _WAITS, "kind"
)
READY_DURATION = _histogram(
    "session_ready_duration_seconds", "From its creation until a match is Ready.", _WAITS, "start"
)
SOLVE_DURATION = _histogram("solve_duration_seconds", "Time of one solve.", _QUICK, "problem")
SOLVE_GAP = _histogram(
    "solve_gap_ratio", "A plan's distance to its proved bound.", _GAPS, "problem"
)
PLAYER_RTT = _histogram("player_rtt_seconds", "Round trip of each player placed.", _ROUND_TRIPS)
EXTENDER_DURATION = _histogram(
    "extender_request_duration_seconds", "Time to answer kube-scheduler.", _QUICK, "verb"
)
