"""All that is known of a cluster. Objects go in, and the work queue says what to reconcile.

The operator fills it from watches and `edgeplace plan` from files. Only one thread may use it.
"""

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from edgeplace.network import Network
from edgeplace_operator.api.errors import InvalidResource
from edgeplace_operator.api.kinds import KINDS, NETWORK_KINDS, parse_spec
from edgeplace_operator.api.network import EdgeNetworkSpec
from edgeplace_operator.cache.admission import AdmissionCache
from edgeplace_operator.cache.demand import Demand
from edgeplace_operator.cache.latency import LatencyMap, same_network, same_paths
from edgeplace_operator.cache.ledger import Ledger
from edgeplace_operator.cache.network import NetworkCache
from edgeplace_operator.cache.pods import ASSUMED_UID, PodCache
from edgeplace_operator.cache.queue import WorkQueue
from edgeplace_operator.cache.services import ServiceCache
from edgeplace_operator.cache.state import ReconcileState
from edgeplace_operator.cache.unschedulable import Unschedulable
from edgeplace_operator.core.nodes import Node, parse_node
from edgeplace_operator.core.pods import Key, Pod, controller_of, parse_pod, seen_after
from edgeplace_operator.core.resources import Body
from edgeplace_operator.core.settings import Settings
from edgeplace_operator.core.traits import Traits
from edgeplace_operator.core.workloads import ENDED, Workload, parse_workload

_log = logging.getLogger(__name__)

_ROOM_REVIEW = 10.0
"""How long after room comes free the workloads that can move look at it."""


