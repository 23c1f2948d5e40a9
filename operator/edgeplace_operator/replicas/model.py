"""What a kind of workload must say about itself to be placed, repaired and moved."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.core.actions import Outcome
from edgeplace_operator.core.capacity import Flags, Floats, demand_of
from edgeplace_operator.core.needs import Needs
from edgeplace_operator.core.pods import Pod
from edgeplace_operator.core.resources import Body
from edgeplace_operator.core.templates import TemplateInfo
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.scheduler.binding import template_conflicts
from edgeplace_operator.scheduler.filters import ANTI_AFFINITY, Clients, Rejections

NOT_STARTED = "where its pod did not start"


class Slot(NamedTuple):
    """One pod of a workload, as far as placement can tell it from another."""

    node: str
    part: str = ""
    seats: int = 0


Slots = frozenset[Slot]


class Proposal(NamedTuple):
    """The pods that a solve would have."""

    slots: Slots
    layout: Any = None
    """Who goes where, by name, so that it outlives the arrays that it came from."""


@dataclass(frozen=True)
class Routing:
    """Clients spread over some slots."""

    served: float
    short: bool
    """Whether anyone is left out."""
    cost: float
    used: Slots
    result: Any


@dataclass(frozen=True)
class Scope:
    """What a solve may change."""

    current: Slots = frozenset()
    keep: Slots = frozenset()
    """Those of `current` that must stay."""
    leave: Slots = frozenset()
    """Those of `current` that must go."""
    min_gain: float = 0.0
    """Above 0, only changes that pull their weight are wanted."""
    layout: Any = None
    """The one that `current` was chosen for, if clients have yet to be told."""

    @property
    def may_stay(self) -> Slots:
        return self.current - self.leave


@dataclass(frozen=True)
class View:
    """The workload's pods, for its status."""

    pods: Mapping[Slot, Pod]
    """Those that clients use, or will once they are ready."""
    future: Slots
    """What there will be when all that has been set going is done."""
    layout: Any
    """The layout that `future` was chosen for, if it is still known."""
    ready: Slots = field(init=False)

    def __post_init__(self) -> None:
        vars(self)["ready"] = frozenset(slot for slot, pod in self.pods.items() if pod.serving)


class Shortfall(NamedTuple):
    """Who is left out, with one of them as the example."""

    words: str
    clients: Clients
    slot: Slot
    """The kind of pod that would help; its node does not matter."""
    otherwise: str
    """The reason for a node against which nothing else speaks."""


