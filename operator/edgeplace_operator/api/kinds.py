"""The kinds of the API group, and the way from a raw object to its typed spec."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from edgeplace_operator.api import network, status, workloads
from edgeplace_operator.api.errors import (
    MOST_PROBLEMS,
    InvalidResource,
    closest,
    field_path,
    shown,
    unknown_field,
)
from edgeplace_operator.api.metadata import Metadata, NamespacedMetadata
from edgeplace_operator.api.model import Model, Rule
from edgeplace_operator.api.parsing import parse, problems_in

GROUP = "edgeplace.dev"
VERSION = "v1alpha1"
API_VERSION = f"{GROUP}/{VERSION}"

ONLY_DEFAULT_NETWORK = Rule(
    "self.metadata.name == 'default'", 'a cluster has one EdgeNetwork: name it "default"'
)


@dataclass(frozen=True)
class Kind:
    """One custom resource. The network's kinds have no status."""

    name: str
    plural: str
    short_names: tuple[str, ...]
    namespaced: bool
    spec: type[Model]
    status: type[Model] | None


def _network(name: str, short_name: str, spec: type[Model]) -> Kind:
    return Kind(name, f"{name.lower()}s", (short_name,), False, spec, None)


def _workload(name: str, short_name: str, spec: type[Model], reported: type[Model]) -> Kind:
    return Kind(name, f"{name.lower()}s", (short_name,), True, spec, reported)


KINDS: dict[str, Kind] = {
    kind.name: kind
    for kind in (
        _network("EdgeNetwork", "enet", network.EdgeNetworkSpec),
        _network("LatencyReport", "lrep", network.LatencyReportSpec),
        _workload("GameSession", "gsn", workloads.GameSessionSpec, status.GameSessionStatus),
        _workload("Renderer", "rdr", workloads.RendererSpec, status.RendererStatus),
        _workload("VRFleet", "vrfl", workloads.VRFleetSpec, status.VRFleetStatus),
        _workload("VRUser", "vru", workloads.VRUserSpec, status.VRUserStatus),
        _workload("EdgeService", "esvc", workloads.EdgeServiceSpec, status.EdgeServiceStatus),
        _workload(
            "EdgeApplication", "eapp", workloads.EdgeApplicationSpec, status.EdgeApplicationStatus
        ),
    )
}

_BY_ANY_NAME = {
    name: kind
    for kind in KINDS.values()
    for name in (kind.name.lower(), kind.plural, *kind.short_names)
}


def find_kind(text: str) -> Kind | None:
    """The kind as kubectl would find it: by name, plural or short name, with or without group."""
    return _BY_ANY_NAME.get(text.lower().removesuffix(f".{GROUP}").removesuffix(f".{VERSION}"))


def parse_spec(body: Mapping[str, Any]) -> Any:
    """The spec model of an object of one of our kinds. Raises InvalidResource."""
    kind = _kind_of(body)
    return parse(kind.spec, _spec_of(body, kind), "spec")


def validate(body: Mapping[str, Any]) -> None:
    """Raise InvalidResource if the API server would refuse to create the object."""
    for problem in find_problems(body):
        raise problem


def find_problems(body: Mapping[str, Any]) -> list[InvalidResource]:
    """Every reason for which the API server would refuse to create the object."""
    try:
        kind = _kind_of(body)
    except InvalidResource as problem:
        return [problem]
    problems = []
    if (version := body.get("apiVersion")) != API_VERSION:
        problems += [InvalidResource("apiVersion", f"must be {API_VERSION}, not {shown(version)}")]
    known = ["apiVersion", "kind", "metadata", "spec"] + (["status"] if kind.status else [])
    unknown = [key for key in body if key not in known][:MOST_PROBLEMS]
    problems += [InvalidResource(field_path(key), unknown_field(key, known)) for key in unknown]
    problems += _metadata_problems(body.get("metadata") or {}, kind)
    try:
        return problems + problems_in(kind.spec, _spec_of(body, kind), "spec")
    except InvalidResource as problem:
        return [*problems, problem]


def _kind_of(body: Mapping[str, Any]) -> Kind:
    name = body.get("kind")
    if isinstance(name, str) and name in KINDS:
        return KINDS[name]
    meant = closest(name, KINDS) if isinstance(name, str) else None
    hint = f'did you mean "{meant}"?' if meant else f"its kinds are {', '.join(KINDS)}"
    raise InvalidResource("kind", f"{GROUP} has no kind {shown(name)}; {hint}")


def _spec_of(body: Mapping[str, Any], kind: Kind) -> object:
    spec = body.get("spec")
    if spec is not None:
        return spec
    if kind.spec is network.EdgeNetworkSpec:  # All of its fields are optional.
        return {}
    raise InvalidResource("spec", "is required")


def _metadata_problems(metadata: Any, kind: Kind) -> list[InvalidResource]:
    model = NamespacedMetadata if kind.namespaced else Metadata
    if problems := problems_in(model, metadata, "metadata"):
        return problems
    if kind.spec is network.EdgeNetworkSpec and metadata.get("name") != "default":
        return [ONLY_DEFAULT_NETWORK.broken("metadata.name")]
    return []
