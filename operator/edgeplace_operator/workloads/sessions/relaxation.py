"""Tells a waiting session that its `latencyRelaxation` will place it."""

from dataclasses import replace

import numpy as np

from edgeplace_operator.api.workloads import GameSessionSpec
from edgeplace_operator.cache.snapshot import Snapshot
from edgeplace_operator.scheduler.batch import Batch
from edgeplace_operator.scheduler.filters import milliseconds
from edgeplace_operator.scheduler.pod_request import PodRequest

WILL_BE_PLACED = "it will be placed on "


def foresee(
    snapshot: Snapshot, batch: Batch, spec: GameSessionSpec, pod_request: PodRequest
) -> str:
    """The start of its message; empty unless a step before its timeout opens a node with room."""
    bound, timeout = pod_request.clients.bound, spec.placement_timeout_seconds
    # Of steps at one time, the loosest counts.
    for step in sorted(spec.latency_relaxation, key=lambda s: (s.after_seconds, -s.max_latency_ms)):
        if bound is None or (timeout is not None and step.after_seconds > timeout):
            break
        if step.max_latency_ms <= bound:
            continue
        bound = step.max_latency_ms
        later = replace(pod_request, clients=replace(pod_request.clients, bound=bound))
        later.measure(snapshot)
        free = np.isfinite(later.delay) & snapshot.capacity.room_for(later.needs)
        for barred in batch.rejections(later).values() if free.any() else ():
            free &= ~barred
        if free.any():
            cost = np.where(free, later.priced(later.delay), np.inf)
            best = np.lexsort((snapshot.table.cost, cost))[0]
            return (
                f"{WILL_BE_PLACED}{snapshot.table.nodes[best].name} after {step.after_seconds:g} s"
                f" if the room lasts, as latencyRelaxation then allows {milliseconds(bound)}; "
            )
    return ""
