"""What a workload's template asks of a node, before the node is known."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple, Self

import orjson

from edgeplace_operator.api.errors import InvalidResource
from edgeplace_operator.api.match import add_match_file
from edgeplace_operator.api.pod_fields import UnknownField, unknown_template_fields
from edgeplace_operator.api.quantity import parse_milli
from edgeplace_operator.api.sidecar import add_sidecar
from edgeplace_operator.api.template import PodSource
from edgeplace_operator.core.needs import Needs
from edgeplace_operator.core.resources import Amounts, Body, declared, whole
from edgeplace_operator.core.rules import NodeRules


class PortLocation(NamedTuple):
    """Where in the pod spec a port of the workload is."""

    name: str
    protocol: str
    group: str
    container: int
    entry: int


class Admitted(NamedTuple):
    """What admission, such as a LimitRange or a webhook, was seen to add to a template."""

    requests: Amounts
    rules: NodeRules
    foreign_rule: str | None


@dataclass(frozen=True)
class TemplateInfo:
    """A pod template, parsed once."""

    template: bytes
    """As JSON, with an entry for each port. Those without a hostPort get one with the node."""
    port_locations: tuple[PortLocation, ...]
    labels: dict[str, str]
    needs: Needs
    per_user: dict[str, int]
    """In thousandths."""
    revision: str
    """Differs when running pods must be replaced."""
    shape: str
    """The same for templates that differ only in commands, variables and metadata's values."""
    gated: bool
    unknown_fields: tuple[InvalidResource, ...]
    """Fields that we do not know. A newer API server may, so it has the last word."""
    added: Amounts = field(default_factory=dict)

    def pod_template(self, seats: int = 0) -> Body:
        """A new copy, whose first container has grown by `per_user` for each seat."""
        template: Body = orjson.loads(self.template)
        for resource, each in self.per_user.items() if seats else ():
            _grow(template["spec"], resource, each * seats)
        return template

    def sized(self, seats: int) -> Needs:
        if not (seats and self.per_user):
            return self.needs
        own = Needs.of(self.pod_template(seats)["spec"]).requests
        return replace(self.needs, requests=_sum(own, self.added))

    def learn(self, actual: Needs, seats: int) -> Admitted:
        """What admission added, from a pod that the API server made of the template."""
        own = Needs.of(self.pod_template(seats)["spec"]).requests
        added = {name: n - own.get(name, 0) for name, n in actual.requests.items()}
        return Admitted(
            {k: n for k, n in added.items() if n > 0}, actual.rules, actual.foreign_rule
        )

    def as_admitted(self, admitted: Admitted | None) -> Self:
        if admitted is None:
            return self
        requests = _sum(self.needs.requests, admitted.requests)
        needs = replace(
            self.needs, requests=requests, rules=admitted.rules, foreign_rule=admitted.foreign_rule
        )
        return replace(self, needs=needs, added=admitted.requests)


def parse_template(
    source: PodSource,
    per_user: Mapping[str, Any] | None = None,
    at: str = "spec",
    sdk_image: str | None = None,
) -> TemplateInfo:
    """Raises InvalidResource if no pod could be made of the template.

    With `sdk_image`, the pod gets the sidecar that answers the Agones SDKs.
    """
    ports = [(p.name, p.container_port, p.protocol, p.container) for p in source.ports]
    milli = {name: n for name, value in (per_user or {}).items() if (n := parse_milli(value))}
    parts = (source.template, ports, {name: str(amount) for name, amount in milli.items()})
    try:
        text = orjson.dumps(parts, option=orjson.OPT_SORT_KEYS)
    except orjson.JSONEncodeError as error:
        raise InvalidResource(f"{at}.template", f"is not a pod template: {error}") from None
    return _read(text, at, sdk_image)


def digest(data: bytes, length: int) -> str:
    return hashlib.sha256(data).hexdigest()[:length]


