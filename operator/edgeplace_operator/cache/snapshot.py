"""What a plan is made from. It is the planner's own copy, so planning can run on any thread."""

import importlib
import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from edgeplace import TooLargeError
from edgeplace_operator.api.template import PodSource
from edgeplace_operator.cache.admission import DryRunResult
from edgeplace_operator.cache.arrivals import Arrival
from edgeplace_operator.cache.latency import LatencyMap
from edgeplace_operator.cache.pools import PoolUse
from edgeplace_operator.cache.prices import SitePrices
from edgeplace_operator.cache.servers import ServerGroup
from edgeplace_operator.cache.state import ReconcileState
from edgeplace_operator.core.actions import Nomination
from edgeplace_operator.core.capacity import Capacity, Flags, NodeTable
from edgeplace_operator.core.containers import Problem
from edgeplace_operator.core.nodes import Node
from edgeplace_operator.core.pods import Key, Pod
from edgeplace_operator.core.settings import Settings
from edgeplace_operator.core.templates import Admitted, TemplateInfo, parse_template
from edgeplace_operator.core.workloads import Workload

_log = logging.getLogger(__name__)


class Solve(NamedTuple):
    """One call of the library."""

    name: str
    problem: Any
    result: Any
    seconds: float


@dataclass
class Snapshot:
    """The cluster at the start of a scheduling cycle."""

    now: float
    settings: Settings
    latency_map: LatencyMap
    capacity: Capacity
    """What is free. Planning takes from it as it goes."""
    with_anti_affinity: list[Pod]
    with_bandwidth: list[Pod]
    nominations: list[Nomination]
    """Those of other waiting work, which `capacity` already lacks."""
    moves: int
    """How many are in progress. Those of the requests are added as they are reviewed."""
    may_search: bool = True
    """False while a repair must not wait for any search for gain."""
    reservations: int = 0
    """The ledger's count of pods that have reserved bandwidth, with those of this plan."""
    prices: SitePrices | None = None
    servers: dict[Key, list[ServerGroup]] = field(default_factory=dict)
    """The spare servers of each pool that a request without a pod names."""
    warm_nodes: dict[Key, Flags] = field(default_factory=dict)
    """Where those of `servers` that are ready run. Filled in on first use."""
    window_end: float = 0.0
    """When the batch window that was last opened closes."""
    solves: list[Solve] = field(default_factory=list)

    @property
    def table(self) -> NodeTable:
        return self.capacity.table

    def live_node(self, pod: Pod) -> Node | None:
        """The pod's node, unless that is lost."""
        node = self.table.get(pod.place)
        return node if node and node.ready else None

    def solve(self, name: str, problem: Any, initial: Any = None) -> Any:
        """Runs the chosen algorithm of the library's package `name`."""
        solve = importlib.import_module(f"edgeplace.{name}").solve
        settings, started = self.settings, time.perf_counter()
        options = {"seed": settings.seed, "time_limit": settings.time_limit, "initial": initial}
        try:
            result = solve(problem, settings.algorithm(name), **options)
        except TooLargeError as error:
            if not settings.fall_back:
                raise TooLargeError(f"{name}: {error}") from None
            _log.warning("%s: solving with auto: %s", name, error)
            result = solve(problem, **options)
        self.solves.append(Solve(name, problem, result, time.perf_counter() - started))
        return result


@dataclass
class ReconcileRequest:
    """One thing to plan for: a workload or an ordinary pod."""

    key: Key
    state: ReconcileState
    workload: Workload | None
    pods: list[Pod]
    """A workload's, by name; or the ordinary pod itself."""
    unfit: frozenset[str] = frozenset()
    """The UIDs of unbound pods that may no longer be bound where they were meant to go."""
    deleted_pod: Pod | None = None
    """The last that was seen of a session's deleted pod."""
    users: list[Workload] = field(default_factory=list)
    services: frozenset[str] = frozenset()
    pool: Workload | None = None
    """The pool that it names, if that exists."""
    use: PoolUse | None = None
    """For a pool, what has been seen of it."""
    arrival: Arrival | None = None
    """Set by the first plan that meets it."""
    warnings: dict[str, str] = field(default_factory=dict)
    """By UID, the last Warning Event of each pod that is stuck."""
    dry_runs: Callable[[TemplateInfo], Admitted | None] = lambda _: None
    """What a dry run showed of a template. Asking for it has one made, if that is needed."""
    awaited: dict[str, TemplateInfo] = field(default_factory=dict)
    """Templates that cannot be planned before a dry run, by shape."""
    outdated: dict[str, TemplateInfo] = field(default_factory=dict)
    """Templates whose dry run is to be repeated, by shape."""
    refused_dry_run: DryRunResult | None = None

    @property
    def owner(self) -> Workload:
        assert self.workload is not None
        return self.workload

    def template_info(
        self,
        source: PodSource,
        per_user: Mapping[str, Any] | None = None,
        at: str = "spec",
        sdk_image: str | None = None,
    ) -> TemplateInfo:
        """One of its templates, with what admission is known to add. Raises InvalidResource."""
        template_info = parse_template(source, per_user, at, sdk_image)
        admitted = self.state.admitted.get(template_info.revision) or self.dry_runs(template_info)
        return template_info.as_admitted(admitted)

    def problem_of(self, pod: Pod) -> Problem | None:
        """What holds one of its pods up, from the pod's status or else from its Events."""
        warning = None if pod.has_sandbox else self.warnings.get(pod.uid)
        return pod.problem or (Problem(*warning.split(": ", 1)) if warning else None)
