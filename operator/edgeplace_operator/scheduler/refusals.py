"""Keeps a single pod away from the nodes that have refused it."""

from collections.abc import Iterable

import numpy as np

from edgeplace_operator.cache.snapshot import Snapshot
from edgeplace_operator.core.actions import Outcome
from edgeplace_operator.scheduler.pod_request import PodRequest


def avoid_refusals(
    snapshot: Snapshot, pod_request: PodRequest, outcome: Outcome, earlier: Iterable[str] = ()
) -> None:
    """Such a node gets another try only when no other has room. `earlier` are from a status."""
    index, avoided = snapshot.table.index, pod_request.state.avoided
    names = {*avoided, *earlier} & index.keys()
    if not names:
        return
    barred = np.zeros(len(index), dtype=np.bool_)
    barred[[index[name] for name in names]] = True
    suitable = np.isfinite(pod_request.delay) & snapshot.capacity.room_for(pod_request.needs)
    if not (suitable & ~barred).any():
        for name in names:
            if pod_request.state.is_avoiding(name, snapshot.now):
                outcome.requeue_at(avoided[name].retry_at)
            else:
                barred[index[name]] = False
    pod_request.rejections["refused its pod"] = barred
    pod_request.delay[barred] = np.inf