@lru_cache(maxsize=1024)  # A matchmaker sends the same template again and again.
def _read(text: bytes, at: str, sdk_image: str | None) -> TemplateInfo:
    template, ports, per_user = _without_nulls(orjson.loads(text))
    problems = unknown_template_fields(template, f"{at}.template")
    for problem in problems:
        if not isinstance(problem, UnknownField):
            raise problem
    # The API server knows this field from a whole Pod, and would not refuse it.
    if not isinstance(template.pop("status", {}), dict):
        raise InvalidResource(f"{at}.template.status", "a pod template has no status: remove it")
    spec = template["spec"]
    try:
        if sdk_image:
            add_match_file(spec)
            server = (ports[0][3] if ports else None) or spec["containers"][0]["name"]
            add_sidecar(spec, image=sdk_image, server_container=server)
        port_locations = tuple(_location(spec, *port) for port in ports)
        # Two names may share one entry.
        entries = {location[2:]: port_entry(spec, location) for location in port_locations}
        unset = (entry["protocol"] for entry in entries.values() if not entry.get("hostPort"))
        needs = replace(Needs.of(spec), open_ports=tuple(unset))
    except InvalidResource:
        raise
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        unreadable = InvalidResource(f"{at}.template", f"is not a pod template: {error!r}")
        raise (problems[0] if problems else unreadable) from None
    return TemplateInfo(
        template=orjson.dumps(template),
        port_locations=port_locations,
        labels=template.get("metadata", {}).get("labels", {}),
        needs=needs,
        per_user={name: int(amount) for name, amount in per_user.items()},
        revision=digest(text + (sdk_image or "").encode(), 10),
        shape=_shape(template),
        gated=bool(spec.get("schedulingGates")),
        unknown_fields=tuple(problems),
    )


def _shape(template: Body) -> str:
    spec = dict(template["spec"])
    for group in ("containers", "initContainers"):
        spec[group] = [c | dict.fromkeys(("command", "args", "env")) for c in spec.get(group, ())]
    metadata = template.get("metadata", {})
    keys = [sorted(metadata.get(field, ())) for field in ("labels", "annotations")]
    return digest(orjson.dumps([keys, spec]), 16)


def port_entry(spec: Body, location: PortLocation) -> Body:
    entry: Body = spec[location.group][location.container]["ports"][location.entry]
    return entry


def _location(
    spec: Body, name: str, port: int, protocol: str, container: str | None
) -> PortLocation:
    """Finds the container's own entry for the port, or adds one."""
    group, position = next(
        (group, position)
        for group in ("containers", "initContainers")
        for position, candidate in enumerate(spec.get(group, ()))
        if container in (None, candidate["name"])
    )
    entries = spec[group][position].setdefault("ports", [])
    known = [(entry.get("containerPort"), entry.get("protocol", "TCP")) for entry in entries]
    if (port, protocol) not in known:
        known.append((port, protocol))
        entries.append({"containerPort": port, "protocol": protocol})
    index = known.index((port, protocol))
    entries[index]["protocol"] = protocol
    if spec.get("hostNetwork"):  # Nothing translates ports there.
        entries[index]["hostPort"] = port
    return PortLocation(name, protocol, group, position, index)


def _grow(spec: Body, resource: str, milli: int) -> None:
    def plus(quantity: Any) -> str:
        amount = whole(resource, parse_milli(quantity) + milli)
        return f"{amount}m" if resource == "cpu" else str(amount)

    container = spec["containers"][0]
    request = plus(declared(container).get(resource, 0))
    resources = container.setdefault("resources", {})
    limits = resources.get("limits", {})
    # Devices and huge pages cannot be overcommitted, so their request needs a limit.
    if resource in limits or "/" in resource or resource.startswith("hugepages-"):
        resources["limits"] = limits | {resource: plus(limits.get(resource, 0))}
    resources.setdefault("requests", {})[resource] = request
    for own in spec.get("resources", {}).values():
        if resource in own:
            own[resource] = plus(own[resource])


def _sum(first: Amounts, second: Amounts) -> Amounts:
    return {name: first.get(name, 0) + second.get(name, 0) for name in first | second}


def _without_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    return [_without_nulls(item) for item in value] if isinstance(value, list) else value
