"""The part of a Node that placement depends on. Heartbeats leave it equal."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from edgeplace_operator.api import names
from edgeplace_operator.api.coordinates import parse_latitude, parse_longitude
from edgeplace_operator.core.resources import Amounts, Body, amounts

_ADDRESS_TYPES = ("ExternalDNS", "ExternalIP", "InternalDNS", "InternalIP")
_DEFAULT_PORTS = range(7000, 8001)
_ABOUT_TO_GO = frozenset(
    {
        "ToBeDeletedByClusterAutoscaler",
        "karpenter.sh/disrupted",
        "karpenter.sh/disruption",
        "cloud.google.com/impending-node-termination",
        "aws-node-termination-handler/spot-itn",
        "aws-node-termination-handler/asg-lifecycle-termination",
        "aws-node-termination-handler/scheduled-maintenance",
        "node.cloudprovider.kubernetes.io/shutdown",
        "node.kubernetes.io/out-of-service",
    }
)
"""Taints that count as a cordon."""
_Value = TypeVar("_Value")


class Taint(NamedTuple):
    key: str
    value: str
    effect: str


@dataclass(frozen=True, slots=True)
class Node:
    name: str
    site: str
    address: str | None
    location: tuple[float, float] | None
    cost: float
    vr_capacity: float | None
    port_range: range
    labels: dict[str, str]
    taints: tuple[Taint, ...]
    allocatable: Amounts
    ready: bool
    cordoned: bool
    problems: tuple[str, ...]
    """Our labels that could not be read. Each is treated as absent, but for the port range."""

    @property
    def region(self) -> str | None:
        return self.labels.get(names.REGION) or None

    @property
    def whereabouts(self) -> tuple[object, ...]:
        """All that its latencies depend on."""
        return self.site, self.region, self.location


def parse_node(body: Body) -> Node:
    metadata, spec, status = body["metadata"], body.get("spec") or {}, body.get("status") or {}
    labels: dict[str, str] = metadata.get("labels") or {}
    problems = []

    def label(key: str, parse: Callable[[str], _Value]) -> _Value | None:
        try:
            return parse(labels[key]) if key in labels else None
        except ValueError as error:
            problems.append(f"metadata.labels[{key}]: {error}")
            return None

    latitude = label(names.LATITUDE, parse_latitude)
    longitude = label(names.LONGITUDE, parse_longitude)
    if (names.LATITUDE in labels) != (names.LONGITUDE in labels):
        problems.append(f"metadata.labels: give both {names.LATITUDE} and {names.LONGITUDE}")
    cost = label(names.COST, _amount)
    vr_capacity = label(names.VR_CAPACITY, _amount)
    # The default range may be closed by a firewall that the mistyped one was meant to match.
    ports = label(names.PORT_RANGE, _port_range) if names.PORT_RANGE in labels else _DEFAULT_PORTS
    return Node(
        name=metadata["name"],
        site=labels.get(names.SITE) or labels.get(names.ZONE) or metadata["name"],
        address=(metadata.get("annotations") or {}).get(names.ADDRESS) or _address(status),
        location=None if latitude is None or longitude is None else (latitude, longitude),
        cost=1.0 if cost is None else cost,
        vr_capacity=vr_capacity,
        port_range=ports or range(0),
        labels=labels,
        taints=tuple(
            Taint(taint.get("key", ""), taint.get("value") or "", taint["effect"])
            for taint in spec.get("taints") or ()
            if taint.get("effect") in ("NoSchedule", "NoExecute")
        ),
        allocatable=_allocatable(status),
        ready=_is_ready(status),
        cordoned=bool(spec.get("unschedulable") or metadata.get("deletionTimestamp"))
        or any(taint.get("key") in _ABOUT_TO_GO for taint in spec.get("taints") or ()),
        problems=tuple(problems),
    )


def _address(status: Body) -> str | None:
    found = {entry.get("type"): entry.get("address") for entry in status.get("addresses", [])[::-1]}
    return next((found[kind] for kind in _ADDRESS_TYPES if found.get(kind)), None)


def _allocatable(status: Body) -> Amounts:
    # A kubelet always reports `pods`; a node written for `plan` may leave it at the default.
    return {"pods": 110} | amounts(status.get("allocatable") or status.get("capacity"))


def _is_ready(status: Body) -> bool:
    # Likewise for conditions. A real node without them carries the not-ready taint.
    return all(
        condition.get("status") in ("True", True)
        for condition in status.get("conditions") or ()
        if condition.get("type") == "Ready"
    )


def _amount(text: str) -> float:
    try:
        if math.isfinite(amount := float(text)) and amount >= 0:
            return amount
    except ValueError:
        pass
    raise ValueError(f"{text!r} is not a number such as 1.5")


def _port_range(text: str) -> range:
    ends = text.split("-")
    if len(ends) <= 2 and all(end.isascii() and end.isdigit() for end in ends):
        first, last = int(ends[0]), int(ends[-1])
        if 1 <= first <= last <= 65535:
            return range(first, last + 1)
    raise ValueError(f"{text!r} is not a range of ports such as 7000-8000")
