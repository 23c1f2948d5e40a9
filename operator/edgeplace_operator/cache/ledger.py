"""The one account of nodes and of the pods that take room on them.

It counts every scheduler's pods, and ours from the moment that they are planned.
"""

from collections import defaultdict
from collections.abc import Callable, Container

from edgeplace_operator.cache.ports import PortAllocator
from edgeplace_operator.cache.preemption import victims_among
from edgeplace_operator.core.capacity import Capacity, NodeTable
from edgeplace_operator.core.needs import Needs
from edgeplace_operator.core.nodes import Node
from edgeplace_operator.core.pods import IDLE_GRACE_SECONDS, Key, Pod


class Ledger:
    """Free room by node, kept up to date as pods and nodes come and go."""

    def __init__(
        self, finite_kinds: Container[str] = (), is_pool: Callable[[Key], bool] = lambda _: False
    ) -> None:
        """The pods of `finite_kinds` run to completion, so their room is worth waiting for.

        Those that a pool owns are spare: their room counts as free for all other work.
        """
        self._is_pool = is_pool
        self._staying: dict[Key, tuple[str, str]] = {}
        self._finite_kinds = finite_kinds
        self.nodes: dict[str, Node] = {}
        self.with_anti_affinity: dict[Key, Pod] = {}
        """Pods with a required anti-affinity."""
        self.with_bandwidth: dict[Key, Pod] = {}
        """Pods with bandwidth on links."""
        self.reservations = 0
        """Counts the pods that have ever reserved any."""
        self.released: list[Pod] = []
        """Pods that have given room back, as they were. Whoever acts on them empties the list."""
        self._pods_on: dict[str, dict[Key, Pod]] = defaultdict(dict)
        self._ports = PortAllocator()
        self._places: dict[Key, str] = {}
        self._capacity: Capacity | None = None
        self._outdated: set[str] = set()

    def put_node(self, node: Node) -> None:
        self.nodes[node.name] = node
        self._capacity = None

    def drop_node(self, name: str) -> None:
        del self.nodes[name]
        self._ports.forget(name)
        self._capacity = None

    def put_pod(self, pod: Pod) -> None:
        place = pod.place if pod.takes_room else None
        before = self._remove(pod.key)
        if self._staying.get(pod.key, version := (pod.uid, pod.version)) != version:
            self.count_as_spare(pod)
        if place:
            self._places[pod.key] = place
            self._pods_on[place][pod.key] = pod
            if pod.anti_affinities:
                self.with_anti_affinity[pod.key] = pod
            if pod.managed and pod.managed.bandwidth:
                self.with_bandwidth[pod.key] = pod
                self.reservations += not (before and before.managed and before.managed.bandwidth)
        if before is None:
            self._count_in(place, pod)
        elif before.place != place or self._footprint(before) != self._footprint(pod):
            self._outdated.update(filter(None, (before.place, place)))
            if before.place != place or _has_shrunk(before.needs, pod.needs):
                self.released.append(before)

    def drop_pod(self, key: Key) -> None:
        self._staying.pop(key, None)
        if before := self._remove(key):
            self._outdated.add(before.place or "")
            self.released.append(before)

    def release_ports(self, pod: Pod) -> None:
        """Notes that the ports of a pod that has run have just come free."""
        if node := self.nodes.get(pod.node or ""):
            self._ports.release(node, pod.needs.host_ports)

    def choose_ports(self, node: str, needs: Needs) -> list[int] | None:
        """A free port for each of `needs.open_ports`, or None if the node's range runs out."""
        capacity = self.capacity()
        index, choose = capacity.table.index[node], self._ports.choose
        taken, spare = capacity.ports[index], capacity.spare_ports.get(index, frozenset())
        return choose(self.nodes[node], taken | spare, needs) or choose(
            self.nodes[node], taken, needs
        )

    def is_spare(self, pod: Pod) -> bool:
        """Whether it is a pool's idle or starting server, and would be gone at once if need be."""
        owned = pod.managed is not None and self._is_pool(pod.managed.owner)
        is_slow = (pod.grace_seconds or 0) > IDLE_GRACE_SECONDS
        return owned and not is_slow and pod.key not in self._staying

    def count_as_staying(self, server: Pod) -> None:
        """A server that has not given way takes room like any pod, until it changes."""
        if server.key in self._places:
            self._staying[server.key] = (server.uid, server.version)
            self._outdated.add(server.place or "")

    def staying(self) -> list[Key]:
        return list(self._staying)

    def count_as_spare(self, server: Pod) -> None:
        """Undoes `count_as_staying`."""
        if self._staying.pop(server.key, None):
            self._outdated.add(server.place or "")
            self.released.append(server)

    def victims(self, node: str) -> list[Pod]:
        """The spare servers that must be gone before the other pods of a node have their room."""
        capacity = self.capacity()
        index = capacity.table.index.get(node)
        if index is None or index not in capacity.spare_ports:
            return []
        lacking = {
            name: held[index] - max(capacity.column(name)[index], 0)
            for name, held in capacity.spare.items()
        }
        servers = filter(self.is_spare, self._pods_on[node].values())
        return victims_among(servers, lacking, capacity.ports[index])

    def still_fits(self, pod: Pod) -> bool:
        """Whether a pod that is counted on its node may be bound there, once `victims` are gone."""
        capacity = self.capacity()
        index = capacity.table.index.get(pod.place or "")
        if index is None or pod.needs.foreign_rule:
            return False
        if self.is_spare(pod) and any(v.key == pod.key for v in self.victims(pod.place or "")):
            return False
        others = self.pods_on(pod.place or "") if pod.needs.host_ports else ()
        taken = (
            port
            for other in others
            if other.key != pod.key and not self.is_spare(other)
            for port in other.needs.host_ports
        )
        offered = capacity.table.nodes[index].allocatable
        return (
            capacity.table.is_open(index, pod.needs.rules)
            and all(n in offered and capacity.free[n][index] >= 0 for n in pod.needs.requests)
            and not any(port.clashes(own) for port in taken for own in pod.needs.host_ports)
        )

    def pods_on(self, node: str) -> list[Pod]:
        return list(self._pods_on.get(node, {}).values())

    def capacity(self) -> Capacity:
        """The live figures: copy them to plan with. Only rows that changed are counted again."""
        if self._capacity is None:
            self._capacity = Capacity.empty(NodeTable(self.nodes.values()))
            self._outdated = set(self.nodes)
        for name in filter(self.nodes.__contains__, self._outdated):
            index, everything = self._capacity.table.index[name], self.pods_on(name)
            pods_on = [pod for pod in everything if not self.is_spare(pod)]
            self._capacity.recount_spare(index, (p.needs for p in everything if self.is_spare(p)))
            finite = (pod.needs for pod in pods_on if self._is_finite(pod))
            self._capacity.recount(index, (pod.needs for pod in pods_on), finite)
            self._capacity.in_use[index] = any(map(_is_ours, pods_on))
        self._outdated.clear()
        return self._capacity

    def _count_in(self, place: str | None, pod: Pod) -> None:
        """Cheaper than counting the row again, which a burst would do for every pod."""
        capacity = self._capacity
        if capacity and place in capacity.table.index:
            index = capacity.table.index[place]
            if self.is_spare(pod):
                capacity.add_spare(index, pod.needs)
                return
            capacity.count_in(index, pod.needs, passing=self._is_finite(pod))
            capacity.in_use[index] |= _is_ours(pod)

    def _is_finite(self, pod: Pod) -> bool:
        if pod.managed is None:
            return False
        owner = pod.managed.owner
        return owner.kind in self._finite_kinds or (pod.terminating and self._is_pool(owner))

    def _footprint(self, pod: Pod) -> tuple[object, ...]:
        kind = self._is_finite(pod), self.is_spare(pod), _is_ours(pod)
        return pod.needs.requests, pod.needs.host_ports, kind

    def _remove(self, key: Key) -> Pod | None:
        place = self._places.pop(key, None)
        if place is None:
            return None
        self.with_anti_affinity.pop(key, None)
        self.with_bandwidth.pop(key, None)
        pod = self._pods_on[place].pop(key)
        if not self._pods_on[place]:
            del self._pods_on[place]
        return pod


def _is_ours(pod: Pod) -> bool:
    return pod.managed is not None or pod.ours_to_bind


def _has_shrunk(before: Needs, after: Needs) -> bool:
    return not before.host_ports <= after.host_ports or any(
        after.requests.get(name, 0) < amount for name, amount in before.requests.items()
    )
