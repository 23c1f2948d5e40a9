"""Of nodes that are equally near, a new replica gets the cheapest. None is moved for that."""

from collections.abc import Iterator

import numpy as np

from edgeplace_operator.cache.snapshot import Snapshot
from edgeplace_operator.core.capacity import Flags, Floats

_ROUNDING_MS = 1e-9


def open_to_ties(snapshot: Snapshot, problem: str, new: Flags) -> Iterator[int]:
    """Those of the new nodes that are not the cheapest, dearest first.

    The published algorithms are shown as they are.
    """
    cost = snapshot.table.cost
    if snapshot.settings.algorithm(problem) in ("auto", "exact"):
        nodes = np.flatnonzero(new & (cost > cost.min(initial=np.inf)))
        yield from nodes[np.argsort(-cost[nodes], kind="stable")].tolist()


def as_near(rtt: Floats, node: int) -> Flags:
    """The nodes that are no farther than this one, for any row."""
    return np.asarray((rtt <= rtt[:, [node]] + _ROUNDING_MS).all(axis=0))


def cheapest(snapshot: Snapshot, node: int, others: Flags) -> int:
    """The node itself, unless one of the others costs less."""
    cost = snapshot.table.cost
    best = int(np.where(others, cost, np.inf).argmin())
    return best if others[best] and cost[best] < cost[node] else node
