"""The keys that are due, sorted once by how they are planned."""

from itertools import islice

from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.core.pods import Key
from edgeplace_operator.core.workloads import ENDED


class SubQueue:
    """Due keys of one sort, in order of arrival. Its length may count some that no longer are."""

    def __init__(self, cache: Cache) -> None:
        self.keys: dict[Key, None] = {}
        self._queue = cache.queue

    def __len__(self) -> int:
        return len(self.keys)

    def take(self, most: int | None = None) -> list[Key]:
        keys = list(islice(self.keys, most))
        for key in keys:
            del self.keys[key]
        return [key for key in keys if key in self._queue.due]


class DueKeys:
    """Call `note` for each key that comes due, and `sort` before reading the sub-queues."""

    def __init__(self, cache: Cache) -> None:
        self.new = SubQueue(cache)
        """Sessions that have yet to be offered a node."""
        self.unplaced = SubQueue(cache)
        """Ordinary pods, and sessions that are trying again."""
        self.followed = SubQueue(cache)
        """Sessions that have a pod or have ended, and so need no node."""
        self.replicated = SubQueue(cache)
        self.pools = SubQueue(cache)
        self._cache = cache
        self._unsorted = dict(cache.queue.due)

    def note(self, key: Key) -> None:
        self._unsorted[key] = None

    def sort(self) -> None:
        keys, self._unsorted = self._unsorted, {}
        for key in keys:
            queue = self._queue_of(key)
            for other in (self.new, self.unplaced, self.followed):
                if other is not queue:
                    other.keys.pop(key, None)
            queue.keys[key] = None

    def _queue_of(self, key: Key) -> SubQueue:
        cache = self._cache
        if key.kind == "Pod":
            pod = cache.pods.get(key)
            return self.unplaced if pod and pod.request else self.followed
        if cache.is_replicated(key):
            return self.replicated
        if cache.is_pool(key):
            return self.pools
        session = cache.workloads.get(key)
        if session is None or session.status.get("phase") in ENDED or cache.pods.has_pods(key):
            return self.followed
        return self.unplaced if key in cache.waiting else self.new
