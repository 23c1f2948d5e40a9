"""EdgeApplication in the registry: how it is planned, shown and counted."""

from collections.abc import Iterator, Mapping

from edgeplace_operator.api import kinds
from edgeplace_operator.core.pods import Key
from edgeplace_operator.core.templates import parse_template
from edgeplace_operator.core.traits import Traits
from edgeplace_operator.core.workloads import Workload
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.workloads.applications.model import ApplicationModel
from edgeplace_operator.workloads.explain import single_pod
from edgeplace_operator.workloads.kind import (
    LatencyBound,
    Rule,
    Shortage,
    WorkloadKind,
)
from edgeplace_operator.workloads.summary import (
    Client,
    Entry,
    SummaryInput,
    measured,
    note_cost,
)


def _summarize(entry: Entry, given: SummaryInput) -> None:
    """The user counts as a client of each component."""
    entry.one_user = True
    nodes, user = {host.part: host.node for host in entry.hosts}, given.spec.user
    for component in given.spec.components:
        node = nodes.get(component.name)
        client = Client(component.name, user, component.max_latency_ms, node, None)
        matters = component.user_traffic > 0 or component.max_latency_ms is not None
        entry.clients.append(measured(client, given.latency_map) if matters else client)
    note_cost(entry, given.status)


def _bounds(application: Workload, _: Mapping[Key, Workload]) -> Iterator[LatencyBound]:
    spec = application.spec
    bounds = {component.name: component.max_latency_ms for component in spec.components}
    for entry in statuses.entries(application.status):
        yield LatencyBound(application.key, entry["node"], spec.user, bounds.get(entry.get("name")))


EDGE_APPLICATION = WorkloadKind(
    kinds.EDGE_APPLICATION,
    Traits(replicated=True, phased=True),
    model=ApplicationModel,
    problem="applications",
    explain=lambda snapshot, request, *_: single_pod.application(
        ApplicationModel(snapshot, request)
    ),
    shortage=Shortage(
        ("application", "applications"),
        whole=True,
        pods=lambda spec, _: [parse_template(component).needs for component in spec.components],
    ),
    summarize=_summarize,
    origins=lambda spec: [("spec.user", spec.user)],
    bounds=_bounds,
    rules=(Rule("", "services", ("get", "create", "delete")),),
)
