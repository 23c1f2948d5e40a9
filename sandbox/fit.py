"""What a pod takes of a node, and what a kubelet checks before it starts one.

Written apart from the product on purpose: it is what the product is checked against.
"""

import math
import re
from collections import Counter
from collections.abc import Collection
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from sandbox.client import Body

Resources = Counter[str]
"""Thousandths of a unit, by resource name."""

_SCALES = {suffix: Fraction(1000) ** (power - 3) for power, suffix in enumerate("num kMGTPE")} | {
    f"{letter}i": Fraction(1024) ** (power + 1) for power, letter in enumerate("KMGTPE")
}
_ANY_ADDRESS = "0.0.0.0"
_MARKER = "edgeplace.dev/extender"
"""No node has it, and a kubelet overlooks an extended resource that its node lacks."""


class HostPort(NamedTuple):
    address: str
    protocol: str
    number: int


class Footprint(NamedTuple):
    requests: Resources
    ports: tuple[HostPort, ...]


def footprint(pod: Body) -> Footprint:
    """Of a pod as the API server holds it, so with defaults filled in."""
    spec = pod["spec"]
    lasting = list(spec["containers"])
    sidecars, starting = Resources(), Resources()
    for container in spec.get("initContainers", ()):
        starting |= sidecars + _requests(container)
        if container.get("restartPolicy") == "Always":
            sidecars += _requests(container)
            lasting.append(container)
    requests = sum(map(_requests, lasting), Resources()) | starting
    for name, amount in _requests(spec).items():
        requests[name] = amount
    ports = tuple(
        HostPort(port.get("hostIP") or _ANY_ADDRESS, port["protocol"], port["hostPort"])
        for container in lasting
        for port in container.get("ports", ())
        if port.get("hostPort")
    )
    return Footprint(requests + _resources(spec.get("overhead", {}) | {"pods": "1"}), ports)


def allocatable(node: Body) -> Resources:
    return _resources(node["status"].get("allocatable", {}))


def shortages(pod: Footprint, others: Collection[Footprint], room: Resources) -> list[str]:
    return [
        name
        for name, amount in pod.requests.items()
        if name != _MARKER and amount + sum(other.requests[name] for other in others) > room[name]
    ]


def clashes(pod: Footprint, others: Collection[Footprint]) -> list[HostPort]:
    return [
        port
        for port in pod.ports
        for other in others
        for held in other.ports
        if (port.number, port.protocol) == (held.number, held.protocol)
        and (port.address == held.address or _ANY_ADDRESS in (port.address, held.address))
    ]


def refusal(pod: Body, node: Body, others: Collection[Footprint]) -> str | None:
    """The reason that a kubelet would give. Like one, it ignores cordons and NoSchedule taints."""
    wanted, room = footprint(pod), allocatable(node)
    for name in shortages(wanted, others, room):
        if name in room:  # A kubelet lets through a resource that its node does not advertise.
            return f"OutOf{name}"
    if not _is_selected(pod["spec"], node["metadata"]):
        return "NodeAffinity"
    if clashes(wanted, others):
        return "NodePorts"
    for taint in node["spec"].get("taints", ()):
        tolerations = pod["spec"].get("tolerations", ())
        if taint["effect"] == "NoExecute" and not any(_covers(t, taint) for t in tolerations):
            return "TaintToleration"
    return None


def has_ended(pod: Body) -> bool:
    return pod["status"].get("phase") in ("Succeeded", "Failed")


def is_ready(body: Body) -> bool:
    """Of a pod or a node."""
    conditions = body["status"].get("conditions", ())
    return any(entry["type"] == "Ready" and entry["status"] == "True" for entry in conditions)


def _requests(holder: Body) -> Resources:
    return _resources(holder.get("resources", {}).get("requests", {}))


def _resources(quantities: dict[str, str]) -> Resources:
    return Resources({name: _thousandths(text) for name, text in quantities.items()})


@cache
def _thousandths(quantity: str) -> int:
    number = re.sub(r"[A-Za-z]+$", "", quantity)
    return math.ceil(Fraction(number) * _SCALES[quantity.removeprefix(number) or " "] * 1000)


def _is_selected(spec: Body, node: Body) -> bool:
    labels = node.get("labels", {})
    if any(labels.get(key) != value for key, value in spec.get("nodeSelector", {}).items()):
        return False
    affinity = spec.get("affinity", {}).get("nodeAffinity", {})
    required = affinity.get("requiredDuringSchedulingIgnoredDuringExecution")
    return not required or any(
        term
        and all(_meets(labels.get(rule["key"]), rule) for rule in term.get("matchExpressions", ()))
        and all(_meets(node["name"], rule) for rule in term.get("matchFields", ()))
        for term in required["nodeSelectorTerms"]
    )


def _meets(value: str | None, rule: Body) -> bool:
    operator: str = rule["operator"]
    if operator in ("Exists", "DoesNotExist"):
        return (value is not None) == (operator == "Exists")
    if operator in ("In", "NotIn"):
        return (value in rule["values"]) == (operator == "In")
    if value is None or not value.isdecimal():
        return False
    limit = int(rule["values"][0])
    return int(value) > limit if operator == "Gt" else int(value) < limit


def _covers(toleration: Body, taint: Body) -> bool:
    return all(toleration.get(field) in (None, taint[field]) for field in ("key", "effect")) and (
        toleration.get("operator") == "Exists" or toleration.get("value") == taint.get("value")
    )
