"""Every pod as the API server has it, or as our own writes are assumed to make it."""

from collections.abc import Callable, ItemsView, ValuesView
from dataclasses import replace
from typing import NamedTuple

from edgeplace_operator.cache.ledger import Ledger
from edgeplace_operator.cache.servers import ServerGroup, ServerIndex
from edgeplace_operator.core.pods import Key, Managed, Pod
from edgeplace_operator.core.workloads import Workload

ASSUMED_UID = ""
"""The UID of a pod that has its room reserved, and does not exist yet."""


class _Assumption(NamedTuple):
    """What we have written to a pod, and its watch has not shown yet."""

    seen: Pod
    node: str | None = None
    terminating: bool = False
    handed_over: Managed | None = None


class PodCache:
    """The pods by key. Each change goes to the ledger, and then to `on_change(before, after)`."""

    def __init__(self, ledger: Ledger, on_change: Callable[[Pod | None, Pod | None], None]) -> None:
        self._pods: dict[Key, Pod] = {}
        self._ledger = ledger
        self._on_change = on_change
        self._by_owner: dict[Key, dict[Key, Pod]] = {}
        self._servers = ServerIndex()
        self._assumed: dict[Key, _Assumption] = {}

    def __getitem__(self, key: Key) -> Pod:
        return self._pods[key]

    def __contains__(self, key: Key) -> bool:
        return key in self._pods

    def get(self, key: Key) -> Pod | None:
        return self._pods.get(key)

    def items(self) -> ItemsView[Key, Pod]:
        return self._pods.items()

    def values(self) -> ValuesView[Pod]:
        return self._pods.values()

    def copy(self) -> dict[Key, Pod]:
        return self._pods.copy()

    def owned_by(self, owner: Key, uid: str) -> list[Pod]:
        """A workload's pods, by name. Those of an earlier workload of that name are left out."""
        pods = self._by_owner.get(owner, {})
        return [p for _, p in sorted(pods.items()) if p.managed and p.managed.owner_uid == uid]

    def under(self, owner: Key) -> list[Pod]:
        """The pods of any workload of that name, in no order."""
        return list(self._by_owner.get(owner, {}).values())

    def spare_servers(self, pool: Workload, now: float) -> list[ServerGroup]:
        """Those that a match could be given."""
        return self._servers.of(pool, now, (self._pods[key] for key in self._ledger.staying()))

    def has_pods(self, owner: Key) -> bool:
        return owner in self._by_owner

    def put(self, pod: Pod) -> None:
        """Stores a pod. A watch can lag behind our writes, so assumptions are laid over it."""
        assumption = self._assumed.pop(pod.key, None)
        if assumption and assumption.seen.uid == pod.uid:
            self._assume(assumption._replace(seen=pod))
        else:
            self._set(pod.key, pod)

    def as_seen(self, key: Key) -> Pod | None:
        """Without the assumptions."""
        return self._assumed[key].seen if key in self._assumed else self._pods.get(key)

    def drop(self, key: Key) -> None:
        assumption = self._assumed.pop(key, None)
        if assumption and assumption.handed_over:  # The match never had it, and has not failed.
            self._set(key, assumption.seen)
        self._set(key, None)

    def forget(self, key: Key) -> None:
        """Gives back the room of a pod that was reserved, unless it has been created."""
        if key in self._pods and self._pods[key].uid == ASSUMED_UID:
            self.drop(key)

    def assume_bound(self, pod: Pod, node: str | None) -> None:
        """Counts the pod on a node ahead of the watch. None takes that back."""
        if assumption := self._assumption_for(pod):
            self._assume(assumption._replace(node=node))

    def assume_deleted(self, pod: Pod, terminating: bool = True) -> None:
        """Shows the pod as terminating ahead of the watch. False takes that back."""
        if assumption := self._assumption_for(pod):
            self._assume(assumption._replace(terminating=terminating))

    def assume_handed_over(self, pod: Pod, managed: Managed | None) -> None:
        """Shows a pool's server with its new owner ahead of the write. None takes that back."""
        if assumption := self._assumption_for(pod):
            self._assume(assumption._replace(handed_over=managed))

    def _assumption_for(self, pod: Pod) -> _Assumption | None:
        known = self._pods.get(pod.key)
        if known is None or known.uid != pod.uid:
            return None
        return self._assumed.pop(pod.key, None) or _Assumption(known)

    def _assume(self, assumption: _Assumption) -> None:
        pod = assumption.seen
        if assumption.node and not pod.node:
            pod = replace(pod, node=assumption.node, request=None)
        if assumption.terminating and not pod.terminating:
            pod = replace(pod, terminating=True, ready=False)
        if assumption.handed_over and pod.managed and pod.managed.owned_by_pool:
            pod = replace(pod, managed=assumption.handed_over)
        if pod is not assumption.seen:
            self._assumed[pod.key] = assumption
        self._set(pod.key, pod)

    def _set(self, key: Key, pod: Pod | None) -> None:
        before = self._pods.pop(key, None)
        if before and before.managed:
            self._servers.remove(before)
            siblings = self._by_owner[before.managed.owner]
            del siblings[key]
            if not siblings:
                del self._by_owner[before.managed.owner]
        # After a restart, the pods that have ended are all that tells which ports were used last.
        over = before if pod is None else pod if pod.finished else None
        if over and over.started and not (before and before.finished):
            self._ledger.release_ports(over)
        if pod is None:
            self._ledger.drop_pod(key)
        else:
            self._pods[key] = pod
            self._ledger.put_pod(pod)
            if pod.managed:
                self._servers.add(pod)
                self._by_owner.setdefault(pod.managed.owner, {})[key] = pod
        self._on_change(before, pod)
