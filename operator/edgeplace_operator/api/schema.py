"""A model's schema in the form that a CRD takes: structural, with no references and no unions."""

from typing import Any

from edgeplace_operator.api.model import Model

Schema = dict[str, Any]

# A default in the CRD would be written into every stored object, for each of its 2,000 entries.
_DROPPED = ("title", "default", "$defs", "$ref", "anyOf", "propertyNames")


def structural_schema(model: type[Model]) -> Schema:
    """The schema of a model, with its defaults told in the descriptions."""
    schema = model.model_json_schema()
    return _structural(schema, schema.get("$defs", {}))


def _structural(given: Schema, definitions: dict[str, Schema]) -> Schema:
    schema = _inline(given, definitions)
    result = {key: value for key, value in schema.items() if key not in _DROPPED}
    if "description" in schema:
        result["description"] = _description(schema)
    if "exclusiveMinimum" in schema:  # OpenAPI 3.0 has a flag where JSON Schema has the bound.
        result |= {"minimum": schema["exclusiveMinimum"], "exclusiveMinimum": True}
    if "properties" in schema:
        fields = schema["properties"].items()
        result["properties"] = {name: _structural(each, definitions) for name, each in fields}
    if "items" in schema:
        result["items"] = _structural(schema["items"], definitions)
    if schema.get("x-kubernetes-list-type") == "map":
        # Else managedFields would list every field of every item, and double the object's size.
        result["items"]["x-kubernetes-map-type"] = "atomic"
    others = result.pop("additionalProperties", False)
    if others is True:
        result["x-kubernetes-preserve-unknown-fields"] = True
    elif others:
        result["additionalProperties"] = _structural(others, definitions)
    return dict(sorted(result.items(), key=lambda entry: (entry[0] == "properties", entry[0])))


def _inline(schema: Schema, definitions: dict[str, Schema]) -> Schema:
    if "anyOf" in schema:  # Only ever `X | None`: the API server takes null as absent.
        (present,) = (each for each in schema["anyOf"] if each.get("type") != "null")
        return _inline(present, definitions) | schema
    if "$ref" in schema:
        return definitions[schema["$ref"].rpartition("/")[2]] | schema
    return schema


def _description(schema: Schema) -> str:
    text = " ".join(schema["description"].split())
    default = schema.get("default")
    if default is None:
        return text
    return f"{text} Default: {default if isinstance(default, str) else format(default, 'g')}."
