"""Which nodes a pod cannot go to, and how to say why."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edgeplace.network import Reach, Source
from edgeplace_operator.api.errors import printable
from edgeplace_operator.api.origin import Origin
from edgeplace_operator.cache.latency import LatencyMap, latency_limit
from edgeplace_operator.cache.snapshot import Snapshot
from edgeplace_operator.core.capacity import Flags, Floats, demand_of
from edgeplace_operator.core.needs import Needs
from edgeplace_operator.core.rules import Verdict

Rejections = dict[str, Flags]
"""For each reason, the nodes that it rules out. A node is counted under the first."""

ANTI_AFFINITY = "ruled out by another pod's anti-affinity"
_VERDICTS = {
    Verdict.NOT_READY: "not ready",
    Verdict.CORDONED: "cordoned",
    Verdict.TAINTED: "tainted",
    Verdict.NOT_SELECTED: "not selected",
}


@dataclass(frozen=True)
class Clients:
    """Those whom one pod must reach, all within one bound."""

    noun: str
    names: Sequence[str]
    origins: Sequence[Origin]
    bound: float | None
    processing_ms: float = 0.0

    def reach(self, latency_map: LatencyMap) -> Reach:
        rtt, source = latency_map.reach(self.origins)
        return Reach(rtt + self.processing_ms if self.processing_ms else rtt, source)

    def ranked(self, latency_map: LatencyMap, rtt: Floats) -> Floats:
        """What to rank nodes by, given the `rtt` of `reach`. Bounds and statuses do not use it."""
        return latency_map.ranked(self.origins, rtt)

    def name(self, row: int) -> str:
        return f"{self.noun} {printable(self.names[row])}".strip()


def latency_rejections(latency_map: LatencyMap, clients: Clients) -> Rejections:
    """Each reason carries an example, in brackets."""
    rtt, source = clients.reach(latency_map)
    worst, nodes = rtt.max(axis=0, initial=0), latency_map.table.nodes
    rejections: Rejections = {}
    if (over := np.isfinite(worst) & (worst > latency_limit(clients.bound))).any():
        best = int(np.where(over, worst, np.inf).argmin())
        who = clients.name(int(rtt[:, best].argmax()))
        example = f"best is {milliseconds(worst[best], clients.bound)} at {nodes[best].site}"
        rejections[f"over {milliseconds(clients.bound or 0)} ({example}, for {who})"] = over
    for words, pairs in (
        ("without a known latency", source == Source.UNKNOWN),
        ("unreachable", np.isinf(rtt) & (source == Source.MEASURED)),
        ("out of coverage", np.isinf(rtt) & (source == Source.ESTIMATED)),
    ):
        if pairs.any():
            row, column = np.unravel_index(pairs.argmax(), pairs.shape)
            start = clients.origins[row].site or clients.name(int(row))
            rejections[f"{words} (from {start} to {nodes[column].site})"] = pairs.any(axis=0)
    return rejections


def node_rejections(snapshot: Snapshot, needs: Needs) -> Rejections:
    verdicts = snapshot.table.verdicts(needs.rules)
    rejections = {words: verdicts == verdict for verdict, words in _VERDICTS.items()}
    short = snapshot.capacity.shortages(needs)
    # A nominated node has visible room, so calling it short would mislead.
    if snapshot.nominations:
        kept = _short_by_nominations(snapshot, needs) & (verdicts == Verdict.OPEN)
        rejections["kept for work that has waited longer"] = kept
    return rejections | {f"short of {printable(name)}": nodes for name, nodes in short.items()}


def _short_by_nominations(snapshot: Snapshot, needs: Needs) -> Flags:
    capacity, nominations = snapshot.capacity, snapshot.nominations
    nodes = [snapshot.table.index[each.node] for each in nominations]
    short = ~capacity.room_for(needs)
    for name, amount in demand_of(needs).items():
        kept = [each.needs.requests.get(name, 0) for each in nominations]
        short &= capacity.column(name) + np.bincount(nodes, kept, len(short)) >= amount
    return short & ~capacity.clashes(needs) if needs.host_ports else short


def anti_affinity_conflicts(
    snapshot: Snapshot, namespace: str, labels: dict[str, str]
) -> tuple[Flags, Flags]:
    """Where other pods' required anti-affinity certainly, and possibly, forbids a new pod."""
    certain, possible = np.zeros((2, len(snapshot.table)), dtype=np.bool_)
    domains = {
        (term.topology_key, node.labels[term.topology_key], term.is_certain(namespace))
        for pod in snapshot.with_anti_affinity
        if (node := snapshot.table.get(pod.place))
        for term in pod.anti_affinities
        if term.topology_key in node.labels and term.could_apply(namespace, labels)
    }
    for key, value, is_certain in domains:
        inside = np.array([node.labels.get(key) == value for node in snapshot.table.nodes])
        possible |= inside
        certain |= inside & is_certain
    return certain, possible


def first_rejections(rejections: Rejections, count: int) -> Rejections:
    """Each node under its first reason only, and no reason that has no node."""
    left, counted = np.ones(count, dtype=np.bool_), {}
    for words, nodes in rejections.items():
        if (here := nodes & left).any():
            counted[words] = here
            left &= ~nodes
    return counted


def milliseconds(value: float, unlike: float | None = None) -> str:
    """Briefly, but never so rounded that it looks like `unlike`."""
    for digits in (1, 3, 6):
        if unlike is None or round(value, digits) != round(unlike, digits):
            break
    return f"{round(value, 6 if unlike is None else digits):.10g} ms"
