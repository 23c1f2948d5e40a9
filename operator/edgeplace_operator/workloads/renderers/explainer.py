"""What `explain` says of a Renderer, beyond what all replicated kinds share."""

from collections.abc import Iterator

from edgeplace_operator.api.workloads import DemandPoint, RendererSpec
from edgeplace_operator.core.nodes import Node
from edgeplace_operator.core.resources import Body
from edgeplace_operator.workloads.explain.obstacles import Obstacle
from edgeplace_operator.workloads.explain.replicated import Explainer, Share


def bound_of(spec: RendererSpec, point: DemandPoint) -> float | None:
    return spec.max_latency_ms if point.max_latency_ms is None else point.max_latency_ms


class RendererExplainer(Explainer):
    noun = "demand point"
    objective = "A replica runs where a bound needs it, or where it saves more than it costs."

    def read_shares(self) -> Iterator[Share]:
        nodes = {name: node for name, node, *_ in self.served}
        for point in self.spec.demand:
            bound = bound_of(self.spec, point)
            yield Share(point.name, point, bound, point.load, nodes.get(point.name))

    def limits(self, node: Node, replica: Body | None, used: float, more: float) -> list[Obstacle]:
        wanted, most = used + more, self.spec.max_load_per_replica
        if most is None or wanted <= most:
            return []
        remedy = f"a maxLoadPerReplica of {wanted:.12g}"
        return [Obstacle("over maxLoadPerReplica", f"a load of {wanted:g}", remedy, wanted)]
