"""All that is known of a cluster. Objects go in, and the agenda says what they call for.

The operator fills it from watches and `edgeplace plan` from files. Only one thread may use it.
"""

import logging
import math
from dataclasses import replace

from edgeplace.network import Network
from edgeplace_operator.api.errors import InvalidResource
from edgeplace_operator.api.kinds import KINDS, parse_spec
from edgeplace_operator.cluster.ledger import Ledger
from edgeplace_operator.cluster.nodes import Node, parse_node
from edgeplace_operator.cluster.pods import Key, Pod, controller_of, parse_pod
from edgeplace_operator.cluster.resources import Body
from edgeplace_operator.planning.agenda import Agenda
from edgeplace_operator.planning.geography import Geography, same_network
from edgeplace_operator.planning.memo import Memo
from edgeplace_operator.planning.podbook import UNBORN, PodBook
from edgeplace_operator.planning.settings import LASTING, Settings
from edgeplace_operator.planning.survey import Survey
from edgeplace_operator.planning.workloads import Workload, parse_workload

_log = logging.getLogger(__name__)

_ROOM_REVIEW = 10.0
"""How long after room comes free the workloads that can move look at it."""


class State:
    def __init__(self, settings: Settings, namespaces: frozenset[str] = frozenset()) -> None:
        """With `namespaces`, work elsewhere is counted but not placed."""
        self.settings = settings
        self.ledger = Ledger()
        self.survey = Survey()
        self.agenda = Agenda()
        self.book = PodBook(self.ledger, self._pod_changed)
        self.workloads: dict[Key, Workload] = {}
        self.lasting: dict[Key, None] = {}
        """The workloads that can move."""
        self.users: dict[Key, dict[Key, None]] = {}
        """By fleet, which need not exist."""
        self.services: dict[Key, tuple[Key, str]] = {}
        """Our Services, with the key and UID of their owners."""
        self.memos: dict[Key, Memo] = {}
        self.departed: dict[Key, Pod] = {}
        self.unwritten: set[Key] = set()
        """Workloads whose planned status is not stored yet."""
        self.waiting: dict[Key, str] = {}
        self.moves: dict[Key, int] = {}
        self.queued: set[Key] = set()
        self.releases = 0
        """Counts the times that room came free."""
        self.remappings = 0
        """Counts the changes to nodes and to the network."""
        self._namespaces = namespaces
        self._written: dict[Key, int] = {}
        self._network: Network | None = None
        self._geography: Geography | None = None
        self._nodes_changed = False
        self._review_at = math.inf

    def put(self, kind: str, body: Body) -> None:
        metadata = body["metadata"]
        key = Key(kind, metadata.get("namespace", ""), metadata["name"])
        if kind == "Pod":
            self.book.put(parse_pod(body))
        elif kind == "Node":
            self.put_node(key.name, parse_node(body))
        elif kind in ("EdgeNetwork", "LatencyReport"):
            self._put_survey(key, body)
        elif kind == "Service":
            self._put_service(key, controller_of(key.namespace, metadata))
        elif kind in KINDS and self.is_ours(key):
            self._put_workload(parse_workload(kind, body, self.workloads.get(key)))

    def drop(self, kind: str, namespace: str, name: str) -> None:
        key = Key(kind, namespace, name)
        if kind == "Pod":
            self.book.drop(key)
        elif kind == "Node":
            self.put_node(name, None)
        elif kind in ("EdgeNetwork", "LatencyReport"):
            self._put_survey(key, None)
        elif kind == "Service":
            self._put_service(key, None)
        elif key in self.workloads:
            self._drop_workload(key)

    def is_ours(self, key: Key) -> bool:
        return not self._namespaces or key.namespace in self._namespaces

    def set_network(self, network: Network) -> None:
        if not (self._network and same_network(self._network, network)):
            self._network, self._geography = network, None
            self.remappings += 1
            self._reconsider()

    def geography(self) -> Geography | None:
        """None until a network is set that has the site of every node."""
        table = self.ledger.capacity().table
        if not (self._geography and self._geography.table is table):
            network, self._geography = self._network, None
            if network and all(node.site in network.index for node in table.nodes):
                self._geography = Geography(network, table)
        return self._geography

    def tick(self, now: float) -> None:
        """Wakes what time, changed nodes and freed room call for."""
        if self._nodes_changed:
            self._nodes_changed = False
            self._reconsider()
        if departures := self.ledger.departures:
            self.ledger.departures = []
            self.releases += 1
            self._review_at = min(self._review_at, now + _ROOM_REVIEW)
            if any(pod.anti_affinities or (pod.role and pod.role.bandwidth) for pod in departures):
                self.agenda.wake_all(self.agenda.wants)
            elif self.agenda.wants:
                self.agenda.offer(self.ledger.capacity(), {pod.place or "" for pod in departures})
        if now >= self._review_at:
            self._review_at = math.inf
            self.agenda.wake_all(self.lasting)
        self.agenda.ring(now)

    def next_tick(self) -> float:
        return 0 if self.ledger.departures else min(self.agenda.next_timer(), self._review_at)

    def lasting_due(self) -> list[Key]:
        """While a service is short of room, the others come along: they may have to make way."""
        due = [key for key in self.agenda.due if key.kind in LASTING]
        if any(key.kind == "EdgeService" and key in self.waiting for key in due):
            others = (key for key in self.lasting if key.kind == "EdgeService")
            due += [key for key in others if not (key in due or self.agenda.is_busy(key))]
        return due

    def fail(self, key: Key, error: Exception, now: float) -> None:
        """Takes an exception raised on one object's behalf. Its next plan says so in its status."""
        _log.error("%s: %r", key, error, exc_info=error)
        if workload := self.workloads.get(key):
            key = workload.fleet or key
        owner, pod = self.workloads.get(key), self.book.pods.get(key)
        if not (owner or (pod and pod.request)):
            return
        memo = self.memos.setdefault(key, Memo())
        memo.generation = owner.generation if owner else 0
        if memo.failed and now < memo.failed.retry_at:  # Even saying so has failed.
            self.agenda.set_timer(key, memo.failed.retry_at)
        else:
            memo.fail(error, now)
            self.agenda.overtake(key)

    def plan_status(self, key: Key, status: Body) -> bool:
        """Returns whether it is news."""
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
        owner = self.workloads.get(workload.fleet or key)
        # A pod's drain time starts when no stored status names it.
        pods = (
            self.book.owned_by(owner.key, owner.uid) if owner and owner.key in self.lasting else ()
        )
        if owner and any(pod.role and pod.role.draining for pod in pods):
            self.agenda.wake(owner.key)

    def start_over(self) -> None:
        """For a new leader, to whom nothing that it planned earlier is of any use."""
        for key in self.unwritten:
            self.workloads[key] = replace(self.workloads[key], status=self.workloads[key].stored)
        self.unwritten.clear()
        for key in list(self.memos):
            self._forget(key)
        for key, workload in self.workloads.items():
            self.agenda.overtake(workload.fleet or key)
        for key, pod in self.book.pods.items():
            if pod.request and self.is_ours(key):
                self.agenda.overtake(key)

    def _reconsider(self) -> None:
        self.agenda.wake_all([*self.agenda.wants, *self.waiting, *self.lasting])
        self.agenda.wants.clear()

    def put_node(self, name: str, node: Node | None) -> None:
        before = self.ledger.nodes.get(name)
        if node == before:
            return
        if node is None:
            self.ledger.drop_node(name)
        else:
            self.ledger.put_node(node)
            for problem in set(node.problems) - set(before.problems if before else ()):
                _log.warning("Node %s: %s", name, problem)
        if not (before and node and (before.site, before.location) == (node.site, node.location)):
            self.survey.changed = True
        self._nodes_changed = True
        self.remappings += 1
        for pod in self.ledger.tenants(name):
            if pod.role and pod.role.owner in self.workloads:
                self.agenda.overtake(pod.role.owner)

    def _put_survey(self, key: Key, body: Body | None) -> None:
        try:
            spec = body and parse_spec(body | {"kind": key.kind})
        except InvalidResource as error:
            _log.warning("%s %s is ignored: %s", key.kind, key.name, error)
            spec = None
        if key.kind == "EdgeNetwork":
            if key.name == "default":
                self.survey.declare(spec or None)
        elif spec:
            self.survey.put_report(key.name, spec)
        else:
            self.survey.drop_report(key.name)

    def _put_service(self, key: Key, owner: tuple[Key, str] | None) -> None:
        before = self.services.pop(key, None)
        if owner:
            self.services[key] = owner
        for affected, _ in filter(None, {before, owner} if before != owner else ()):
            if affected in self.workloads:
                self.agenda.wake(affected)

    def _put_workload(self, workload: Workload) -> None:
        key, before = workload.key, self.workloads.get(workload.key)
        if before and before.uid != workload.uid:
            self._drop_workload(key)
            before = None
        if before and int(workload.version or 0) < self._written.get(key, 0):
            workload = replace(workload, status=before.status, stored=before.stored)
        else:
            self._written.pop(key, None)
            if before and key in self.unwritten:
                workload = replace(workload, status=before.status)
        self.workloads[key] = workload
        if before and before.fleet != workload.fleet:
            self._leave_fleet(before)
        if fleet := workload.fleet:
            self.users.setdefault(fleet, {})[key] = None
        if key.kind in LASTING:
            self.lasting[key] = None
        if not before or (before.pinned, before.deleting) != (workload.pinned, workload.deleting):
            (self.agenda.wake if workload.fleet else self.agenda.overtake)(workload.fleet or key)
        elif before.generation != workload.generation or before.status != workload.status:
            self.agenda.wake(workload.fleet or key)

    def _drop_workload(self, key: Key) -> None:
        self._leave_fleet(self.workloads.pop(key))
        self.lasting.pop(key, None)
        self.departed.pop(key, None)
        self.unwritten.discard(key)
        self._written.pop(key, None)
        self._forget(key)
        self._dismiss(key)
        if key in self.users:
            self.agenda.wake(key)

    def _dismiss(self, key: Key) -> None:
        self.agenda.overtake(key)
        self.agenda.due.pop(key, None)

    def _leave_fleet(self, user: Workload) -> None:
        if fleet := user.fleet:
            del self.users[fleet][user.key]
            if not self.users[fleet]:
                del self.users[fleet]
            self.agenda.wake(fleet)
            if fleet not in self.users and fleet not in self.workloads:
                self._dismiss(fleet)

    def _forget(self, key: Key) -> None:
        self.memos.pop(key, None)
        self.waiting.pop(key, None)
        self.queued.discard(key)
        self.agenda.forget(key)
        if self.moves.pop(key, 0):
            self.agenda.wake_all(self.queued)

    def _pod_changed(self, before: Pod | None, after: Pod | None) -> None:
        for pod in filter(None, (before, after)):
            if pod.role and pod.role.owner in self.workloads:
                self.agenda.overtake(pod.role.owner)
        if before and before.role and before.uid != UNBORN and not after:
            owner = self.workloads.get(before.role.owner)
            if owner and owner.key.kind == "GameSession" and owner.uid == before.role.owner_uid:
                self.departed[owner.key] = before
        if before and before.request and not (after and after.request and after.uid == before.uid):
            self._forget(before.key)
            self._dismiss(before.key)
        if after and after.request and self.is_ours(after.key):
            asked = before and (before.uid, before.request, before.needs, before.labels)
            if asked != (after.uid, after.request, after.needs, after.labels):
                self.agenda.overtake(after.key)
