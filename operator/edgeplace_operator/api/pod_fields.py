"""Checks pod templates, Pods and Nodes against the fields that Kubernetes has.

The API server does this when the operator creates a pod; `plan` has no server to ask. The table
in `core_fields.json` comes from the official client's models, which take a second to import.
It maps a type to its fields' types: another type, `[]item`, `{}value`, or a scalar.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from importlib.resources import files
from typing import Any

import orjson

from edgeplace_operator.api.errors import (
    MOST_PROBLEMS,
    InvalidResource,
    field_path,
    unknown_field,
    wrong_type,
)
from edgeplace_operator.api.quantity import parse_milli

TABLE_FILE = "core_fields.json"
# What placement reads, and the API server insists on.
_REQUIRED = {
    "ContainerPort": ("containerPort",),
    "LabelSelectorRequirement": ("key", "operator"),
    "NodeAddress": ("type", "address"),
    "NodeCondition": ("type", "status"),
    "NodeSelectorRequirement": ("key", "operator"),
    "PodAffinityTerm": ("topologyKey",),
    "PodCondition": ("type", "status"),
    "Taint": ("key", "effect"),
}

_Place = tuple[str | int, ...]


class UnknownField(InvalidResource):
    """A field that is misspelt, or newer than the table."""


def unknown_template_fields(
    template: Mapping[str, Any], at: str = "spec.template"
) -> list[InvalidResource]:
    """The fields of a pod template that do not exist, have the wrong type, or are missing."""
    return check_fields(template, "PodTemplateSpec", at)


def check_fields(value: Mapping[str, Any], type_name: str, at: str = "") -> list[InvalidResource]:
    """The same for a whole Pod, Node, Namespace or PodDisruptionBudget."""
    problems = _Problems()
    _check(value, type_name, (at,), problems)
    return problems.found


class _Problems:
    """Keeps the first few of each sort, so that unknown fields hide no wrong type."""

    def __init__(self) -> None:
        self.found: list[InvalidResource] = []
        self.unknown = 0
        self.wrong = 0

    def add_unknown(self, place: _Place, known: Iterable[str]) -> None:
        if self.unknown < MOST_PROBLEMS:
            self.unknown += 1
            self.found.append(
                UnknownField(field_path(*place), unknown_field(str(place[-1]), known))
            )

    def add_wrong(self, place: _Place, problem: str) -> None:
        self.wrong += 1
        self.found.append(InvalidResource(field_path(*place), problem))


@cache
def _table() -> dict[str, dict[str, str]]:
    table: dict[str, dict[str, str]] = orjson.loads((files(__package__) / TABLE_FILE).read_bytes())
    return table


def _is_integer(value: object) -> bool:
    return type(value) is int or (type(value) is float and value.is_integer())


_SCALARS: dict[str, tuple[str, Callable[[object], bool]]] = {
    "string": ("a string", lambda value: type(value) is str),
    "boolean": ("true or false", lambda value: type(value) is bool),
    "integer": ("a whole number", _is_integer),
    "any": ("", lambda value: True),
}


def _check(value: Any, expected: str, place: _Place, problems: _Problems) -> None:
    if problems.wrong >= MOST_PROBLEMS:
        return
    problem = None
    if expected in _SCALARS:
        words, fits = _SCALARS[expected]
        problem = None if fits(value) else wrong_type(words, value)
    elif expected == "quantity":
        problem = _quantity_problem(value)
    elif expected.startswith("[]"):
        if isinstance(value, list):
            for index, item in enumerate(value):
                _check(item, expected[2:], (*place, index), problems)
        else:
            problem = wrong_type("a list", value)
    elif isinstance(value, dict):
        _check_mapping(value, expected, place, problems)
    else:
        problem = wrong_type("a mapping", value)
    if problem:
        problems.add_wrong(place, problem)


def _check_mapping(
    mapping: dict[str, Any], expected: str, place: _Place, problems: _Problems
) -> None:
    fields = _table().get(expected)
    for key, item in mapping.items():
        wanted = expected[2:] if fields is None else fields.get(key)
        if wanted is None:
            problems.add_unknown((*place, key), fields or ())
        elif item is not None and not (wanted == "string" and type(item) is str):
            _check(item, wanted, (*place, key), problems)
    for key in _REQUIRED.get(expected, ()):
        if mapping.get(key) is None:
            problems.add_wrong((*place, key), "is required")


def _quantity_problem(value: Any) -> str | None:
    try:
        return "must not be negative" if parse_milli(value) < 0 else None
    except ValueError as error:
        return str(error)
