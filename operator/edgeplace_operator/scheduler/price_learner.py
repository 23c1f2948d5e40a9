"""Learns scarcity prices from the latest arrivals, apart from the placing of any match."""

import weakref
from collections.abc import Callable, Iterable

import numpy as np

from edgeplace import scarcity
from edgeplace_operator.cache.arrivals import Arrival, by_time, site_costs
from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.cache.latency import LatencyMap
from edgeplace_operator.cache.prices import SitePrices, free_by_site
from edgeplace_operator.core.capacity import Capacity, demand_of
from edgeplace_operator.core.pods import Pod

_FEWEST_ARRIVALS = 24


class PriceLearner:
    """Says when the cache's prices are stale, and prepares the work of learning new ones."""

    def __init__(self, cache: Cache) -> None:
        self._cache = cache
        self._log: Callable[[], object] = lambda: None
        """A weak reference, or arrivals that the cache has forgotten would live on."""
        self._arrived = 0
        self._releases = 0

    def is_due(self) -> bool:
        demand, latency_map = self._cache.demand, self._cache.latency_map()
        if not (self._cache.settings.scarcity_pricing and latency_map and latency_map.table.nodes):
            return False
        if len(demand.arrivals) < _FEWEST_ARRIVALS:
            return False
        if demand.prices is None or demand.prices.table is not latency_map.table:
            return True
        # Matches that end with none to follow them lower the prices too.
        events = max(
            demand.arrivals.count - self._arrived, (self._cache.releases - self._releases) / 2
        )
        return events >= demand.prices.prices.stale_after

    def prepare(self) -> Callable[[], SitePrices]:
        """The result may be called on any thread."""
        cache, latency_map = self._cache, self._cache.latency_map()
        assert latency_map is not None
        self._log, self._arrived = weakref.ref(cache.demand.arrivals), cache.demand.arrivals.count
        self._releases = cache.releases
        arrivals, capacity = cache.demand.arrivals.copy(), cache.ledger.capacity().copy()
        pods, previous = cache.pods.copy(), cache.demand.prices
        finite = {name for name, kind in cache.kinds.items() if kind.runs_to_completion}

        def passes(pod: Pod) -> bool:
            ours = pod.managed.owner.kind in finite if pod.managed else pod.ours_to_bind
            return ours and pod.place in capacity.table.index and not pod.finished

        return lambda: _learn(
            arrivals, filter(passes, pods.values()), capacity, latency_map, previous
        )

    def store(self, prices: SitePrices) -> None:
        if self._log() is self._cache.demand.arrivals:
            self._cache.demand.prices = prices


def _learn(
    arrivals: list[Arrival],
    running: Iterable[Pod],
    capacity: Capacity,
    latency_map: LatencyMap,
    previous: SitePrices | None,
) -> SitePrices:
    table, pods = capacity.table, list(running)
    recent = by_time(arrivals)[-scarcity.memory(len(pods)) :]
    demands = [demand_of(arrival.needs) for arrival in recent]
    resources = tuple(sorted({name for demand in demands for name in demand}))
    demand = np.array([[each.get(name, 0) for name in resources] for each in demands], np.float64)

    nodes = {rules: table.open_to(rules) for rules in {each.needs.rules for each in recent}}
    sites = {rules: table.sum_by_site(flags) > 0 for rules, flags in nodes.items()}
    cost = site_costs(recent, latency_map)
    cost[~np.array([sites[arrival.needs.rules] for arrival in recent])] = np.inf
    usable = np.any(list(nodes.values()), axis=0)

    for name, held in capacity.passing.items():
        capacity.column(name)[:] += held
    for pod in pods:
        if not pod.managed:
            capacity.give_back(table.index[pod.place or ""], pod.needs)
    alike = previous and (previous.table.sites, previous.resources) == (table.sites, resources)
    prices = scarcity.learn(
        cost=cost,
        demand=demand,
        capacity=free_by_site(capacity, resources, usable),
        running=len(pods),
        previous=previous.prices if previous and alike else None,
    )
    typical = demand.sum(axis=0) / sum(arrival.heads for arrival in recent)
    return SitePrices(prices, resources, table, usable, typical)
