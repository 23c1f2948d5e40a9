"""The SDK's protobuf messages, with the field numbers of Agones's proto/sdk/sdk.proto."""

from typing import Any

from google.protobuf import descriptor_pool, message_factory
from google.protobuf.descriptor_pb2 import FieldDescriptorProto as Field
from google.protobuf.descriptor_pb2 import FileDescriptorProto

# Fields are numbered from 1. None keeps the number of a field that is never sent.
_MESSAGES: dict[str, list[str | None]] = {
    "Empty": [],
    "KeyValue": ["string key", "string value"],
    "GameServer": ["ObjectMeta object_meta", "Spec spec", "Status status"],
    "ObjectMeta": [
        *("string name", "string namespace", "string uid", "string resource_version"),
        *("int64 generation", "int64 creation_timestamp", "int64 deletion_timestamp"),
        *("map annotations", "map labels"),
    ],
    "Spec": ["Health health"],
    "Health": [
        "bool disabled",
        *("int32 period_seconds", "int32 failure_threshold", "int32 initial_delay_seconds"),
    ],
    "Status": [
        *("string state", "string address", "repeated Port ports"),
        *(None, None, None, "repeated Address addresses"),
    ],
    "Port": ["string name", "int32 port"],
    "Address": ["string type", "string address"],
}


def _declare(message: Any, fields: list[str | None]) -> None:
    for number, declaration in enumerate(fields, 1):
        if declaration is None:
            continue
        *repeated, kind, name = declaration.split()
        label = Field.LABEL_REPEATED if repeated or kind == "map" else Field.LABEL_OPTIONAL
        field = message.field.add(name=name, number=number, label=label)
        if kind == "map":
            entry = message.nested_type.add(name=f"{name.title()}Entry")
            entry.options.map_entry = True
            _declare(entry, _MESSAGES["KeyValue"])
            field.type, field.type_name = Field.TYPE_MESSAGE, f".{message.name}.{entry.name}"
        elif kind in _MESSAGES:
            field.type, field.type_name = Field.TYPE_MESSAGE, f".{kind}"
        else:
            field.type = Field.Type.Value(f"TYPE_{kind.upper()}")


def _classes(*names: str) -> list[Any]:
    file = FileDescriptorProto(name="sdk.proto", syntax="proto3")
    for name, fields in _MESSAGES.items():
        _declare(file.message_type.add(name=name), fields)
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return [message_factory.GetMessageClass(pool.FindMessageTypeByName(name)) for name in names]


Empty, KeyValue, GameServer = _classes("Empty", "KeyValue", "GameServer")
