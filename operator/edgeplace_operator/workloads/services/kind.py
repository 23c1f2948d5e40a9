"""EdgeService in the registry: how it is planned, shown and counted."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from edgeplace_operator.api import kinds
from edgeplace_operator.core.pods import Key
from edgeplace_operator.core.templates import parse_template
from edgeplace_operator.core.traits import Traits
from edgeplace_operator.core.workloads import Workload
from edgeplace_operator.workloads.kind import (
    Gauge,
    LatencyBound,
    Shortage,
    WorkloadKind,
    listed_origins,
    unserved_gauge,
)
from edgeplace_operator.workloads.services.explainer import ServiceExplainer
from edgeplace_operator.workloads.services.model import ServiceModel
from edgeplace_operator.workloads.services.sharing import share_nodes
from edgeplace_operator.workloads.summary import (
    Client,
    Entry,
    SummaryInput,
    served,
)


def _summarize(entry: Entry, given: SummaryInput) -> None:
    groups, bound = {group.name: group for group in given.spec.users}, given.spec.max_latency_ms
    left = {name: group.count for name, group in groups.items()}
    for name, node, rtt, count in served(given.status):
        if name in groups:
            left[name] -= count
            entry.clients.append(Client(name, groups[name], bound, node, rtt, count))
    entry.clients += [
        Client(name, groups[name], bound, None, None, n) for name, n in left.items() if n > 0
    ]


def _bounds(service: Workload, _: Mapping[Key, Workload]) -> Iterator[LatencyBound]:
    groups = {group.name: group for group in service.spec.users}
    for name, node, *_rest in served(service.status):
        if group := groups.get(name):
            yield LatencyBound(service.key, node, group, service.spec.max_latency_ms)


def _gauges(services: Sequence[Workload], _: Mapping[Key, Workload]) -> Iterator[Gauge]:
    groups = (group for service in services for group in service.status.get("unserved") or ())
    yield unserved_gauge(kinds.EDGE_SERVICE, sum(group.get("count", 0) for group in groups))


EDGE_SERVICE = WorkloadKind(
    kinds.EDGE_SERVICE,
    Traits(replicated=True, shares_nodes=True),
    model=ServiceModel,
    solve_together=share_nodes,
    problem="services",
    explain=partial(ServiceExplainer.explain, ServiceModel),
    shortage=Shortage(
        ("user", "users"),
        pods=lambda spec, users: [parse_template(spec, spec.per_user).sized(users)],
    ),
    summarize=_summarize,
    origins=lambda spec: listed_origins("spec.users", spec.users),
    bounds=_bounds,
    gauges=_gauges,
)
