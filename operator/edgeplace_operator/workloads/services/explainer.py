"""What `explain` says of an EdgeService, beyond what all replicated kinds share."""

from collections.abc import Iterator

from edgeplace_operator.core.resources import Body
from edgeplace_operator.workloads.explain.replicated import Explainer, Share


class ServiceExplainer(Explainer):
    noun = "group"
    objective = "A service has the fewest replicas that serve its users, then the nearest."

    def read_shares(self) -> Iterator[Share]:
        parts: dict[str, list[tuple[str, int]]] = {}
        for name, node, _, count in self.served:
            parts.setdefault(name, []).append((node, count))
        bound = self.spec.max_latency_ms
        for group in self.spec.users:
            own = parts.get(group.name, [])
            yield from (Share(group.name, group, bound, count, node) for node, count in own)
            if missing := group.count - sum(count for _, count in own):
                yield Share(group.name, group, bound, missing, None)

    def label(self, share: Share) -> str:
        return f"{share.name} ({share.size:g})"

    def is_outgrown(self, replica: Body, wanted: float) -> bool:
        return bool(0 < replica.get("seats", 0) < wanted)
