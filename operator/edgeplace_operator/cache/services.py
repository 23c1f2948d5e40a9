"""The names of our Services, by the workload that owns them."""

from edgeplace_operator.core.pods import Key

Owner = tuple[Key, str]
"""A key and a UID."""


class ServiceCache:
    """So that no workload has to look through the Services of all others."""

    def __init__(self) -> None:
        self._names: dict[Owner, set[str]] = {}
        self._owners: dict[Key, Owner] = {}

    def owned_by(self, key: Key, uid: str) -> frozenset[str]:
        return frozenset(self._names.get((key, uid), ()))

    def put(self, service: Key, owner: Owner | None) -> list[Key]:
        """Without an owner, drops it. Returns the workloads that have gained or lost it."""
        before = self._owners.pop(service, None)
        if before:
            self._names[before].discard(service.name)
            if not self._names[before]:
                del self._names[before]
        if owner:
            self._owners[service] = owner
            self._names.setdefault(owner, set()).add(service.name)
        return [each[0] for each in (before, owner) if each and before != owner]
