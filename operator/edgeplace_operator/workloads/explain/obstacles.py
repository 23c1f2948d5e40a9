"""What stands between one pod and one node, and the least change that would remove it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from edgeplace.network import Reach, Source
from edgeplace_operator.cache.latency import latency_limit
from edgeplace_operator.cache.snapshot import Snapshot
from edgeplace_operator.core.capacity import demand_of
from edgeplace_operator.core.needs import Needs
from edgeplace_operator.core.nodes import Node
from edgeplace_operator.core.rules import Verdict
from edgeplace_operator.scheduler.filters import Clients, Rejections, milliseconds
from edgeplace_operator.scheduler.waiting import quantity, resource_name


class Obstacle(NamedTuple):
    rule: str
    """The same for all nodes that it rules out."""
    detail: str = ""
    remedy: str | None = None
    size: float = 0.0
    """Of the remedy, to compare with others for the same rule."""


def of_latency(clients: Clients, reach: Reach, index: int, node: Node) -> Iterator[Obstacle]:
    rtt, source = reach.rtt[:, index], reach.source[:, index]
    worst = float(np.where(np.isinf(rtt), 0, rtt).max(initial=0))
    if clients.bound is not None and worst > latency_limit(clients.bound):
        who = clients.name(int(np.flatnonzero(rtt == worst)[0]))
        detail = f"{milliseconds(worst, clients.bound)} for {who}"
        enough = math.ceil(worst * 10 - 1e-8) / 10
        rule = f"over {milliseconds(clients.bound)}"
        yield Obstacle(rule, detail, f"a bound of {milliseconds(enough)}", worst)
    cut_off = np.flatnonzero(np.isinf(rtt))
    for kind, rule, remedy in (
        (Source.UNKNOWN, "no known latency", "a known latency"),
        (Source.MEASURED, "unreachable", "a path that loses less than every packet"),
        (Source.ESTIMATED, "out of coverage", "a coverageKm that reaches"),
    ):
        if rows := cut_off[source[cut_off] == kind].tolist():
            starts = list(dict.fromkeys(clients.origins[r].site or clients.name(r) for r in rows))
            more = f" and {len(starts) - 3} more" if len(starts) > 3 else ""
            path = f"from {', '.join(starts[:3])}{more} to {node.site}"
            yield Obstacle(rule, path, f"{remedy} {path}", len(starts))


def of_node(
    snapshot: Snapshot, needs: Needs, rejections: Rejections, index: int
) -> Iterator[Obstacle]:
    """`rejections` are the pod's own reasons, for which no remedy is known."""
    node, capacity = snapshot.table.nodes[index], snapshot.capacity
    where = f"at {node.site}" + f" (node {node.name})" * (node.name != node.site)
    match snapshot.table.verdicts(needs.rules)[index]:
        case Verdict.NOT_READY:
            yield Obstacle("not ready", "", f"node {node.name} ready again")
        case Verdict.CORDONED:
            yield Obstacle("cordoned", "", f"node {node.name} uncordoned")
        case Verdict.TAINTED:
            taints = ", ".join(
                f"{key}{'=' * bool(value)}{value}:{effect}" for key, value, effect in node.taints
            )
            yield Obstacle("tainted", taints, f"a toleration of {taints} {where}")
        case Verdict.NOT_SELECTED:
            rules = "by nodeSelector, node affinity or os"
            yield Obstacle("not selected", rules, f"a selector that admits node {node.name}")
    for name, amount in demand_of(needs).items():
        free = int(capacity.column(name)[index])
        if free < amount:
            what = resource_name(name)
            detail = f"needs {quantity(name, amount)}, {quantity(name, max(free, 0))} free"
            remedy = f"{quantity(name, amount - free)} more {what} {where}"
            yield Obstacle(f"short of {what}", detail, remedy, amount - free)
    for port in sorted(needs.host_ports):
        if any(map(port.clashes, capacity.ports[index])):
            named = f"{port.port}/{port.protocol}"
            yield Obstacle("host port taken", named, f"host port {named} free {where}")
    yield from (Obstacle(rule) for rule, nodes in rejections.items() if nodes[index])
