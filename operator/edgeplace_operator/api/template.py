"""The pod template and the host ports beside it, which every workload has.

A template is kept whole, as a raw mapping. Only the few fields that placement rests on are in
the schema, so that a field which a later Kubernetes adds needs no new CRD.
"""

import re
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    ConfigDict,
    Field,
    GetJsonSchemaHandler,
    PlainValidator,
    WithJsonSchema,
    model_validator,
)
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema

from edgeplace_operator.api.errors import shown
from edgeplace_operator.api.model import (
    DnsLabel,
    LabelValue,
    Model,
    PortNumber,
    Rule,
    String,
    UniqueNames,
)
from edgeplace_operator.api.parsing import build
from edgeplace_operator.api.quantity import parse_milli

_QUANTITY = r"^\+?([0-9]+(\.[0-9]*)?|\.[0-9]+)([KMGTPE]i|[numkMGTPE]|[eE][+-]?[0-9]{1,2})?$"
_is_quantity = re.compile(_QUANTITY).fullmatch
_LONGEST_QUANTITY = 64


def _check_quantity(value: Any) -> Any:
    milli = parse_milli(value)
    if milli < 0 or (isinstance(value, str) and value.startswith("-")):
        raise ValueError(f"must not be negative, but is {shown(value)}")
    if isinstance(value, str) and (len(value) > _LONGEST_QUANTITY or not _is_quantity(value)):
        raise ValueError(f"{shown(value)} has too many digits for a quantity")
    return value


# `x-kubernetes-int-or-string` would refuse `cpu: 0.5`, which a pod takes. So the schema names no
# type, constrains strings and numbers, and rules out the other types one by one.
Quantity = Annotated[
    str | int | float,
    PlainValidator(_check_quantity),
    WithJsonSchema(
        {
            "x-kubernetes-preserve-unknown-fields": True,
            "pattern": _QUANTITY,
            "maxLength": _LONGEST_QUANTITY,
            "minimum": 0,
            "not": {"enum": [True, False]},
            "minItems": 1,
            "maxItems": 0,
            "minProperties": 1,
            "maxProperties": 0,
        }
    ),
]


class _Part(Model):
    model_config = ConfigDict(extra="allow")


class _Resources(_Part):
    requests: dict[String, Quantity] | None = Field(
        default=None, description="What the node must have free."
    )
    limits: dict[String, Quantity] | None = Field(
        default=None, description="The most it may use. A limit without a request is the request."
    )


class _Container(_Part):
    name: DnsLabel = Field(description="The container's name.")
    resources: _Resources | None = Field(default=None, description="What the container needs.")


_NO_NODE_NAME = Rule(
    "!has(self.nodeName) || size(self.nodeName) == 0",
    "edgeplace chooses the node: remove nodeName, and narrow the choice with nodeSelector",
    "nodeName",
)


class _PodSpec(_Part):
    containers: list[_Container] = Field(
        min_length=1, max_length=100, description="The pod's containers."
    )
    init_containers: list[_Container] = Field(
        default_factory=list, max_length=100, description="Its init containers and sidecars."
    )
    node_selector: dict[String, String] | None = Field(
        default=None, description="Labels that the node must have."
    )
    node_name: String | None = Field(default=None, description="Must not be set.")

    rules = (_NO_NODE_NAME,)

    @model_validator(mode="after")
    def _names_no_node(self) -> Self:
        if self.node_name:
            raise _NO_NODE_NAME.broken()
        return self


class _PodMetadata(_Part):
    labels: dict[String, String] | None = Field(default=None, description="The pod's labels.")
    annotations: dict[String, String] | None = Field(
        default=None, description="The pod's annotations."
    )


class _PodTemplate(_Part):
    metadata: _PodMetadata | None = Field(default=None, description="The pod's metadata.")
    spec: _PodSpec = Field(description="Any pod spec: see `kubectl explain pod.spec`.")


def _check_template(template: dict[str, Any]) -> dict[str, Any]:
    build(_PodTemplate, template)
    return template


class _TemplateSchema:
    """Gives the raw mapping the schema of the model that checks it."""

    def __get_pydantic_json_schema__(
        self, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> JsonSchemaValue:
        _PodTemplate.model_rebuild()
        return handler(_PodTemplate.__pydantic_core_schema__)


class Port(Model):
    """A host port to hand out, and the container port that it leads to."""

    name: LabelValue = Field(description="The name under which the status reports the port.")
    container_port: PortNumber = Field(description="The port that the container listens on.")
    protocol: Literal["UDP", "TCP"] = Field(default="UDP", description="The protocol.")
    container: DnsLabel | None = Field(
        default=None, description="The container or sidecar that listens. Without it, the first."
    )


_PORT_CONTAINER_EXISTS = Rule(
    "!has(self.ports) || self.ports.all(p, !has(p.container)) || "
    "[self.template.spec.containers.map(c, c.name) + (has(self.template.spec.initContainers) "
    "? self.template.spec.initContainers.map(c, c.name) : [])].all(names, "
    "self.ports.all(p, !has(p.container) || p.container in names))",
    "a port's container must be the name of a container in the template",
    "ports",
)


Template = Annotated[dict[str, Any], AfterValidator(_check_template), _TemplateSchema()]


class PodSource(Model):
    """What a workload's pods are made from."""

    template: Template = Field(
        description="An ordinary pod template. Everything in it that limits scheduling is honoured."
    )
    ports: Annotated[list[Port], Field(max_length=64), UniqueNames()] = Field(
        default_factory=list,
        description="Host ports to hand out, from the range of the chosen node. The status reports "
        "them beside the address.",
    )

    rules: ClassVar[tuple[Rule, ...]] = (_PORT_CONTAINER_EXISTS,)

    @model_validator(mode="after")
    def _ports_name_containers(self) -> Self:
        for index, port in enumerate(self.ports):
            if port.container is not None and port.container not in self._container_names():
                raise _PORT_CONTAINER_EXISTS.broken(f"ports[{index}].container")
        return self

    def _container_names(self) -> list[str]:
        pod = self.template.get("spec", {"containers": []})
        return [each["name"] for each in pod["containers"] + (pod.get("initContainers") or [])]
