"""What `explain` says of a VRFleet and its users, beyond what all replicated kinds share."""

from collections.abc import Iterator

from edgeplace_operator.core.nodes import Node
from edgeplace_operator.core.resources import Body
from edgeplace_operator.workloads.explain.obstacles import Obstacle
from edgeplace_operator.workloads.explain.replicated import Explainer, Share


class FleetExplainer(Explainer):
    noun = "user"
    objective = (
        "Seats are chosen for the mean QoE, so one game's users keep together even where a "
        "nearer server exists."
    )

    def read_shares(self) -> Iterator[Share]:
        levels, bound = self.spec.quality_levels, self.spec.max_latency_ms
        costs = {None: levels[0].cost} | {level.name: level.cost for level in levels}
        for user in self.request.users:
            if (cost := costs.get(user.spec.min_quality)) is not None:
                yield Share(user.key.name, user.spec, bound, cost, user.status.get("node"))

    def weight(self, share: Share) -> float:
        return 1.0

    def limits(self, node: Node, replica: Body | None, used: float, more: float) -> list[Obstacle]:
        capacity = self.spec.server_capacity if node.vr_capacity is None else node.vr_capacity
        wanted, found = used + more, []
        if wanted > capacity:
            remedy = f"a server capacity of {wanted:.12g} on node {node.name}"
            detail = f"needs {more:g}, {max(capacity - used, 0):g} free"
            found.append(Obstacle("short of VR capacity", detail, remedy, wanted - capacity))
        if replica is None and len(self.replicas) >= self.spec.max_servers:
            remedy = f"a maxServers of {len(self.replicas) + 1}"
            found.append(Obstacle("no server, and maxServers is reached", "", remedy))
        return found
