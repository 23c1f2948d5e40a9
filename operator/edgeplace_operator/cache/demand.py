"""What has been seen of demand, and the prices learned from it. A new leader rebuilds it."""

from collections.abc import Mapping
from itertools import islice

from edgeplace_operator.cache.arrivals import Arrival, ArrivalLog
from edgeplace_operator.cache.ledger import Ledger
from edgeplace_operator.cache.pools import PoolRecord
from edgeplace_operator.cache.prices import SitePrices
from edgeplace_operator.cache.queue import WorkQueue
from edgeplace_operator.core.pods import Key, Pod
from edgeplace_operator.core.workloads import Workload

_WOKEN_FOR_A_SERVER = 4


class Demand:
    """The arrivals of all work and of each pool. It wakes pools, and those who wait for one."""

    def __init__(self, queue: WorkQueue, workloads: Mapping[Key, Workload], ledger: Ledger) -> None:
        self.arrivals = ArrivalLog()
        self.pools: dict[Key, None] = {}
        """Those that exist."""
        self.short_of_room: set[Key] = set()
        """Pools that would start a server if there were room."""
        self.prices: SitePrices | None = None
        self.closed = False
        """Whether arrivals are ignored, as the new work of a preview is."""
        self._queue = queue
        self._workloads = workloads
        self._ledger = ledger
        self._records: dict[Key, PoolRecord] = {}

    def record(self, pool: Key) -> PoolRecord:
        if pool not in self._records:
            self._records[pool] = PoolRecord()
        return self._records[pool]

    def add(self, arrival: Arrival) -> None:
        if self.closed:
            return
        self.arrivals.add(arrival)
        if arrival.pool in self.pools:
            self.record(arrival.pool).arrivals.add(arrival)
            self._queue.add(arrival.pool)

    def count_start(self, pool: Key, *, warm: bool) -> None:
        if pool in self.pools:
            self.record(pool).warm += warm
            self.record(pool).cold += not warm

    def forget(self) -> None:
        """For when no node is left of the cluster that it was learned on."""
        self.arrivals, self.prices = ArrivalLog(), None

    def set_waiting(self, workload: Workload, waiting: bool) -> None:
        if (pool := workload.pool) and (waiting or pool in self._records):
            self.record(pool).waiting.pop(workload.key, None)
            if waiting:
                self.record(pool).waiting[workload.key] = None
            self._prune(pool)

    def pool_changed(self, pool: Key) -> None:
        """It was created, edited or deleted."""
        record = self.record(pool)
        if pool in self._workloads:
            self.pools[pool] = None
        else:
            self.pools.pop(pool, None)
            self.short_of_room.discard(pool)
            record.arrivals = ArrivalLog()
            record.starts.clear()
        self._queue.add_all(record.waiting)
        self._prune(pool)

    def room_came_free(self) -> None:
        self._queue.add_all(self.short_of_room)

    def pod_changed(self, before: Pod | None, after: Pod | None) -> None:
        for pod, step in ((after, 1), (before, -1)):
            if pod and pod.managed and (pool := pod.managed.pool):
                self.record(pool).count(pod, step)
                if pool in self.pools and not (
                    before and after and before.finished == after.finished
                ):
                    self._queue.add(pool)
                self._prune(pool)
        if before and after and after.ready and not before.ready and before.uid == after.uid:
            self._became_ready(before, after)

    def _became_ready(self, before: Pod, pod: Pod) -> None:
        if not (pod.managed and pod.managed.pool in self.pools):
            return
        record = self.record(pod.managed.pool)
        if not before.was_ready:
            record.starts.append(max(pod.ready_changed - pod.created, 0))
        if self._ledger.is_spare(pod):
            self._queue.add_all(islice(record.waiting, _WOKEN_FOR_A_SERVER))

    def _prune(self, pool: Key) -> None:
        record = self._records[pool]
        if not (pool in self.pools or record.in_use or record.waiting):
            del self._records[pool]
