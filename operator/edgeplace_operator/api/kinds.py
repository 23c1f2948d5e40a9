"""The kinds of the API group, and the way from a raw object to its typed spec."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from edgeplace_operator.api import columns, network, pools, status, workloads
from edgeplace_operator.api.columns import Column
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
    columns: tuple[Column, ...]
    """What `kubectl get` shows."""
    selectable: tuple[str, ...] = ()
    """The fields that `--field-selector` takes."""


def _network(name: str, short_name: str, spec: type[Model], shown: tuple[Column, ...]) -> Kind:
    return Kind(name, f"{name.lower()}s", (short_name,), False, spec, None, shown)


def workload_kind(
    name: str,
    short_name: str,
    spec: type[Model],
    reported: type[Model],
    shown: tuple[Column, ...] = (),
    selectable: tuple[str, ...] = (),
) -> Kind:
    """A namespaced kind with a status."""
    if not any(column["name"] == "Reason" for column in shown):
        shown += columns.conditions("Placed")
    return Kind(name, f"{name.lower()}s", (short_name,), True, spec, reported, shown, selectable)


EDGE_NETWORK = _network("EdgeNetwork", "enet", network.EdgeNetworkSpec, columns.EDGE_NETWORK)
LATENCY_REPORT = _network(
    "LatencyReport", "lrep", network.LatencyReportSpec, columns.LATENCY_REPORT
)
GAME_SESSION = workload_kind(
    "GameSession", "gsn", workloads.GameSessionSpec, status.GameSessionStatus, columns.GAME_SESSION
)
SERVER_POOL = workload_kind(
    "ServerPool", "spool", pools.ServerPoolSpec, status.ServerPoolStatus, columns.SERVER_POOL
)
RENDERER = workload_kind(
    "Renderer", "rdr", workloads.RendererSpec, status.RendererStatus, columns.RENDERER
)
VR_FLEET = workload_kind(
    "VRFleet", "vrfl", workloads.VRFleetSpec, status.VRFleetStatus, columns.VR_FLEET
)
VR_USER = workload_kind(
    "VRUser", "vru", workloads.VRUserSpec, status.VRUserStatus, columns.VR_USER, (".spec.fleet",)
)
EDGE_SERVICE = workload_kind(
    "EdgeService", "esvc", workloads.EdgeServiceSpec, status.EdgeServiceStatus, columns.EDGE_SERVICE
)
EDGE_APPLICATION = workload_kind(
    "EdgeApplication",
    "eapp",
    workloads.EdgeApplicationSpec,
    status.EdgeApplicationStatus,
    columns.EDGE_APPLICATION,
)

KINDS: dict[str, Kind] = {
    kind.name: kind
    for kind in (
        EDGE_NETWORK,
        LATENCY_REPORT,
        GAME_SESSION,
        RENDERER,
        VR_FLEET,
        VR_USER,
        EDGE_SERVICE,
        EDGE_APPLICATION,
        SERVER_POOL,
    )
}
NETWORK_KINDS = (EDGE_NETWORK.name, LATENCY_REPORT.name)


def find_kind(text: str) -> Kind | None:
    """The kind as kubectl would find it: by name, plural or short name, with or without group."""
    name = text.lower().removesuffix(f".{GROUP}").removesuffix(f".{VERSION}")
    found = (k for k in KINDS.values() if name in (k.name.lower(), k.plural, *k.short_names))
    return next(found, None)


def parse_spec(body: Mapping[str, Any]) -> Any:
    """The spec model of an object of one of our kinds. Raises InvalidResource."""
    kind = _kind_of(body)
    return parse(kind.spec, _spec_of(body, kind), "spec")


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
