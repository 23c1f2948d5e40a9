"""The bandwidth that sessions reserve on declared links."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from edgeplace import sessions
from edgeplace_operator.cache.snapshot import Snapshot
from edgeplace_operator.core.capacity import Flags, Floats
from edgeplace_operator.core.pods import Reservation

_ROUNDING_MBPS = 1e-9


class Links:
    """What each declared link has left, as one plan goes on."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot

    def problem(self, reservations: Sequence[Reservation | None]) -> sessions.Bandwidth | None:
        wanted = [reservation or Reservation(0, ()) for reservation in reservations]
        sites = sorted({site for reservation in wanted for site in reservation.sites})
        if not sites or np.isinf(self._free).all():
            return None
        index = {site: position for position, site in enumerate(sites)}
        latency_map, nodes = self._snapshot.latency_map, self._snapshot.table.nodes
        return sessions.Bandwidth(
            demand=[reservation.mbps for reservation in wanted],
            capacity=np.maximum(self._free, 0),
            sources=[[index[site] for site in reservation.sites] for reservation in wanted],
            routes=[[sorted(latency_map.links([site], n.site)) for n in nodes] for site in sites],
        )

    def congested(self, reservation: Reservation) -> Flags:
        """The nodes to which some link lacks that much."""
        table, free = self._snapshot.table, self._free
        paths = (self._snapshot.latency_map.links(reservation.sites, site) for site in table.sites)
        short = [any(free[link] < reservation.mbps for link in path) for path in paths]
        return np.array(short, dtype=np.bool_)[table.site_of]

    def reserve(self, reservation: Reservation | None, node: int, times: int = 1) -> None:
        if reservation:
            self._free[self._path(reservation, node)] -= times * reservation.mbps

    @cached_property
    def _free(self) -> Floats:
        links, index = self._snapshot.latency_map.network.topology.links, self._snapshot.table.index
        free: Floats = np.array([link.bandwidth_mbps for link in links]) + _ROUNDING_MBPS
        for pod in self._snapshot.with_bandwidth:
            if pod.place in index and pod.managed and (held := pod.managed.bandwidth):
                free[self._path(held, index[pod.place])] -= held.mbps
        return free

    def _path(self, reservation: Reservation, node: int) -> list[int]:
        site = self._snapshot.table.nodes[node].site
        return list(self._snapshot.latency_map.links(reservation.sites, site))
