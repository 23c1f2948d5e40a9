"""What a kind of workload tells the rest of the operator about itself."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from edgeplace_operator.api.kinds import Kind
from edgeplace_operator.api.origin import Origin
from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.core.actions import Outcome
from edgeplace_operator.core.needs import Needs
from edgeplace_operator.core.pods import Key
from edgeplace_operator.core.resources import Body
from edgeplace_operator.core.traits import Traits
from edgeplace_operator.core.workloads import Workload
from edgeplace_operator.replicas.model import Model
from edgeplace_operator.replicas.reconciler import Reconciler
from edgeplace_operator.scheduler.batch import Batch
from edgeplace_operator.scheduler.pod_request import PodRequest
from edgeplace_operator.workloads.explain.choices import Explanation
from edgeplace_operator.workloads.summary import Entry, SummaryInput


class SinglePodReconciler(Protocol):
    """Reconciles something that needs one pod, and is placed in a batch with the others."""

    outcome: Outcome

    def review(self) -> PodRequest | None:
        """Fills in the outcome, or asks for a node."""

    def settle(self, pod_request: PodRequest, batch: Batch) -> None:
        """Fills in the outcome, once the batch has answered the request."""


class LatencyBound(NamedTuple):
    """A client that a status has on a node, and the most round trip that it accepts."""

    owner: Key
    node: str
    origin: Origin
    bound: float | None


class Gauge(NamedTuple):
    """Series of one metric. Several kinds may add to the same one."""

    name: str
    about: str
    labels: tuple[str, ...]
    values: Mapping[tuple[str, ...], float]


class Rule(NamedTuple):
    """An RBAC rule, for the namespaces in which work is placed."""

    group: str
    resource: str
    verbs: tuple[str, ...]


class Shortage(NamedTuple):
    """How `plan` works out the room that a waiting workload lacks, and what it would place."""

    nouns: tuple[str, str]
    """What is counted, in the singular and the plural."""
    whole: bool = False
    """Whether it is placed as a whole, or else client by client."""
    grows: bool = True
    """Whether more room can help on a node where it already has a replica."""
    pods: Callable[[Any, int], list[Needs]] | None = None
    """From a spec, the pods that would serve so many clients, if not one of the usual size."""


def _nothing(*_: object) -> tuple[()]:
    return ()


@dataclass(frozen=True)
class WorkloadKind:
    """One entry of the registry. A kind has `single_pod`, `model` or `reconcile`, or a parent."""

    resource: Kind
    traits: Traits

    single_pod: Callable[[Snapshot, ReconcileRequest], SinglePodReconciler] | None = None
    model: Callable[[Snapshot, ReconcileRequest], Model] | None = None
    """Its placement problem, from which `replicas` repairs, rolls out and rebalances it."""
    reconcile: Callable[[Snapshot, ReconcileRequest], Outcome] | None = None
    """For a pool. It runs last, on the room that all other work has left."""
    solve_together: Callable[[Snapshot, Sequence[Reconciler]], None] | None = None
    """For a kind that shares nodes: a step over all of its reconcilers, before each is repaired."""
    reconcile_orphans: Callable[[Snapshot, ReconcileRequest], Outcome] | None = None
    """For the users of a workload that does not exist."""

    problem: str | None = None
    """The library's package that solves it, and that `compare` runs."""
    explain: Callable[[Snapshot, ReconcileRequest, Key, Body], Explanation] | None = None
    """Explains the workload, or the user with that key, given its status in the input."""
    shortage: Shortage | None = None
    summarize: Callable[[Entry, SummaryInput], None] | None = None
    """Fills in its rows in a table, and its part of the map."""
    origins: Callable[[Any], Iterable[tuple[str, Origin]]] = _nothing
    """The clients in a spec, each with its field."""
    bounds: Callable[[Workload, Mapping[Key, Workload]], Iterable[LatencyBound]] = _nothing
    gauges: Callable[[Sequence[Workload], Mapping[Key, Workload]], Iterable[Gauge]] = _nothing
    """Its own metrics, from the workloads of the kind and from all by key."""
    rules: tuple[Rule, ...] = ()
    """The rights that it needs beyond pods, Events, and watching it and writing its status."""

    @property
    def name(self) -> str:
        return self.resource.name


def listed_origins(field: str, origins: Iterable[Origin]) -> list[tuple[str, Origin]]:
    """The origins of a list field, each with its path."""
    return [(f"{field}[{index}]", origin) for index, origin in enumerate(origins)]


def pool_label(pool: Key) -> str:
    """One label, since Prometheus renames a `namespace` that is not the target's own."""
    return f"{pool.namespace}/{pool.name}"


def phase_gauge(name: str, about: str, workloads: Iterable[Workload], *phases: str) -> Gauge:
    """How many workloads are Pending, and in each of the other phases."""
    counts = Counter(workload.status.get("phase", "Pending") for workload in workloads)
    return Gauge(name, about, ("phase",), {(each,): counts[each] for each in ("Pending", *phases)})


def unserved_gauge(kind: Kind, count: int) -> Gauge:
    about = "Demand points and users with no replica."
    return Gauge("unserved_clients", about, ("kind",), {(kind.name,): count})
