"""A plan, as data: what to write, and when to think again."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from edgeplace_operator.core.capacity import Floats
from edgeplace_operator.core.needs import Needs
from edgeplace_operator.core.pods import Key, MoveAnnotation, Pod, Reservation
from edgeplace_operator.core.resources import Body
from edgeplace_operator.core.templates import TemplateInfo


@dataclass(frozen=True)
class Start:
    """A new pod. Its host ports are chosen last, when it enters the ledger."""

    name: str
    node: str
    template_info: TemplateInfo
    delegated: bool
    """Whether kube-scheduler binds it, because it knows a rule that we do not."""
    part: str = ""
    seats: int = 0
    bandwidth: Reservation | None = None
    move: MoveAnnotation | None = None
    match: str | None = None
    """For a game server, the text of its match file."""
    pool: str | None = None


@dataclass(frozen=True)
class Create:
    """What a `Start` becomes once its room is reserved."""

    pod: Pod
    body: Body
    start: Start


@dataclass(frozen=True)
class HandOver:
    """Makes a pool's server the workload's pod, if it is still as we saw it."""

    pod: Pod
    metadata: Body
    """A merge patch."""
    bandwidth: Reservation | None = None


@dataclass(frozen=True)
class Bind:
    """Posts a Binding."""

    pod: Pod
    node: str


@dataclass(frozen=True)
class Delete:
    """Deletes a pod without clients, if it is still as we saw it."""

    pod: Pod
    force: bool = False
    """For a pod that never started, on a node that cannot confirm that it is gone."""


@dataclass(frozen=True)
class Get:
    """Reads a pod from the API server, since its watch may lag."""

    pod: Pod


@dataclass(frozen=True)
class Drain:
    """Marks a pod as leaving, which takes it out of its Service."""

    pod: Pod
    reason: str


@dataclass(frozen=True)
class Evict:
    """Removes a drained pod through the Eviction API."""

    pod: Pod


@dataclass(frozen=True)
class MarkUnschedulable:
    """Sets an ordinary pod's condition PodScheduled to false."""

    pod: Pod
    message: str


@dataclass(frozen=True)
class Expose:
    """Creates a Service or, without a body, deletes it."""

    name: str
    body: Body | None


@dataclass(frozen=True)
class DryRun:
    """Asks the API server what it would make of a pod."""

    body: Body
    template_info: TemplateInfo


@dataclass(frozen=True)
class DeleteWorkload:
    """Deletes a workload that has ended, if it is still as we saw it."""

    uid: str
    version: str


Action = (
    Start
    | Create
    | HandOver
    | Bind
    | Delete
    | Get
    | Drain
    | Evict
    | MarkUnschedulable
    | Expose
    | DryRun
    | DeleteWorkload
)


class Event(NamedTuple):
    """A Kubernetes Event about the workload."""

    reason: str
    message: str
    warning: bool = False
    once: bool = False
    """Whether the object gets only one Event with this reason."""


class QueueingHint(NamedTuple):
    """Room that would let waiting work be placed."""

    cost: Floats
    """How well each node suits it. Less is better, and `inf` is of no use."""
    needs: Needs
    priority: int = 0


class Nomination(NamedTuple):
    """Room that is kept, as it comes free, for work that has waited long."""

    node: str
    needs: Needs
    priority: int = 0


@dataclass
class Outcome:
    """The plan for one workload, or for one ordinary pod."""

    key: Key
    statuses: dict[Key, Body] = field(default_factory=dict)
    """Its own, and a fleet's users'."""
    actions: list[Action] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    requeue_time: float = math.inf
    hint: QueueingHint | None = None
    nomination: Nomination | None = None
    moved: str | None = None
    """The reason for a move that starts."""
    waiting: str | None = None
    """The reason why some of it is not placed."""
    moves: int = 0
    """How many of its moves count against the budget."""
    stuck: list[Pod] = field(default_factory=list)
    """Pods that do not start, and whose Events may say why."""
    short_of_room: bool = False
    """Whether a pool would start a server on any room that comes free."""
    queued: bool = False
    """Whether it would move if the budget allowed."""

    def requeue_at(self, at: float) -> None:
        self.requeue_time = min(self.requeue_time, at)
