"""The servers that each pool could hand over, indexed so that no plan has to walk them all."""

from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

from edgeplace_operator.core.pods import Key, Pod
from edgeplace_operator.core.rules import NodeRules
from edgeplace_operator.core.workloads import Workload

_ByNode = dict[str, tuple[Pod, ...]]

_HUNG_AFTER_STARTS = 3
_HUNG_AFTER_SECONDS = 10.0


class _Likeness(NamedTuple):
    pool_uid: str
    rules: NodeRules
    ready: bool


class ServerGroup(NamedTuple):
    """Servers of one pool that may run on the same nodes. All are ready, or all are starting."""

    rules: NodeRules
    ready: bool
    by_node: _ByNode

    def any_server(self) -> Pod:
        return next(iter(self.by_node.values()))[0]


class ServerIndex:
    """Holds the bound pods of pools that are ready, or on their way to it for the first time."""

    def __init__(self) -> None:
        self._pools: dict[Key, dict[_Likeness, _ByNode]] = {}

    def add(self, pod: Pod) -> None:
        if found := _place_of(pod):
            pool, likeness, node = found
            by_node = self._pools.setdefault(pool, {}).setdefault(likeness, {})
            by_node[node] = (*by_node.get(node, ()), pod)

    def remove(self, pod: Pod) -> None:
        if found := _place_of(pod):
            pool, likeness, _ = found
            groups = self._pools[pool]
            _discard(groups[likeness], pod)
            if not groups[likeness]:
                del groups[likeness]
            if not groups:
                del self._pools[pool]

    def of(self, pool: Workload, now: float, without: Iterable[Pod]) -> list[ServerGroup]:
        """A copy, for a snapshot. No group is empty."""
        groups = [
            ServerGroup(likeness.rules, likeness.ready, by_node.copy())
            for likeness, by_node in self._pools.get(pool.key, {}).items()
            if likeness.pool_uid == pool.uid
        ]
        for pod in chain(without, _hung(groups, pool, now)):
            for group in groups:
                _discard(group.by_node, pod)
        return [group for group in groups if group.by_node]


def _hung(groups: list[ServerGroup], pool: Workload, now: float) -> list[Pod]:
    """The servers that run, and are far older than the pool's others were on becoming ready."""
    usual = pool.status.get("startSeconds")
    if not isinstance(usual, int | float):
        return []
    since = now - _HUNG_AFTER_STARTS * usual - _HUNG_AFTER_SECONDS
    starting = (pods for group in groups if not group.ready for pods in group.by_node.values())
    return [pod for pod in chain(*starting) if pod.started and pod.created < since]


def _place_of(pod: Pod) -> tuple[Key, _Likeness, str] | None:
    managed = pod.managed
    if not (managed and managed.owned_by_pool and pod.node):
        return None
    if pod.terminating or pod.ending or (not pod.serving and (pod.was_ready or pod.problem)):
        return None
    return managed.owner, _Likeness(managed.owner_uid, pod.needs.rules, pod.serving), pod.node


def _discard(by_node: _ByNode, pod: Pod) -> None:
    node = pod.node or ""
    if rest := tuple(each for each in by_node.get(node, ()) if each.key != pod.key):
        by_node[node] = rest
    else:
        by_node.pop(node, None)
