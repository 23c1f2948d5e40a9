"""`auto`: the cheapest method that settles the problem."""

import numpy as np

from edgeplace._shared.options import Deadline
from edgeplace.sessions import _greedy, _map_mind
from edgeplace.sessions._branching import branch_and_bound, fewest_opened
from edgeplace.sessions._model import Found, Model
from edgeplace.sessions._packing import OUT, empty, packed


def auto(model: Model, seed: int, deadline: Deadline) -> Found:
    packing = empty(model)
    order = np.argsort(-model.bulk(), kind="stable")
    _greedy.fill(model, packing, order, nearest_only=True)
    if (packing.node_of != OUT).all():
        _greedy.consolidate(model, packing)
        node_of = packing.node_of
        if model.count <= 12 and model.score(node_of).opened > fewest_opened(model):
            node_of = branch_and_bound(model, node_of, 5000)[0]
        return Found(node_of, model.count, float(model.least.sum()), optimal=True)
    _greedy.fill(model, packing, order)
    published = _map_mind.maximize_placement(model)
    _map_mind.minimize_delay(model, published, deadline)
    packing = packed(model, model.best(packing.node_of, published.node_of))
    _greedy.fill(model, packing, order)
    _greedy.consolidate(model, packing)
    _greedy.favour_older(packing)
    node_of, proved = packing.node_of, False
    if model.count <= 32:
        node_of, proved = branch_and_bound(model, node_of, 20000)
    least = np.sort(model.least)[: np.count_nonzero(node_of != OUT)].sum()
    return Found(node_of, model.most_by_volume(), float(least), proved)
