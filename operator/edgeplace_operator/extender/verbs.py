"""The replies that need only memory. Without a ranking, the pod has not opted in."""

from edgeplace_operator.core.resources import Body
from edgeplace_operator.extender.protocol import Offer, Preemption
from edgeplace_operator.extender.ranking import Ranking

_BEST = 10


def filter_nodes(offer: Offer, ranking: Ranking | None) -> Body:
    """Keeps the nodes within the bound, and says why each other one is not."""
    if ranking is None:
        return _filtered(offer, offer.nodes, {})
    ranks, reasons, otherwise = ranking.ranks, ranking.reasons(), ranking.otherwise
    kept = [node for node in offer.nodes if node in ranks]
    failed = {node: reasons.get(node, otherwise) for node in offer.nodes if node not in ranks}
    return _filtered(offer, kept, failed)


def nearest(offer: Offer, ranking: Ranking | None) -> Body:
    """A filter that keeps only the nodes which `prioritize` would give 10.

    It saves kube-scheduler the second call, and the scoring of nodes that cannot win.
    """
    ranks = list(map((ranking.ranks if ranking else {}).get, offer.nodes))
    if not (levels := {rank for rank in ranks if rank is not None}):
        return filter_nodes(offer, ranking)
    least = min(levels)
    kept = [node for node, rank in zip(offer.nodes, ranks, strict=True) if rank == least]
    return _filtered(offer, kept, {})  # Reasons are shown only when no node is left.


def prioritize(offer: Offer, ranking: Ranking | None) -> list[Body]:
    """The nearest nodes get 10, the next 9, and so on down to 1.

    By rank, since in proportion to a range of 200 ms, 5 ms and 8 ms would score the same.
    """
    ranks = list(map((ranking.ranks if ranking else {}).get, offer.nodes))
    levels = sorted(rank for rank in set(ranks) if rank is not None)
    scores: dict[int | None, int] = {None: 0}
    scores.update(zip(levels, range(_BEST, 1, -1), strict=False))
    return [
        {"Host": node, "Score": scores.get(rank, 1)}
        for node, rank in zip(offer.nodes, ranks, strict=True)
    ]


def preempt(preemption: Preemption, ranking: Ranking | None) -> Body:
    """`filter` never sees a full node. Without this, pods would be evicted from one too far."""
    victims = preemption.victims
    if ranking:
        victims = {node: pods for node, pods in victims.items() if node in ranking.ranks}
    return {"NodeNameToMetaVictims": victims}


def _filtered(offer: Offer, kept: list[str], failed: dict[str, str]) -> Body:
    # Unresolvable, because no preemption brings a node nearer.
    reply: Body = {"FailedNodes": {}, "FailedAndUnresolvableNodes": failed, "Error": ""}
    if offer.whole is None:
        return reply | {"NodeNames": kept}
    by_name = dict(zip(offer.nodes, offer.whole, strict=True))
    return reply | {"Nodes": {"items": [by_name[node] for node in kept]}}
