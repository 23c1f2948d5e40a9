"""An object's metadata, checked as the API server checks it."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from edgeplace_operator.api.errors import InvalidResource
from edgeplace_operator.api.model import (
    DNS_SUBDOMAIN,
    LABEL_VALUE,
    PATTERNS_IN_WORDS,
    DnsLabel,
    Integer,
    Model,
    ObjectName,
    String,
)
from edgeplace_operator.api.network import Time

MAX_ANNOTATION_BYTES = 256 * 1024

_is_label_value = re.compile(LABEL_VALUE).fullmatch
_is_subdomain = re.compile(DNS_SUBDOMAIN).fullmatch
_LABEL_WORDS = f"at most 63 {PATTERNS_IN_WORDS[LABEL_VALUE]}"


def _check_key(key: str, *, fold_case: bool = False) -> None:
    prefix, slash, name = (key.lower() if fold_case else key).rpartition("/")
    good_prefix = not slash or (len(prefix) <= 253 and _is_subdomain(prefix))
    if not (good_prefix and len(name) <= 63 and _is_label_value(name)):
        raise InvalidResource(key, f"a key is an optional domain and '/', then {_LABEL_WORDS}")


def _check_labels(labels: dict[str, str]) -> dict[str, str]:
    for key, value in labels.items():
        _check_key(key)
        if value and not (len(value) <= 63 and _is_label_value(value)):
            signed = key.endswith(("/latitude", "/longitude"))
            hint = "; write south and west as in 37.81S and 74.01W" if signed else ""
            raise InvalidResource(key, f"a label's value is {_LABEL_WORDS}{hint}")
    return labels


def _check_annotations(annotations: dict[str, str]) -> dict[str, str]:
    for key in annotations:
        _check_key(key, fold_case=True)
    size = sum(len(key) + len(value.encode(errors="replace")) for key, value in annotations.items())
    if size > MAX_ANNOTATION_BYTES:
        raise ValueError(f"take {size:,} bytes; the limit is {MAX_ANNOTATION_BYTES:,}")
    return annotations


class _Owner(Model):
    api_version: String
    kind: String
    name: String
    uid: String
    controller: bool | None = Field(default=None, strict=True)
    block_owner_deletion: bool | None = Field(default=None, strict=True)


class Metadata(Model):
    """The metadata of a cluster-scoped object, whose namespace the API server ignores."""

    name: ObjectName | None = None
    generate_name: Annotated[String, Field(max_length=253)] | None = None
    namespace: String | None = None
    labels: Annotated[dict[String, String], AfterValidator(_check_labels)] | None = None
    annotations: Annotated[dict[String, String], AfterValidator(_check_annotations)] | None = None
    uid: String | None = None
    resource_version: String | None = None
    self_link: String | None = None
    generation: Integer | None = None
    creation_timestamp: Time | None = None
    deletion_timestamp: Time | None = None
    deletion_grace_period_seconds: Integer | None = None
    owner_references: list[_Owner] | None = None
    finalizers: list[String] | None = None
    managed_fields: list[dict[str, Any]] | None = None

    @model_validator(mode="after")
    def _has_name(self) -> Self:
        if self.name is None and not self.generate_name:
            raise InvalidResource("name", "is required")
        if self.generate_name and not _is_subdomain(re.sub("(?<=.)-$", "a", self.generate_name)):
            raise InvalidResource("generateName", f"must be {PATTERNS_IN_WORDS[DNS_SUBDOMAIN]}")
        return self


class NamespacedMetadata(Metadata):
    """The metadata of an object in a namespace."""

    namespace: DnsLabel | None = None
