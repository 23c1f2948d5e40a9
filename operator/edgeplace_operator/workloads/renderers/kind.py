"""Renderer in the registry: how it is planned, shown and counted."""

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
    listed_origins,
    unserved_gauge,
)
from edgeplace_operator.workloads.renderers.explainer import RendererExplainer, bound_of
from edgeplace_operator.workloads.renderers.model import RendererModel
from edgeplace_operator.workloads.summary import (
    Client,
    Entry,
    SummaryInput,
    note_cost,
    served,
)


def _summarize(entry: Entry, given: SummaryInput) -> None:
    routes = {name: (node, rtt) for name, node, rtt, _ in served(given.status)}
    for point in given.spec.demand:
        node, rtt = routes.get(point.name, (None, None))
        entry.clients.append(Client(point.name, point, bound_of(given.spec, point), node, rtt))
    note_cost(entry, given.status)


def _bounds(renderer: Workload, _: Mapping[Key, Workload]) -> Iterator[LatencyBound]:
    points = {point.name: point for point in renderer.spec.demand}
    for name, node, *_rest in served(renderer.status):
        if point := points.get(name):
            yield LatencyBound(renderer.key, node, point, bound_of(renderer.spec, point))


def _gauges(renderers: Sequence[Workload], _: Mapping[Key, Workload]) -> Iterator[Gauge]:
    yield unserved_gauge(
        kinds.RENDERER, sum(len(r.status.get("unserved") or ()) for r in renderers)
    )


RENDERER = WorkloadKind(
    kinds.RENDERER,
    Traits(replicated=True),
    model=RendererModel,
    problem="renderers",
    explain=partial(RendererExplainer.explain, RendererModel),
    shortage=Shortage(("demand point", "demand points"), grows=False),
    summarize=_summarize,
    origins=lambda spec: listed_origins("spec.demand", spec.demand),
    bounds=_bounds,
    gauges=_gauges,
)
