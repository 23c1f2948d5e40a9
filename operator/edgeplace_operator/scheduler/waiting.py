"""Says why work waits, beginning with what its owner can most readily mend."""

import numpy as np

from edgeplace_operator.api.errors import printable
from edgeplace_operator.cache.snapshot import Snapshot
from edgeplace_operator.core.capacity import HOST_PORTS, Flags, demand_of
from edgeplace_operator.core.needs import Needs
from edgeplace_operator.scheduler.filters import Clients, Rejections, first_rejections

_BINARY = (("Gi", 2**30), ("Mi", 2**20), ("Ki", 2**10))
_IN_BYTES = ("memory", "ephemeral-storage", "hugepages-")
_LEADING = (("short of ", "kept for "), ("not ready", "cordoned"))
"""Reasons that are counted only for nodes within the bound, and that can pass."""


def why_waiting(
    snapshot: Snapshot, needs: Needs, clients: Clients, rejections: Rejections, otherwise: str
) -> str:
    """Such as "0/24 nodes: 3 short of cpu (...), 2 cordoned, 19 over 40 ms (...)"."""
    count = len(snapshot.table)
    counted = first_rejections(rejections | {otherwise: np.ones(count, dtype=np.bool_)}, count)
    ordered = sorted(counted, key=lambda words: (_precedence(words), -counted[words].sum()))
    parts = [f"{counted[words].sum()} {words}" for words in ordered]
    if ordered and ordered[0] in {f"short of {printable(name)}" for name in needs.requests}:
        parts[0] += f" ({_nearest_shortage(snapshot, needs, clients, counted[ordered[0]])})"
    return f"0/{count} nodes: " + (", ".join(parts) or "none exist")


def amount_of(resource: str, amount: int, between: str = "") -> str:
    """Such as "500m cpu", with a word `between` the two."""
    return " ".join(filter(None, (quantity(resource, amount), between, resource_name(resource))))


def resource_name(resource: str) -> str:
    ports = resource.startswith(HOST_PORTS)
    return resource.removeprefix(f"{HOST_PORTS}/") + f" {HOST_PORTS}" * ports


def quantity(resource: str, amount: int) -> str:
    """Exactly, so that a remedy is enough."""
    if resource == "cpu":
        return f"{amount}m" if amount % 1000 else str(amount // 1000)
    for suffix, unit in _BINARY if amount and resource.startswith(_IN_BYTES) else ():
        if amount % unit == 0:
            return f"{amount // unit}{suffix}"
    return str(amount)


def _precedence(words: str) -> int:
    return next((n for n, starts in enumerate(_LEADING) if words.startswith(starts)), len(_LEADING))


def _nearest_shortage(snapshot: Snapshot, needs: Needs, clients: Clients, short: Flags) -> str:
    """The nearest of these nodes and, of those as near, the one that lacks least."""
    nodes, demand = np.flatnonzero(short), demand_of(needs)
    wanted = np.array(list(demand.values()), dtype=np.float64)[:, None]
    lacking = np.maximum(wanted - [snapshot.capacity.column(name)[nodes] for name in demand], 0)
    summed = clients.reach(snapshot.latency_map).rtt[:, nodes].sum(axis=0)
    best = np.lexsort(((lacking / np.maximum(wanted, 1)).sum(axis=0), summed))[0]
    amounts = zip(demand, lacking[:, best].tolist(), strict=True)
    missing = " and ".join(amount_of(printable(name), int(n)) for name, n in amounts if n)
    within = "" if clients.bound is None else " is within the bound and"
    return f"{snapshot.table.nodes[nodes[best]].site}{within} lacks {missing}"
