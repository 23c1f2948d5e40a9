"""The rules that keep a pod off a node whatever room it has: taints, selectors and affinity."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import orjson

from edgeplace_operator.core.nodes import Node, Taint
from edgeplace_operator.core.resources import Body

REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution"

_CORDON = Taint("node.kubernetes.io/unschedulable", "", "NoSchedule")
# The API server gives every pod these, so a template is judged as if it had them too.
SILENT_NODE_TAINTS = ("node.kubernetes.io/not-ready", "node.kubernetes.io/unreachable")
_SCHEDULED_VOLUMES = frozenset(
    {"persistentVolumeClaim", "ephemeral", "awsElasticBlockStore", "azureDisk", "cinder"}
    | {"gcePersistentDisk", "iscsi", "portworxVolume", "rbd", "vsphereVolume"}
)


class Verdict(IntEnum):
    OPEN = 0
    NOT_READY = 1
    CORDONED = 2
    TAINTED = 3
    NOT_SELECTED = 4


@dataclass(frozen=True, slots=True)
class NodeRules:
    """Kept as canonical JSON, so that pods with equal rules share one evaluation."""

    text: bytes

    @classmethod
    def of(cls, spec: Body) -> Self:
        selector = dict(spec.get("nodeSelector") or {})
        required = ((spec.get("affinity") or {}).get("nodeAffinity") or {}).get(REQUIRED)
        tolerations = [
            toleration
            for toleration in spec.get("tolerations") or ()
            if toleration.get("key") not in SILENT_NODE_TAINTS
        ]
        rules = (selector, required, tolerations, (spec.get("os") or {}).get("name"))
        return cls(orjson.dumps(rules, option=orjson.OPT_SORT_KEYS))

    @property
    def names_a_node(self) -> bool:
        return b'"metadata.name"' in self.text

    def judge(self, nodes: list[Node]) -> list[Verdict]:
        selector, required, tolerations, system = orjson.loads(self.text)

        def tolerated(taint: Taint) -> bool:
            return any(tolerates(toleration, taint) for toleration in tolerations)

        def verdict(node: Node) -> Verdict:
            if not node.ready:
                return Verdict.NOT_READY
            if node.cordoned and not tolerated(_CORDON):
                return Verdict.CORDONED
            if not all(map(tolerated, node.taints)):
                return Verdict.TAINTED
            selected = (
                selector.items() <= node.labels.items()
                and (system is None or node.labels.get("kubernetes.io/os", system) == system)
                and (required is None or _has_affinity(required, node))
            )
            return Verdict.OPEN if selected else Verdict.NOT_SELECTED

        return [verdict(node) for node in nodes]


def foreign_rule(spec: Body) -> str | None:
    """Names a rule of the pod that only kube-scheduler can honour."""
    affinity = spec.get("affinity") or {}
    if any(_SCHEDULED_VOLUMES & volume.keys() for volume in spec.get("volumes") or ()):
        return "a volume claim"
    if any((affinity.get(kind) or {}).get(REQUIRED) for kind in ("podAffinity", "podAntiAffinity")):
        return "pod affinity"
    spreads = spec.get("topologySpreadConstraints") or ()
    if any(spread.get("whenUnsatisfiable") != "ScheduleAnyway" for spread in spreads):
        return "topology spread"
    if spec.get("resourceClaims"):
        return "a resource claim"
    if spec.get("schedulingGroup"):
        return "a scheduling group"
    return None


@dataclass(frozen=True, slots=True)
class AntiAffinity:
    """One required anti-affinity term of a pod, which binds the pods that come after it too."""

    selector: Body
    namespaces: tuple[str, ...]
    namespace_selector: Body | None
    topology_key: str

    def could_apply(self, namespace: str, labels: dict[str, str]) -> bool:
        in_scope = namespace in self.namespaces or self.namespace_selector is not None
        return in_scope and _selects(self.selector, labels)

    def is_certain(self, namespace: str) -> bool:
        """Whether its scope can be told without the labels of namespaces, which we do not read."""
        return namespace in self.namespaces or self.namespace_selector == {}


def anti_affinities(spec: Body, namespace: str) -> tuple[AntiAffinity, ...]:
    terms = ((spec.get("affinity") or {}).get("podAntiAffinity") or {}).get(REQUIRED) or ()
    return tuple(
        AntiAffinity(
            term["labelSelector"],
            tuple(term.get("namespaces") or ([] if "namespaceSelector" in term else [namespace])),
            term.get("namespaceSelector"),
            term.get("topologyKey", ""),
        )
        for term in terms
        if term.get("labelSelector") is not None
    )


def tolerates(toleration: Body, taint: Taint) -> bool:
    if toleration.get("effect") not in (None, "", taint.effect):
        return False
    if toleration.get("key") not in (None, "", taint.key):
        return False
    operator = toleration.get("operator") or "Equal"
    return operator == "Exists" or (
        operator == "Equal" and (toleration.get("value") or "") == taint.value
    )


def _has_affinity(required: Body, node: Node) -> bool:
    for term in required.get("nodeSelectorTerms") or ():
        checks = [_holds(rule, node.labels) for rule in term.get("matchExpressions") or ()]
        fields = {"metadata.name": node.name}
        checks += [_holds(rule, fields) for rule in term.get("matchFields") or ()]
        if checks and all(checks):
            return True
    return False


def _selects(selector: Body, labels: dict[str, str]) -> bool:
    return (selector.get("matchLabels") or {}).items() <= labels.items() and all(
        _holds(rule, labels) for rule in selector.get("matchExpressions") or ()
    )


def _holds(rule: Body, labels: dict[str, str]) -> bool:
    value, values = labels.get(rule.get("key", "")), rule.get("values") or []
    match rule.get("operator"):
        case "In":
            return value in values
        case "NotIn":
            return value not in values
        case "Exists":
            return value is not None
        case "DoesNotExist":
            return value is None
        case "Gt" | "Lt" as operator:
            try:
                (limit,) = values
                difference = int(value or "") - int(limit)
            except ValueError:
                return False
            return difference > 0 if operator == "Gt" else difference < 0
    return False
