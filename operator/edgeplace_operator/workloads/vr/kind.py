"""VRFleet and VRUser in the registry: how it is planned, shown and counted."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from edgeplace_operator.api import kinds
from edgeplace_operator.core.pods import Key
from edgeplace_operator.core.traits import Traits
from edgeplace_operator.core.workloads import Workload
from edgeplace_operator.workloads.kind import (
    Gauge,
    LatencyBound,
    Shortage,
    WorkloadKind,
    phase_gauge,
)
from edgeplace_operator.workloads.summary import (
    Client,
    Entry,
    Standing,
    SummaryInput,
)
from edgeplace_operator.workloads.vr.explainer import FleetExplainer
from edgeplace_operator.workloads.vr.model import FleetModel
from edgeplace_operator.workloads.vr.users import without_fleet


def _summarize_fleet(entry: Entry, given: SummaryInput) -> None:
    entry.of_users = True
    entry.clients = [client for user in given.users for client in user.clients]
    if entry.hosts and "meanQoe" in given.status:
        entry.note = f"mean QoE {given.status['meanQoe']:.2f}"


def _summarize_user(entry: Entry, given: SummaryInput) -> None:
    status, fleet = given.status, given.parent
    bound = fleet.spec.max_latency_ms if fleet and fleet.spec else None
    node, rtt = status.get("node"), status.get("latencyMs")
    entry.clients = [Client(entry.key.name, given.spec, bound, node, rtt)]
    if status.get("phase") == "Cloud":
        entry.standing = Standing.CLOUD
    elif node:
        entry.note = f"{status.get('quality', '')}, QoE {status.get('qoe', 0):.2f}"


def _fleet_of(user: Workload, workloads: Mapping[Key, Workload]) -> Workload | None:
    fleet = workloads.get(user.parent) if user.parent else None
    return fleet if fleet and fleet.spec else None


def _bounds(user: Workload, workloads: Mapping[Key, Workload]) -> Iterator[LatencyBound]:
    if fleet := _fleet_of(user, workloads):
        node = user.status.get("node", "")
        yield LatencyBound(fleet.key, node, user.spec, fleet.spec.max_latency_ms)


def _gauges(users: Sequence[Workload], workloads: Mapping[Key, Workload]) -> Iterator[Gauge]:
    yield phase_gauge("vr_users", "VRUsers.", users, "Edge", "Cloud")
    # Each fleet has a scale of its own, so scores are added as shares of its best.
    shares = [
        user.status.get("qoe", 0) / fleet.spec.qoe.max
        for user in users
        if (fleet := _fleet_of(user, workloads))
    ]
    about = "Mean QoE of all VR users, as a share of the best."
    yield Gauge("vr_qoe_ratio", about, (), {(): sum(shares) / len(shares)} if shares else {})


VR_FLEET = WorkloadKind(
    kinds.VR_FLEET,
    Traits(replicated=True),
    model=FleetModel,
    reconcile_orphans=without_fleet,
    problem="vr",
    explain=partial(FleetExplainer.explain, FleetModel),
    shortage=Shortage(("user", "users"), grows=False),
    summarize=_summarize_fleet,
)
VR_USER = WorkloadKind(
    kinds.VR_USER,
    Traits(phased=True, parent=lambda spec: (kinds.VR_FLEET.name, spec.fleet)),
    summarize=_summarize_user,
    origins=lambda spec: [("spec", spec)],
    bounds=_bounds,
    gauges=_gauges,
)
