"""Adds the price of scarce room to what a node costs, and says when that changed a choice."""

import numpy as np

from edgeplace_operator.cache.snapshot import Snapshot
from edgeplace_operator.scheduler.filters import milliseconds
from edgeplace_operator.scheduler.pod_request import PodRequest

_NEGLIGIBLE_MS = 0.05
"""For each client. Less than this would only upset the order of equally near nodes."""


class Pricing:
    """The prices at the start of one batch. The published algorithms run without them."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        ours = snapshot.settings.algorithm("sessions") in ("auto", "exact")
        self._prices = snapshot.prices if ours else None
        self._present: np.ndarray | None = None

    def set_price(self, pod_request: PodRequest) -> None:
        if self._prices is None:
            return
        if self._present is None:
            self._present = self._prices.present(self._snapshot.capacity)
        price = self._present @ self._prices.demand(pod_request.needs)
        price[price < _NEGLIGIBLE_MS * pod_request.heads] = 0
        pod_request.price = price[self._snapshot.table.site_of] if price.any() else None

    def explain(self, pod_request: PodRequest) -> None:
        """Call it once the batch is placed."""
        index, price = pod_request.node, pod_request.price
        if index is None or price is None:
            return
        gain = pod_request.latency[index] - pod_request.delay
        passed_over = (gain > _NEGLIGIBLE_MS * pod_request.heads) & (price - price[index] >= gain)
        if passed_over.any():
            gain[~(passed_over & self._snapshot.capacity.room_for(pod_request.needs))] = 0
            if gain[best := int(gain.argmax())] > 0:
                nearer = milliseconds(round(gain[best] / pod_request.heads, 1))
                why = (
                    f"{self._snapshot.table.nodes[best].site} is {nearer} nearer, but nearly full "
                    "and needed by matches with no other site as near"
                )
                pod_request.choice = "; ".join(filter(None, (pod_request.choice, why)))
