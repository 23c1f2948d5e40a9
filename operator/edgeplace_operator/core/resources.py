"""What a pod requests of a node, as kube-scheduler counts it."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from edgeplace_operator.api import names
from edgeplace_operator.api.quantity import parse_milli

Body = dict[str, Any]
Amounts = dict[str, int]
"""Millicores of cpu, and whole units of everything else."""

_ANY_ADDRESS = "0.0.0.0"


class HostPort(NamedTuple):
    port: int
    protocol: str
    address: str = _ANY_ADDRESS

    def clashes(self, other: "HostPort") -> bool:
        return self[:2] == other[:2] and (
            self.address == other.address or _ANY_ADDRESS in (self.address, other.address)
        )


def amounts(quantities: Mapping[str, Any] | None) -> Amounts:
    return {name: whole(name, parse_milli(value)) for name, value in (quantities or {}).items()}


def whole(resource: str, milli: int) -> int:
    """Thousandths as the unit in which fit is judged, rounded up."""
    return milli if resource == "cpu" else -(-milli // 1000)


def requests(spec: Body, status: Body | None = None) -> Amounts:
    """The effective request of a pod or a template, with the pod itself counted under `pods`."""
    total = _of_containers(spec, status or {})
    own = spec.get("resources") or {}
    for name, amount in amounts(own.get("limits")).items():
        total.setdefault(name, amount)
    total |= _held(own.get("requests") or {}, status or {}, status or {}) if own else {}
    for name, amount in amounts(spec.get("overhead")).items():
        total[name] = total.get(name, 0) + amount
    total.pop(names.EXTENDER, None)
    return {name: amount for name, amount in total.items() if amount > 0} | {"pods": 1}


def declared(container: Body) -> Body:
    """A container's requests. The API server copies a missing one from its limit."""
    resources = container.get("resources") or {}
    return {**(resources.get("limits") or {}), **(resources.get("requests") or {})}


def host_ports(spec: Body) -> frozenset[HostPort]:
    found = set()
    for container in long_running(spec):
        for entry in container.get("ports") or ():
            port = entry.get("hostPort") or (spec.get("hostNetwork") and entry["containerPort"])
            if port:
                address = entry.get("hostIP") or _ANY_ADDRESS
                found.add(HostPort(int(port), entry.get("protocol") or "TCP", address))
    return frozenset(found)


def long_running(spec: Body) -> list[Body]:
    """App containers, then sidecars."""
    return [*(spec.get("containers") or ()), *filter(_is_sidecar, spec.get("initContainers") or ())]


def _is_sidecar(container: Body) -> bool:
    return container.get("restartPolicy") == "Always"


def _held(wanted: Body, report: Body, status: Body) -> Amounts:
    """What a container or a whole pod holds: during a resize, the larger of the old and the new."""
    actual = [(report.get("resources") or {}).get("requests"), report.get("allocatedResources")]
    if not any(actual):
        return amounts(wanted)
    refused = any(
        condition.get("type") == "PodResizePending" and condition.get("reason") == "Infeasible"
        for condition in status.get("conditions") or ()
    )
    return _largest(map(amounts, actual if refused else [wanted, *actual]))


def _of_containers(spec: Body, status: Body) -> Amounts:
    containers = spec.get("containers") or []
    if len(containers) == 1 and not (spec.get("initContainers") or status.get("containerStatuses")):
        return amounts(declared(containers[0]))
    reported = {
        entry.get("name"): entry
        for field in ("containerStatuses", "initContainerStatuses")
        for entry in status.get(field) or ()
    }

    def held(container: Body) -> Amounts:
        return _held(declared(container), reported.get(container.get("name"), {}), status)

    running: Counter[str] = Counter()
    peaks: list[Amounts] = []
    for container in spec.get("initContainers") or ():
        if _is_sidecar(container):
            running.update(held(container))
        else:
            peaks.append(dict(running + Counter(held(container))))
    for container in spec.get("containers") or ():
        running.update(held(container))
    return _largest([running, *peaks])


def _largest(candidates: Iterable[Amounts]) -> Amounts:
    largest: Amounts = {}
    for candidate in candidates:
        for name, amount in candidate.items():
            largest[name] = max(amount, largest.get(name, 0))
    return largest
