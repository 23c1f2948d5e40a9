"""From raw JSON to a model, with pydantic's errors put in the words of a manifest."""

from collections.abc import Iterator
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from edgeplace_operator.api.errors import (
    MOST_PROBLEMS,
    InvalidResource,
    closest,
    field_path,
    shown,
    unknown_field,
    wrong_type,
)
from edgeplace_operator.api.model import PATTERNS_IN_WORDS

M = TypeVar("M", bound=BaseModel)

_TOO_MANY_TO_SORT = 250_000
_EXPECTED_TYPES = {
    "string_type": "a string",
    "int_type": "a whole number",
    "float_type": "a number",
    "finite_number": "a finite number",
    "bool_type": "true or false",
    "list_type": "a list",
    "dict_type": "a mapping",
    "model_type": "a mapping",
}
_BOUNDS = {
    "greater_than": ("gt", "more than"),
    "greater_than_equal": ("ge", "at least"),
    "less_than_equal": ("le", "at most"),
}


def parse(model: type[M], data: object, at: str = "") -> M:
    """The model for the data at field `at`. Raises InvalidResource for the first problem."""
    try:
        return build(model, data)
    except ValidationError as error:
        raise next(_explain(model, error, at)) from None


def problems_in(model: type[BaseModel], data: object, at: str = "") -> list[InvalidResource]:
    """Everything that `parse` could complain of."""
    try:
        build(model, data)
    except ValidationError as error:
        return list(_explain(model, error, at))
    return []


def build(model: type[M], data: object) -> M:
    """Like `parse`, but raises pydantic's own error, which an enclosing model can take up."""
    try:
        return model.model_validate(data, by_name=False)
    except ValidationError as error:
        if error.error_count() > _TOO_MANY_TO_SORT:
            raise
        details = error.errors(include_url=False)
        unknown = {detail["loc"][-1] for detail in details if detail["type"] == "extra_forbidden"}
    # What comes from the API server needs no tidying, so the usual case does not pay for it.
    return model.model_validate(_as_stored(data, unknown), by_name=False)


def _as_stored(value: object, unknown: set[str | int], depth: int = 0) -> object:
    """To the API server a known field that is null is absent, and 2.0 is an integer."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    if depth > 10:  # Deeper than any model.
        return value
    if isinstance(value, list):
        return [_as_stored(item, unknown, depth + 1) for item in value]
    if isinstance(value, dict):
        return {
            key: item if key == "template" else _as_stored(item, unknown, depth + 1)
            for key, item in value.items()
            if item is not None or key in unknown
        }
    return value


def _explain(model: type[BaseModel], error: ValidationError, at: str) -> Iterator[InvalidResource]:
    if error.error_count() > _TOO_MANY_TO_SORT:
        yield InvalidResource(at, f"has {error.error_count():,} problems; try a small part of it")
        return
    details = error.errors(include_url=False)
    # A misspelt field comes first, and is not reported again as the missing one.
    details.sort(key=lambda detail: detail["type"] != "extra_forbidden")
    meant = set()
    for detail in details[:MOST_PROBLEMS]:
        place = detail["loc"]
        cause = detail.get("ctx", {}).get("error")
        if detail["type"] == "extra_forbidden":
            name, known = str(place[-1]), _fields_at(model, place[:-1])
            meant.add((*place[:-1], closest(name, known)))
            yield InvalidResource(field_path(at, *place), unknown_field(name, known))
        elif isinstance(cause, InvalidResource):
            yield InvalidResource(field_path(at, *place, cause.field), cause.problem)
        elif detail["type"] != "missing" or place not in meant:
            yield InvalidResource(field_path(at, *place), _in_words(detail))


def _fields_at(model: type[BaseModel], place: tuple[int | str, ...]) -> list[str]:
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    if "root" in fields:
        return _fields_at(next(models_in(fields["root"].annotation)), place)
    if not place:
        return list(fields)
    if isinstance(place[0], int):
        return _fields_at(model, place[1:])
    inner = next(models_in(fields[place[0]].annotation))
    return _fields_at(inner, place[1:])


def models_in(annotation: Any) -> Iterator[type[Any]]:
    """The models that a field's type mentions."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from models_in(argument)


def _in_words(detail: ErrorDetails) -> str:
    kind, value, limits = detail["type"], detail["input"], detail.get("ctx", {})
    if kind in _EXPECTED_TYPES:
        return wrong_type(_EXPECTED_TYPES[kind], value)
    if kind in _BOUNDS:
        key, words = _BOUNDS[kind]
        return f"must be {words} {limits[key]:,.0f}, not {shown(value)}"
    match kind:
        case "missing":
            return "is required"
        case "too_short" | "string_too_short":
            return "must not be empty"
        case "too_long":
            return f"has {len(value):,} entries; the limit is {limits['max_length']:,}"
        case "string_too_long":
            return f"has {len(value):,} characters; the limit is {limits['max_length']:,}"
        case "string_pattern_mismatch":
            return f"must be {PATTERNS_IN_WORDS[limits['pattern']]}, not {shown(value)}"
        case "literal_error":
            return f"must be {limits['expected']}, not {shown(value)}".replace("'", "")
        case "value_error":
            return str(limits["error"])
    return detail["msg"]
