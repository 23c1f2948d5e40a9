"""Scarcity prices, laid over the list of nodes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from edgeplace.scarcity import Prices
from edgeplace_operator.core.capacity import Capacity, Flags, Floats, NodeTable, demand_of
from edgeplace_operator.core.needs import Needs


@dataclass(frozen=True)
class SitePrices:
    """What was learned for the sites of one table. Any thread may use it."""

    prices: Prices
    resources: tuple[str, ...]
    table: NodeTable
    usable: Flags
    """The nodes whose room counts: those that recent work could run on."""
    typical: Floats
    """The mean demand of that work, for each of its clients."""

    def demand(self, needs: Needs) -> Floats:
        demand = demand_of(needs)
        return np.array([demand.get(name, 0) for name in self.resources], dtype=np.float64)

    def present(self, capacity: Capacity) -> Floats:
        """By site and resource, with the room that is free now."""
        return self.prices.at(free_by_site(capacity, self.resources, self.usable))

    def worth_ms(self) -> Floats:
        """For each site, what a typical match pays there on average, for each of its players."""
        return self.prices.worth @ self.typical

    def on(self, table: NodeTable) -> "SitePrices | None":
        """The same for a table with other nodes, if it has the same sites."""
        if table is self.table:
            return self
        if table.sites != self.table.sites:
            return None
        known = self.table.index
        usable = [node.name not in known or self.usable[known[node.name]] for node in table.nodes]
        return replace(self, table=table, usable=np.array(usable))


def free_by_site(capacity: Capacity, resources: Sequence[str], usable: Flags) -> Floats:
    free = (np.maximum(capacity.column(name), 0) * usable for name in resources)
    return np.array([capacity.table.sum_by_site(column) for column in free]).T