class Model(ABC):
    """A replicated workload as a placement problem. Made for each plan; it reserves nothing."""

    parts: Collection[str] = ("",)
    whole = False
    """Whether the pods are parts of one thing, which starts and moves all together."""
    closes_at_once = False
    """Whether a pod without clients goes without a wait."""

    def __init__(self, snapshot: Snapshot, request: ReconcileRequest) -> None:
        self.snapshot = snapshot
        self.request = request
        self.table = snapshot.table
        self.status = request.owner.status
        self.tolerance = snapshot.settings.min_gain / 3
        """The share of the cost that is not worth sending clients to other pods."""
        self._routings: dict[tuple[Slots, int], tuple[Routing, Any]] = {}

    @abstractmethod
    def template_info(self, part: str) -> TemplateInfo | None:
        """The template of a part; None if the spec no longer has it."""

    @abstractmethod
    def solve(self, scope: Scope) -> Proposal | None:
        """The best pods within the scope; None if there is no placement."""

    @abstractmethod
    def _route(self, slots: Slots, layout: Any) -> Routing:
        """Assigns clients to slots, starting from `layout` or else from the present status."""

    @abstractmethod
    def shortfall(self, routing: Routing) -> Shortfall:
        """Who is left out of a routing that is short."""

    @abstractmethod
    def describe(self, view: View, outcome: Outcome) -> Body:
        """The kind's own fields of the status."""

    def route(self, slots: Slots, layout: Any = None) -> Routing:
        key = (slots, id(layout))
        if key not in self._routings:
            # The layout is kept, so that no other gets its id.
            self._routings[key] = self._route(slots, layout), layout
        return self._routings[key][0]

    def extend(self, scope: Scope) -> Proposal | None:
        """A proposal that adds pods to serve more clients, and keeps all that work."""
        return self.solve(Scope(scope.current, keep=scope.current))

    def gain(self, current: Slots, proposal: Proposal) -> float:
        """The share of the cost that it saves, after paying for the change."""
        before, after = self.route(current), self.route(*proposal)
        saved = before.cost - after.cost - self.price_of_change(current, proposal.slots)
        return saved / abs(before.cost) if before.cost else 0.0

    def price_of_change(self, before: Slots, after: Slots) -> float:
        return 0.0

    def is_worth_a_move(self, routing: Routing) -> bool:
        """Whether pods that run are moved at once for those who are left out."""
        return True

    def unknown_latency(self, routing: Routing) -> frozenset[str]:
        """The clients that may be left out only because a latency is unknown."""
        return frozenset()

    def published_clients(self) -> frozenset[str]:
        """Those that the present status gives a pod."""
        replicas = self.status.get("replicas") or ()
        return frozenset(e.get("name") for replica in replicas for e in replica.get("serves") or ())

    def is_current(self, pod: Pod) -> bool:
        """Whether it was made from today's template."""
        template_info = pod.managed and self.template_info(pod.managed.part)
        return bool(
            pod.managed and template_info and pod.managed.revision == template_info.revision
        )

    def renewed(self, slot: Slot) -> Slot:
        """What takes a pod's place on its node, when the template has changed."""
        return slot

    def is_complete(self, slots: Slots) -> bool:
        """Of a `whole`: whether every part is there."""
        return True

    def services(self) -> set[str]:
        """The names of the Services that it should have."""
        return set()

    def seat(self, slot: Slot) -> Hashable:
        """What two pods that are alternatives to each other have in common."""
        return slot.part if self.whole else slot.node

    def inputs(self) -> Hashable:
        """Whatever a solve depends on, beside the spec, the network and the room."""
        return None

    def room(self) -> Floats:
        """A measure of the room on each node. If none has grown, a solve has no new options."""
        return self.startable().astype(np.float64)

    def needs(self, slot: Slot) -> Needs:
        return self.template(slot.part).sized(slot.seats)

    def template(self, part: str = "") -> TemplateInfo:
        template_info = self.template_info(part)
        assert template_info is not None
        return template_info

    def rejections(self, part: str = "") -> Rejections:
        """Its own reasons to start no pod on a node."""
        snapshot, rejections = self.snapshot, {}
        if snapshot.with_anti_affinity:
            rejections[ANTI_AFFINITY] = template_conflicts(
                snapshot, self.request, self.template(part), part
            )[0]
        avoided = self.request.state.avoided
        if names := [name for name, backoff in avoided.items() if snapshot.now < backoff.retry_at]:
            rejections[NOT_STARTED] = self.flags(Slot(name) for name in names)
        return rejections

    def permitted(self, part: str = "") -> Flags:
        """Where a new pod could go if there were room."""
        needs = self.template(part).needs
        nodes = self.table.open_to(needs.rules)
        for barred in self.rejections(part).values():
            nodes = nodes & ~barred
        return nodes & ~self.snapshot.capacity.clashes(needs) if needs.host_ports else nodes

    def startable(self, part: str = "") -> Flags:
        return self.permitted(part) & self.snapshot.capacity.room_for(self.template(part).needs)

    def hosts(self, scope: Scope) -> Flags:
        """For kinds with one like replica on a node: where one may be."""
        return (self.startable() & ~self.flags(scope.leave)) | self.flags(scope.may_stay)

    def copies(self, needs: Needs) -> Floats:
        """How many such pods each node has room for."""
        columns = [self.snapshot.capacity.column(k) // n for k, n in demand_of(needs).items()]
        return np.asarray(np.maximum(np.min(columns, axis=0), 0))

    def flags(self, slots: Iterable[Slot]) -> Flags:
        nodes, index = np.zeros(len(self.table), dtype=np.bool_), self.table.index
        nodes[[index[slot.node] for slot in slots if slot.node in index]] = True
        return nodes

    def slots_at(self, nodes: Flags) -> Slots:
        return frozenset(Slot(self.table.nodes[index].name) for index in np.flatnonzero(nodes))

    def entry(self, pod: Pod) -> Body:
        """A pod in a status. Only a ready one has an address."""
        fields = statuses.endpoint(self.snapshot, pod, reachable=pod.serving)
        return fields | {"ready": pod.ready}
