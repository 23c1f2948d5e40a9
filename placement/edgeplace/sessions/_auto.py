"""`auto`: the cheapest method that settles the problem."""

import numpy as np

from edgeplace._shared.arrays import Ints
from edgeplace._shared.options import Deadline
from edgeplace.sessions import _greedy, _map_mind, _node_cost
from edgeplace.sessions._branching import branch_and_bound, fewest_opened
from edgeplace.sessions._model import Found, Model
from edgeplace.sessions._packing import OUT, empty, packed
from edgeplace.sessions._search import search

_FEW = 12
"""Up to this many sessions, branch and bound goes before the search."""
_BRANCHES = 10_000
_MIND_SESSIONS = 2_000
"""Beyond this, MAP-MIND's swaps can take many times as long as the whole search."""


def auto(model: Model, seed: int, deadline: Deadline) -> Found:
    if not _node_cost.matters(model):
        return _by_delay(model, seed, deadline)
    if model.count == 1:
        return _by_delay(_node_cost.cheapest_only(model), seed, deadline)
    found = _by_delay(model, seed, deadline)
    node_of = found.node_of
    if model.initial is not None:
        node_of = _node_cost.best(model, packed(model, model.initial).node_of, node_of)
    node_of = _node_cost.cheapened(model, node_of, lambda tied: _by_delay(tied, seed, deadline))
    return found._replace(node_of=node_of)


def _by_delay(model: Model, seed: int, deadline: Deadline) -> Found:
    kept = [] if model.initial is None else [packed(model, model.initial).node_of]
    largest_first = np.argsort(-model.bulk(), kind="stable")
    found = _uncontested(model, largest_first)
    if not found.optimal:
        starts = [_filled(model, start, largest_first) for start in (*kept, found.node_of)]
        found = _contested(model, model.best(*starts), seed, deadline)
    return found._replace(node_of=model.best(*kept, found.node_of))


def _uncontested(model: Model, order: Ints) -> Found:
    """Gives sessions a nearest node only. That is optimal if all get one."""
    if model.count == 1:
        return Found(np.array([_greedy.lone_node(model)]), 1, model.least_cost(1), optimal=True)
    packing = empty(model)
    _greedy.fill(model, packing, order, nearest_only=True)
    if (packing.node_of == OUT).any():
        return Found(packing.node_of)
    node_of, fewest = packing.node_of, fewest_opened(model) if model.count <= _FEW else 0
    if model.score(node_of).opened > fewest:
        _greedy.consolidate(model, packing)
        if model.count <= _FEW and model.score(node_of).opened > fewest:
            node_of = branch_and_bound(model, node_of, _BRANCHES // 5)[0]
    return Found(node_of, model.count, model.least_cost(model.count), optimal=True)


def _contested(model: Model, start: Ints, seed: int, deadline: Deadline) -> Found:
    if model.count <= _FEW:
        start, proved = branch_and_bound(model, start, _BRANCHES)
        if proved:
            return Found(start, model.count, 0.0, optimal=True)
    published = _map_mind.maximize_placement(model)
    if model.count <= _MIND_SESSIONS:
        _map_mind.minimize_delay(model, published, deadline)
    start = model.best(start, _filled(model, published.node_of, np.arange(model.count)))
    found = search(model, start, seed, deadline)
    packing = packed(model, found.node_of)
    _greedy.consolidate(model, packing)
    packing = packed(model, model.best(found.node_of, packing.node_of))
    _greedy.favour_older(packing)
    return found._replace(node_of=packing.node_of)


def _filled(model: Model, node_of: Ints, order: Ints) -> Ints:
    packing = packed(model, node_of)
    _greedy.fill(model, packing, order)
    return packing.node_of
