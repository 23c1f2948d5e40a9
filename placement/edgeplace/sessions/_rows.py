"""Every limit as one row: each resource of each node, each link, and last the number left out."""

from typing import NamedTuple

import numpy as np

from edgeplace._shared.arrays import Floats, Ints
from edgeplace.sessions._kernels import step
from edgeplace.sessions._model import Model
from edgeplace.sessions._packing import OUT, Packing, trace


class Rows(NamedTuple):
    room: Floats
    unit: Floats
    """What a typical session takes of each row."""
    touched: Ints
    """The rows that `load` found last."""
    amounts: Floats


def rows_of(model: Model, left_out: int) -> Rows:
    links = len(model.routes.room)
    unit = np.tile([_typical(size) for size in model.size.T], model.nodes)
    longest = model.size.shape[1] + links + 1
    return Rows(
        room=np.concatenate([model.room.ravel(), model.routes.room, [left_out]]),
        unit=np.concatenate([unit, np.full(links, _typical(model.routes.need)), [1.0]]),
        touched=np.zeros(longest, np.int64),
        amounts=np.zeros(longest),
    )


def _typical(needs: Floats) -> float:
    return float(needs.sum() / max(int(np.count_nonzero(needs)), 1)) or 1.0


@step
def load(packing: Packing, rows: Rows, session: int, node: int) -> int:
    """Writes what a session takes at a node to `touched` and `amounts`, and counts the entries."""
    if node == OUT:
        rows.touched[0], rows.amounts[0] = len(rows.room) - 1, 1.0
        return 1
    count, resources = 0, packing.size.shape[1]
    for resource in range(resources):
        if packing.size[session, resource] > 0:
            rows.touched[count] = node * resources + resource
            rows.amounts[count] = packing.size[session, resource]
            count += 1
    if len(packing.link_free) and packing.routes.need[session] > 0:
        for at in range(trace(packing, session, node)):
            rows.touched[count] = len(rows.room) - 1 - len(packing.link_free) + packing.path[at]
            rows.amounts[count] = packing.routes.need[session]
            count += 1
    return count
