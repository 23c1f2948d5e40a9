"""What the models are built from: the base class, rules, and the types that many fields share.

`plan` must accept and refuse what the API server does. So a model holds no check that its CRD
lacks: each is a plain schema constraint, a `UniqueNames`, or a `Rule` with its CEL beside it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, ConfigDict, Field, GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic.alias_generators import to_camel
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema, core_schema

from edgeplace_operator.api.errors import InvalidResource, shown

MAX_LATENCY_MS = 100_000

LABEL_VALUE = r"^[A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?$"
DNS_LABEL = r"^[a-z0-9]([-a-z0-9]*[a-z0-9])?$"
DNS_SUBDOMAIN = r"^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$"
PATTERNS_IN_WORDS = {
    LABEL_VALUE: "letters, digits, '-', '_' and '.', with a letter or digit at each end",
    DNS_LABEL: "lower-case letters, digits and '-', with a letter or digit at each end",
    DNS_SUBDOMAIN: "lower-case letters, digits, '-' and '.', with a letter or digit at each end",
}

String = Annotated[str, Field(strict=True)]
Integer = Annotated[int, Field(strict=True)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]

Text = Annotated[String, Field(min_length=1, max_length=253)]
LabelValue = Annotated[String, Field(max_length=63, pattern=LABEL_VALUE)]
DnsLabel = Annotated[String, Field(max_length=63, pattern=DNS_LABEL)]
ObjectName = Annotated[String, Field(max_length=253, pattern=DNS_SUBDOMAIN)]
Latency = Annotated[Number, Field(ge=0, le=MAX_LATENCY_MS)]
Amount = Annotated[Number, Field(ge=0, le=10**12)]
PositiveAmount = Annotated[Number, Field(gt=0, le=10**12)]
Seconds = Annotated[Number, Field(ge=0, le=10**9)]
Count = Annotated[Integer, Field(ge=0, le=10**9)]
PortNumber = Annotated[Integer, Field(ge=1, le=65535)]


@dataclass(frozen=True)
class Rule:
    """A check across fields: CEL for the API server, and the message that both sides give."""

    cel: str
    message: str
    field: str = ""

    def broken(self, at: str = "") -> InvalidResource:
        """The error to raise from the Python side of the rule, which may know a finer place."""
        return InvalidResource(at or self.field, self.message)

    def as_schema(self) -> dict[str, str]:
        place = {"fieldPath": f".{self.field}"} if self.field else {}
        return {"rule": self.cel, "message": self.message, **place}


def _add_rules(schema: dict[str, Any], model: type[Any]) -> None:
    if model.rules:
        schema["x-kubernetes-validations"] = [rule.as_schema() for rule in model.rules]


class Model(BaseModel):
    """A part of a resource. Attributes are in snake case; manifests spell them in camel case."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        alias_generator=to_camel,
        validate_by_name=True,
        defer_build=True,
        json_schema_extra=_add_rules,
    )

    rules: ClassVar[tuple[Rule, ...]] = ()


class UniqueNames:
    """Marks a list whose items differ in `name`. The API server checks that without CEL."""

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        return core_schema.no_info_after_validator_function(_check_unique, handler(source))

    def __get_pydantic_json_schema__(
        self, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> JsonSchemaValue:
        keyed = {"x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": ["name"]}
        return handler(schema) | keyed


def _check_unique(items: Sequence[Any]) -> Sequence[Any]:
    first_use: dict[str, int] = {}
    for index, item in enumerate(items):
        first = first_use.setdefault(item.name, index)
        if first != index:
            problem = f"duplicate name {shown(item.name)}: item {first} has it too"
            raise InvalidResource(f"[{index}].name", problem)
    return items
