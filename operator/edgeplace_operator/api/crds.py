"""The CustomResourceDefinitions, made from the models."""

from typing import Any

import yaml

from edgeplace_operator.api.kinds import GROUP, KINDS, ONLY_DEFAULT_NETWORK, VERSION, Kind
from edgeplace_operator.api.schema import Schema, structural_schema

CATEGORY = "edgeplace"

_Column = dict[str, Any]


def _column(name: str, path: str, kind: str = "string") -> _Column:
    return {"name": name, "type": kind, "jsonPath": path}


def _wide(name: str, path: str, kind: str = "string") -> _Column:
    return _column(name, path, kind) | {"priority": 1}


def _endpoint(holder: str, *, wide: bool = False) -> list[_Column]:
    column = _wide if wide else _column
    return [
        column("Node", f"{holder}.node"),
        column("Address", f"{holder}.address"),
        column("Port", f"{holder}.ports[0].port", "integer"),
    ]


def _first_endpoint(replicas: str) -> list[_Column]:
    """A column shows one value, so of several replicas only the first can be shown."""
    columns = _endpoint(f".status.{replicas}[0]", wide=True)
    return [column | {"name": f"First-{column['name']}"} for column in columns]


_AGE = _column("Age", ".metadata.creationTimestamp", "date")
_PHASE = _column("Phase", ".status.phase")
_READY_PODS = _column("Ready-Pods", ".status.readyReplicas", "integer")
_COST = _column("Cost", ".status.cost.total", "number")
_SOURCE = _wide("Source", ".status.latencySource")
_CONDITIONS = [
    _column("Ready", '.status.conditions[?(@.type=="Ready")].status'),
    _column("Reason", '.status.conditions[?(@.type=="Placed")].reason'),
    _AGE,
    _wide("Message", '.status.conditions[?(@.type=="Placed")].message'),
]
_COLUMNS = {
    "EdgeNetwork": [_column("Stale-After-S", ".spec.staleAfterSeconds", "number"), _AGE],
    "LatencyReport": [
        _column("From", ".spec.from"),
        _column("Node", ".spec.node"),
        _column("Measured", ".spec.measuredAt", "date"),
        _AGE,
    ],
    "GameSession": [
        _PHASE,
        *_endpoint(".status"),
        _column("Mean-Ms", ".status.latency.meanMs", "number"),
        _column("Max-Ms", ".status.latency.maxMs", "number"),
        _wide("Site", ".status.site"),
        _wide("Source", ".status.latency.source"),
    ],
    "Renderer": [_READY_PODS, _COST, *_first_endpoint("replicas"), _SOURCE],
    "VRFleet": [
        _READY_PODS,
        _column("Users", ".status.users", "integer"),
        _column("Admitted", ".status.admitted", "integer"),
        _column("Mean-QoE", ".status.meanQoe", "number"),
        *_first_endpoint("servers"),
        _SOURCE,
    ],
    "VRUser": [
        _column("Fleet", ".spec.fleet"),
        _PHASE,
        *_endpoint(".status"),
        _column("Quality", ".status.quality"),
        _column("Latency-Ms", ".status.latencyMs", "number"),
        _wide("Game", ".spec.game"),
        _wide("QoE", ".status.qoe", "number"),
        _SOURCE,
    ],
    "EdgeService": [_READY_PODS, *_first_endpoint("replicas"), _SOURCE],
    "EdgeApplication": [_PHASE, _READY_PODS, _COST, *_first_endpoint("components"), _SOURCE],
}


def definition(kind: Kind) -> dict[str, Any]:
    """The CRD of one kind."""
    version: dict[str, Any] = {"name": VERSION, "served": True, "storage": True}
    version["additionalPrinterColumns"] = _COLUMNS[kind.name] + (_CONDITIONS if kind.status else [])
    if kind.status:
        version["subresources"] = {"status": {}}
    if kind.name == "VRUser":
        version["selectableFields"] = [{"jsonPath": ".spec.fleet"}]
    version["schema"] = {"openAPIV3Schema": object_schema(kind)}
    names = {
        "kind": kind.name,
        "listKind": f"{kind.name}List",
        "plural": kind.plural,
        "singular": kind.name.lower(),
        "shortNames": list(kind.short_names),
        "categories": [CATEGORY],
    }
    return {
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        "metadata": {"name": f"{kind.plural}.{GROUP}"},
        "spec": {
            "group": GROUP,
            "scope": "Namespaced" if kind.namespaced else "Cluster",
            "names": names,
            "versions": [version],
        },
    }


def object_schema(kind: Kind) -> Schema:
    """The schema of a whole object of the kind."""
    spec = structural_schema(kind.spec)
    fields = {
        "apiVersion": {"type": "string"},
        "kind": {"type": "string"},
        "metadata": {"type": "object"},
        "spec": spec | {"description": "What you ask for."},
    }
    if kind.status:
        fields["status"] = structural_schema(kind.status)
    schema: Schema = {"description": spec["description"], "type": "object"}
    if kind.name == "EdgeNetwork":
        schema["x-kubernetes-validations"] = [ONLY_DEFAULT_NETWORK.as_schema()]
    else:
        schema["required"] = ["spec"]
    return schema | {"properties": fields}


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


def crd_files() -> dict[str, str]:
    """The text of each file in `crds/`, by name and in the order of the names."""
    header = "---\n# Generated by `python -m edgeplace_operator.api.generate`. Do not edit.\n"
    return {
        f"{kind.plural}.yaml": header
        + yaml.dump(definition(kind), Dumper=_Dumper, sort_keys=False, width=100)
        for kind in sorted(KINDS.values(), key=lambda kind: kind.plural)
    }
