"""The annotations by which an ordinary pod says where its clients are."""

import re
from typing import Annotated

from pydantic import ConfigDict, Field, RootModel

from edgeplace_operator.api.documents import load_documents
from edgeplace_operator.api.errors import InvalidResource, shown
from edgeplace_operator.api.metadata import MAX_ANNOTATION_BYTES
from edgeplace_operator.api.model import MAX_LATENCY_MS, Amount, Text
from edgeplace_operator.api.names import CLIENTS, MAX_LATENCY
from edgeplace_operator.api.origin import Origin
from edgeplace_operator.api.parsing import parse
from edgeplace_operator.api.yaml_documents import Limits, Unreadable

_LIMITS = Limits(values=MAX_ANNOTATION_BYTES, alias_bytes=4 * 2**20)
_NUMBER = re.compile(r"\+?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")


class Client(Origin):
    """A client of an ordinary pod."""

    name: Text | None = Field(default=None, description="Any text, for messages.")
    weight: Amount = Field(default=1.0, description="How much its round trip counts.")


class _Clients(RootModel[Annotated[list[Client], Field(min_length=1, max_length=2000)]]):
    model_config = ConfigDict(defer_build=True)


def parse_clients(text: str) -> list[Client]:
    """The clients in a JSON or YAML list of origins. Raises InvalidResource."""
    if len(text) > MAX_ANNOTATION_BYTES:
        raise InvalidResource(CLIENTS, f"is longer than {MAX_ANNOTATION_BYTES:,} characters")
    try:
        documents = load_documents(text, _LIMITS, keys_as_written=True)
    except Unreadable as error:
        raise InvalidResource(CLIENTS, str(error)) from None
    if len(documents) != 1 or not isinstance(documents[0].value, list):
        raise InvalidResource(CLIENTS, 'must be one list, such as [{"site": "fra", "weight": 2}]')
    for remark in documents[0].errors:
        raise InvalidResource(CLIENTS, str(remark))
    return parse(_Clients, documents[0].value, CLIENTS).root


def parse_max_latency(text: str) -> float:
    """The bound in milliseconds. Raises InvalidResource."""
    if _NUMBER.fullmatch(text.strip()) and float(text.strip()) <= MAX_LATENCY_MS:
        return float(text.strip())
    problem = f'must be a number from 0 to {MAX_LATENCY_MS:,} such as "40", not {shown(text)}'
    raise InvalidResource(MAX_LATENCY, problem)