class Cache:
    """The informer cache, with what the operator has planned but not yet written laid over it."""

    def __init__(
        self,
        settings: Settings,
        kinds: Mapping[str, Traits],
        namespaces: frozenset[str] = frozenset(),
        clock: Callable[[], float] | None = None,
    ) -> None:
        """With `namespaces`, work elsewhere is counted but not placed.

        A cache of a live cluster has a `clock`. Without one, the times in objects are believed.
        """
        self.settings = settings
        self.kinds = kinds
        finite = {name for name, kind in kinds.items() if kind.runs_to_completion}
        self.ledger = Ledger(finite, self.is_pool)
        self.network_cache = NetworkCache()
        self.queue = WorkQueue()
        self.unschedulable = Unschedulable(self.queue)
        self.pods = PodCache(self.ledger, self._pod_changed)
        self.workloads: dict[Key, Workload] = {}
        self.demand = Demand(self.queue, self.workloads, self.ledger)
        self.replicated: dict[Key, None] = {}
        """The workloads that can move."""
        self.users: dict[Key, dict[Key, None]] = {}
        """By parent, which need not exist."""
        self.services = ServiceCache()
        self.states: dict[Key, ReconcileState] = {}
        self.deleted_pod: dict[Key, Pod] = {}
        """For a workload that runs to completion, the last state of its pod once that is gone."""
        self.unwritten: set[Key] = set()
        """Workloads whose planned status is not stored yet."""
        self.waiting: dict[Key, str] = {}
        """What is not placed in full, with the reason."""
        self.moves: dict[Key, int] = {}
        """How many moves each workload has in progress."""
        self.queued: set[Key] = set()
        """Workloads that wait for the move budget."""
        self.damaged: set[Key] = set()
        """Replicated workloads that have lost a pod since their last plan."""
        self.releases = 0
        """Counts the times that room came free."""
        self.map_changes = 0
        """Counts the changes to nodes and to the network."""
        self.window_end = 0.0
        """When the batch window that was last opened closes."""
        self.admission = AdmissionCache() if clock else None
        self.warnings: dict[str, str] = {}
        """By UID, the last Warning Event of each pod that is stuck."""
        self._clock = clock
        self._namespaces = namespaces
        self._written: dict[Key, int] = {}
        self._network: Network | None = None
        self._latency_map: LatencyMap | None = None
        self._nodes_changed = False
        self._latencies_changed = False
        self._review_at = math.inf
        self._rested_at = 0.0

    def put(self, kind: str, body: Body) -> None:
        metadata = body["metadata"]
        key = Key(kind, metadata.get("namespace", ""), metadata["name"])
        if kind == "Pod":
            pod = parse_pod(body)
            now = self._clock() if self._clock else None
            self.pods.put(seen_after(self.pods.as_seen(pod.key), pod, now) if pod.managed else pod)
        elif kind == "Node":
            self.put_node(key.name, parse_node(body))
        elif kind in NETWORK_KINDS:
            self._put_network_object(key, body)
        elif kind == "Service":
            self._put_service(key, controller_of(key.namespace, metadata))
        elif kind in self.kinds and self.is_ours(key):
            self._put_workload(
                parse_workload(kind, self.kinds[kind], body, self.workloads.get(key))
            )

    def drop(self, kind: str, namespace: str, name: str) -> None:
        key = Key(kind, namespace, name)
        if kind == "Pod":
            self.pods.drop(key)
        elif kind == "Node":
            self.put_node(name, None)
        elif kind in NETWORK_KINDS:
            self._put_network_object(key, None)
        elif kind == "Service":
            self._put_service(key, None)
        elif key in self.workloads:
            self._drop_workload(key)

    def is_ours(self, key: Key) -> bool:
        return not self._namespaces or key.namespace in self._namespaces

    def is_pool(self, key: Key) -> bool:
        return key.kind in self.kinds and self.kinds[key.kind].spare and self.is_ours(key)

    def set_network(self, network: Network) -> None:
        before = self._network
        if before and same_network(before, network):
            return
        self._network, self._latency_map = network, None
        self.map_changes += 1
        if before and same_paths(before, network):
            self._latencies_changed = True
            self.queue.on_due(None)
        else:
            self._requeue_for_new_map()

    def latency_map(self) -> LatencyMap | None:
        """None until a network is set that has the site of every node."""
        table = self.ledger.capacity().table
        if not (self._latency_map and self._latency_map.table is table):
            network, self._latency_map = self._network, None
            if network and all(node.site in network.index for node in table.nodes):
                self._latency_map = LatencyMap(network, table)
        return self._latency_map

    def tick(self, now: float) -> None:
        """Wakes what time, changed nodes and freed room call for."""
        if self._nodes_changed:
            self._nodes_changed = False
            self._requeue_for_new_map()
        if self._latencies_changed:
            self._latencies_changed = False
            self.unschedulable.retry(now)
            self.queue.add_all(self.demand.pools)
            self._review_at = min(self._review_at, now)
        if released := self.ledger.released:
            self.ledger.released = []
            self.releases += 1
            self._review_at = min(self._review_at, now + _ROOM_REVIEW)
            if any(
                pod.anti_affinities or (pod.managed and pod.managed.bandwidth) for pod in released
            ):
                self.unschedulable.retry(now)
            self.unschedulable.room_came_free(pod.place or "" for pod in released)
            self.demand.room_came_free()
        if self.unschedulable.has_offers:
            self.unschedulable.offer(self.ledger.capacity())
        if now >= max(self._review_at, self._rested_at):
            self._review_at = math.inf
            self.queue.add_all(self.replicated)
        self.queue.release_timers(now)

    def next_tick(self) -> float:
        pending = self.ledger.released or self.unschedulable.has_offers
        return 0 if pending else min(self.queue.next_timer(), max(self._review_at, self._rested_at))

    def rest_after(self, seconds: float, now: float) -> None:
        """Puts off the next review of all replicated workloads, by what solving them has taken."""
        rested_at = max(self._rested_at, now) + self.settings.rest * seconds
        self._rested_at = min(rested_at, now + self.settings.hold)

    def is_replicated(self, key: Key) -> bool:
        return key.kind in self.kinds and self.kinds[key.kind].replicated

    def replicated_due(self) -> list[Key]:
        """The replicated workloads to plan next, with those that may have to make way for them."""
        due = dict.fromkeys(filter(self.is_replicated, self.queue.due))
        short = {k.kind for k in due if self.kinds[k.kind].shares_nodes and k in self.waiting}
        others = (key for key in self.replicated if key.kind in short) if short else ()
        return list(due | {key: None for key in others if not self.queue.is_processing(key)})

    def fail(self, key: Key, error: Exception, now: float) -> None:
        """Takes an exception raised on one object's behalf. Its next plan says so in its status."""
        _log.error("%s: %r", key, error, exc_info=error)
        if workload := self.workloads.get(key):
            key = workload.parent or key
        owner, pod = self.workloads.get(key), self.pods.get(key)
        if not (owner or (pod and pod.request)):
            return
        state = self.states.setdefault(key, ReconcileState())
        state.generation = owner.generation if owner else 0
        if state.failed and now < state.failed.retry_at:  # Even saying so has failed.
            self.queue.set_requeue_time(key, state.failed.retry_at)
        else:
            state.fail(error, now)
            self.queue.invalidate(key)

    def plan_status(self, key: Key, status: Body) -> bool:
        """Sets the status that is to be written. Returns whether that changes it."""
        workload = self.workloads.get(key)
        if workload is None or workload.status == status:
            return False
        self.workloads[key] = replace(workload, status=status)
        self.unwritten.add(key)
        return True

    def status_stored(self, written: Workload, version: int) -> None:
        key, workload = written.key, self.workloads.get(written.key)
        if workload is None or workload.uid != written.uid:
            return
        if version > int(workload.version or 0):
            self._written[key] = version
        if workload.status is written.status:
            self.unwritten.discard(key)
        self.workloads[key] = replace(workload, stored=written.status)
        owner = self.workloads.get(workload.parent or key)
        # A pod's drain time starts when no stored status names it.
        pods = (
            self.pods.owned_by(owner.key, owner.uid)
            if owner and owner.key in self.replicated
            else ()
        )
        if owner and any(pod.managed and pod.managed.draining for pod in pods):
            self.queue.add(owner.key)
        # What is left of a workload that has ended is cleared away only once its end is stored.
        if workload.traits.runs_to_completion and written.status.get("phase") in ENDED:
            self.queue.add(key)

    def reset(self) -> None:
        """Forgets all that was planned and requeues everything, as leadership begins or ends."""
        for key in self.unwritten:
            self.workloads[key] = replace(self.workloads[key], status=self.workloads[key].stored)
        self.unwritten.clear()
        for key in list(self.states):
            self._forget(key)
        for key, workload in self.workloads.items():
            self.queue.invalidate(workload.parent or key)
        for key, pod in self.pods.items():
            if pod.request and self.is_ours(key):
                self.queue.invalidate(key)

    def _requeue_for_new_map(self) -> None:
        self.unschedulable.wake_all()
        self.queue.add_all([*self.waiting, *self.replicated, *self.demand.pools])

    def put_node(self, name: str, node: Node | None) -> None:
        """Stores a node or, without one, drops it."""
        before = self.ledger.nodes.get(name)
        if node == before:
            return
        if node is None:
            self.ledger.drop_node(name)
            if not self.ledger.nodes:
                self.demand.forget()
        else:
            self.ledger.put_node(node)
            for problem in set(node.problems) - set(before.problems if before else ()):
                _log.warning("Node %s: %s", name, problem)
        if not (before and node and before.whereabouts == node.whereabouts):
            self.network_cache.changed = True
        self._nodes_changed = True
        self.map_changes += 1
        for pod in self.ledger.pods_on(name):
            if pod.managed and pod.managed.owner in self.workloads:
                self.queue.invalidate(pod.managed.owner)
                if not (node and node.ready):
                    self._note_loss(pod)
            # The time for which its node was silent does not count against a pod's start.
            if self._clock and pod.managed and before and node and node.ready > before.ready:
                self.pods.put(
                    replace(self.pods.as_seen(pod.key) or pod, ready_changed=self._clock())
                )

    def _put_network_object(self, key: Key, body: Body | None) -> None:
        try:
            spec = body and parse_spec(body | {"kind": key.kind})
        except InvalidResource as error:
            _log.warning("%s %s is ignored: %s", key.kind, key.name, error)
            spec = None
        if KINDS[key.kind].spec is EdgeNetworkSpec:
            if key.name == "default":
                self.network_cache.declare(spec or None)
        elif spec:
            self.network_cache.put_report(key.name, spec, self._clock() if self._clock else None)
        else:
            self.network_cache.drop_report(key.name)

    def _put_service(self, key: Key, owner: tuple[Key, str] | None) -> None:
        self.queue.add_all(filter(self.workloads.__contains__, self.services.put(key, owner)))

    def _put_workload(self, workload: Workload) -> None:
        key, before = workload.key, self.workloads.get(workload.key)
        if before and before.uid != workload.uid:
            self._drop_workload(key)
            before = None
        if before and int(workload.version or 0) < self._written.get(key, 0):
            workload = replace(workload, status=before.status, stored=before.stored)
        else:
            self._written.pop(key, None)
            if before and _has_ended_otherwise(workload, before.status):
                self.unwritten.discard(key)
            elif before and key in self.unwritten:
                workload = replace(workload, status=before.status)
        self.workloads[key] = workload
        if before and before.parent != workload.parent:
            self._leave_parent(before)
        if parent := workload.parent:
            self.users.setdefault(parent, {})[key] = None
        if workload.traits.replicated:
            self.replicated[key] = None
        if workload.traits.spare and not (before and before.spec is workload.spec):
            self.demand.pool_changed(key)
        if before and before.pool != workload.pool:
            self.demand.set_waiting(before, False)
        if not before or (before.pinned, before.deleting) != (workload.pinned, workload.deleting):
            (self.queue.add if workload.parent else self.queue.invalidate)(workload.parent or key)
        elif before.generation != workload.generation or before.status != workload.status:
            self.queue.add(workload.parent or key)

    def _drop_workload(self, key: Key) -> None:
        workload = self.workloads.pop(key)
        self._leave_parent(workload)
        self.demand.set_waiting(workload, False)
        if workload.traits.spare:
            self.demand.pool_changed(key)
        self.replicated.pop(key, None)
        self.deleted_pod.pop(key, None)
        self.unwritten.discard(key)
        self._written.pop(key, None)
        self._forget(key)
        self._dequeue(key)
        if key in self.users:
            self.queue.add(key)

    def _dequeue(self, key: Key) -> None:
        self.queue.invalidate(key)
        self.queue.due.pop(key, None)

    def _leave_parent(self, user: Workload) -> None:
        if parent := user.parent:
            del self.users[parent][user.key]
            if not self.users[parent]:
                del self.users[parent]
            self.queue.add(parent)
            if parent not in self.users and parent not in self.workloads:
                self._dequeue(parent)

    def _forget(self, key: Key) -> None:
        self.states.pop(key, None)
        self._forget_plans(key)

    def _forget_plans(self, key: Key) -> None:
        self.waiting.pop(key, None)
        self.queued.discard(key)
        self.damaged.discard(key)
        self.unschedulable.forget(key)
        self.queue.set_requeue_time(key, math.inf)
        if self.moves.pop(key, 0):
            self.queue.add_all(self.queued)

    def _note_loss(self, pod: Pod) -> None:
        if (
            pod.serving
            and pod.managed
            and not pod.managed.draining
            and pod.managed.owner in self.replicated
        ):
            self.damaged.add(pod.managed.owner)

    def _pod_changed(self, before: Pod | None, after: Pod | None) -> None:
        if before and not (after and after.uid == before.uid):
            self.warnings.pop(before.uid, None)
        for pod in filter(None, (before, after)):
            # A pool's servers change all the time, and its plans are checked action by action.
            if pod.managed and (owner := self.workloads.get(pod.managed.owner)):
                (self.queue.add if owner.traits.spare else self.queue.invalidate)(owner.key)
        self.demand.pod_changed(before, after)
        if before and not (after and after.serving):
            self._note_loss(before)
        if before and before.managed and before.uid != ASSUMED_UID and not after:
            owner = self.workloads.get(before.managed.owner)
            if owner and owner.traits.runs_to_completion and owner.uid == before.managed.owner_uid:
                self.deleted_pod[owner.key] = before
        if before and before.request and not _still_waits(before, after):
            self._forget_plans(before.key)
            self._dequeue(before.key)
        # The back-offs outlast a binding that is only assumed, since that may yet be denied.
        known = before and before.key in self.states
        if before and known and not _still_waits(before, self.pods.as_seen(before.key)):
            del self.states[before.key]
        if after and after.request and self.is_ours(after.key):
            asked = before and (before.uid, before.request, before.needs, before.labels)
            if asked != (after.uid, after.request, after.needs, after.labels):
                self.queue.invalidate(after.key)


def _still_waits(before: Pod, pod: Pod | None) -> bool:
    return bool(pod and pod.request and pod.uid == before.uid)


def _has_ended_otherwise(workload: Workload, planned: Body) -> bool:
    """An end that is stored is final, also if an earlier leader wrote it late."""
    phase = workload.stored.get("phase")
    return workload.traits.runs_to_completion and phase in ENDED and phase != planned.get("phase")
