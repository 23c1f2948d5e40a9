"""Every pod, as it is or as our own writes are about to make it."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from edgeplace_operator.cluster.ledger import Ledger
from edgeplace_operator.cluster.pods import Key, Pod

UNBORN = ""
"""The UID of a pod that only has its room reserved."""


class _Expected(NamedTuple):
    seen: Pod
    node: str | None = None
    terminating: bool = False


class PodBook:
    """`changed(before, after)` hears of every change, after the ledger."""

    def __init__(self, ledger: Ledger, changed: Callable[[Pod | None, Pod | None], None]) -> None:
        self.pods: dict[Key, Pod] = {}
        self._ledger = ledger
        self._changed = changed
        self._owned: dict[Key, dict[Key, Pod]] = {}
        self._expected: dict[Key, _Expected] = {}

    def owned_by(self, owner: Key, uid: str) -> list[Pod]:
        pods = self._owned.get(owner, {})
        return [p for _, p in sorted(pods.items()) if p.role and p.role.owner_uid == uid]

    def has_pods(self, owner: Key) -> bool:
        return owner in self._owned

    def put(self, pod: Pod) -> None:
        """A watch can lag behind our writes, so what they did is laid over what it says."""
        expected = self._expected.pop(pod.key, None)
        if expected and expected.seen.uid == pod.uid:
            self._show(expected._replace(seen=pod))
        else:
            self._set(pod.key, pod)

    def drop(self, key: Key) -> None:
        self._expected.pop(key, None)
        self._set(key, None)

    def unreserve(self, key: Key) -> None:
        if key in self.pods and self.pods[key].uid == UNBORN:
            self.drop(key)

    def expect_bound(self, pod: Pod, node: str | None) -> None:
        """With None, takes the expectation back."""
        if expected := self._current(pod):
            self._show(expected._replace(node=node))

    def expect_gone(self, pod: Pod) -> None:
        if expected := self._current(pod):
            self._show(expected._replace(terminating=True))

    def _current(self, pod: Pod) -> _Expected | None:
        known = self.pods.get(pod.key)
        if known is None or known.uid != pod.uid:
            return None
        return self._expected.pop(pod.key, None) or _Expected(known)

    def _show(self, expected: _Expected) -> None:
        pod = expected.seen
        if expected.node and not pod.node:
            pod = replace(pod, node=expected.node, request=None)
        if expected.terminating and not pod.terminating:
            pod = replace(pod, terminating=True, ready=False)
        if pod is not expected.seen:
            self._expected[pod.key] = expected
        self._set(pod.key, pod)

    def _set(self, key: Key, pod: Pod | None) -> None:
        before = self.pods.pop(key, None)
        if before and before.role:
            siblings = self._owned[before.role.owner]
            del siblings[key]
            if not siblings:
                del self._owned[before.role.owner]
        if pod is None:
            self._ledger.drop_pod(key)
        else:
            self.pods[key] = pod
            self._ledger.put_pod(pod)
            if pod.role:
                self._owned.setdefault(pod.role.owner, {})[key] = pod
        self._changed(before, pod)
