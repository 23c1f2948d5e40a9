"""The problems that some workloads pose, and how each algorithm fares on them."""

import importlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from edgeplace_operator.core.pods import Key, controller_of
from edgeplace_operator.core.resources import Body
from edgeplace_operator.core.settings import Settings
from edgeplace_operator.core.workloads import ENDED
from edgeplace_operator.scheduler.cycle import begin_cycle
from edgeplace_operator.simulation.preview import Preview
from edgeplace_operator.workloads.reconcile import plan
from edgeplace_operator.workloads.registry import REGISTRY

_POSING = {
    "sessions": "ffd",
    "renderers": "arpa",
    "vr": "nearest",
    "services": "gossip",
    "applications": "match",
}
"""Quick algorithms for which the planner fills in the parts that only published ones read."""
_ROUNDING = 1e-9


class Instance(NamedTuple):
    name: str
    """The library's package."""
    keys: list[Key]
    problem: Any
    """None if nothing can be placed at all."""


class Objective(NamedTuple):
    """What a problem wants, in order: to serve the most, and then the best objective."""

    served: str
    objective: str
    other: str
    read: Callable[[Any], tuple[float | None, float, float | None]]
    sign: int = 1


OBJECTIVES = {
    "sessions": Objective(
        "placed", "summed ms", "nodes", lambda r: (r.placed, r.delay, r.nodes_used)
    ),
    "renderers": Objective(
        "load served", "cost", "replicas", lambda r: (r.served, r.cost, int(r.placement.open.sum()))
    ),
    "vr": Objective("", "mean QoE", "admitted", lambda r: (None, r.mean_qoe, r.admitted), sign=-1),
    "services": Objective(
        "users served", "replicas", "summed ms", lambda r: (r.served, r.replicas, r.latency)
    ),
    "applications": Objective(
        "components placed", "cost", "", lambda r: (int((r.placement >= 0).sum()), r.cost, None)
    ),
}


class Score(NamedTuple):
    algorithm: str
    seconds: float
    served: float | None
    objective: float
    other: float | None
    bound: float | None
    """That it proved, for all plans that serve as much."""
    optimal: bool
    timed_out: bool
    violations: list[str]


class Reference(NamedTuple):
    """What gaps are measured against."""

    served: float | None
    value: float
    proved: bool
    """Whether `value` is a bound, or else only the best that was found."""

    def gap(self, score: Score) -> float | None:
        """A share of `value`. None for a plan that cannot be compared, as it serves less."""
        if score.violations or _serves_less(score, self.served):
            return None
        distance = abs(score.objective - self.value)
        if distance <= _ROUNDING * max(abs(self.value), 1):
            return 0.0
        return distance / abs(self.value) if self.value else None


def instances(
    bodies: Sequence[Body], settings: Settings, now: float, namespace: str | None, names: set[str]
) -> Iterator[Instance]:
    """Each from scratch, on nodes that hold only the pods that edgeplace does not own."""
    fresh = [_unplaced(body) for body in bodies if _counts(body)]
    preview = Preview(fresh, replace(settings, algorithms=_POSING), now)
    cache = preview.cache
    for kind in REGISTRY.values():
        name = kind.problem or ""
        keys = [
            k for k in cache.workloads if k.kind == kind.name and namespace in (None, k.namespace)
        ]
        groups = [keys] if kind.single_pod or kind.solve_together else [[key] for key in keys]
        for group in groups if keys and name in names else ():
            cycle = begin_cycle(cache, group, now)
            plan(cycle.snapshot, cycle.requests)
            solves = cycle.snapshot.solves
            yield Instance(name, group, solves[0].problem if solves else None)


def score_of(instance: Instance, result: Any, seconds: float) -> Score:
    check = importlib.import_module(f"edgeplace.{instance.name}").check
    served, objective, other = OBJECTIVES[instance.name].read(result)
    bound = objective if result.optimal else getattr(result, "lower_bound", None)
    violations = [str(violation) for violation in check(instance.problem, result.placement)]
    figures = (served, objective, other, bound, bool(result.optimal), bool(result.timed_out))
    return Score(result.algorithm, seconds, *figures, violations)


def reference_of(name: str, scores: Sequence[Score]) -> Reference | None:
    sign, valid = OBJECTIVES[name].sign, [score for score in scores if not score.violations]
    if not valid:
        return None
    served = max((score.served for score in valid if score.served is not None), default=None)
    best = [score for score in valid if not _serves_less(score, served)]
    found = min(sign * score.objective for score in best)
    bounds = [sign * score.bound for score in best if score.bound is not None]
    return Reference(served, sign * min(found, max(bounds, default=found)), bool(bounds))


def _serves_less(score: Score, most: float | None) -> bool:
    return (score.served or 0) < (most or 0) * (1 - _ROUNDING)


def _counts(body: Body) -> bool:
    if body["kind"] == "Pod":
        return controller_of("", body["metadata"]) is None
    return (body.get("status") or {}).get("phase") not in ENDED


def _unplaced(body: Body) -> Body:
    if body["kind"] not in REGISTRY:
        return body
    metadata = {k: v for k, v in body["metadata"].items() if k != "creationTimestamp"}
    return body | {"metadata": metadata, "status": {}}
