"""JSON and YAML for programs: UTF-8 whatever the locale, and read back as it was written."""

import sys
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import orjson
import yaml

from edgeplace_operator.api.yaml_scalars import resolve

_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
_RESOLVER = yaml.resolver.Resolver()
_MAPPING = yaml.MappingStartEvent(None, None, True), yaml.MappingEndEvent()
_SEQUENCE = yaml.SequenceStartEvent(None, None, True), yaml.SequenceEndEvent()


def write_json(value: object) -> None:
    _write(orjson.dumps(value, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE))


def write_yaml(value: object) -> None:
    """From events, which is several times as fast as `yaml.dump` and makes no anchors."""

    def document() -> Iterator[yaml.Event]:
        yield from (yaml.StreamStartEvent(), yaml.DocumentStartEvent())
        yield from _events(orjson.loads(orjson.dumps(value)))
        yield from (yaml.DocumentEndEvent(), yaml.StreamEndEvent())

    _write(yaml.emit(document(), Dumper=_DUMPER, width=2**30, allow_unicode=True).encode())


def _write(data: bytes) -> None:
    sys.stdout.flush()
    left = memoryview(data)
    while left:  # A write to a pipe that closes can end early without an error.
        left = left[sys.stdout.buffer.write(left) :]


def _events(value: Any) -> list[yaml.Event]:
    events: list[yaml.Event] = []

    def add(value: Any) -> None:
        if isinstance(value, dict):
            events.append(_MAPPING[0])
            for key, item in value.items():
                events.append(_scalar(key))
                add(item)
            events.append(_MAPPING[1])
        elif isinstance(value, list):
            events.append(_SEQUENCE[0])
            for item in value:
                add(item)
            events.append(_SEQUENCE[1])
        else:
            events.append(_scalar(value))

    add(value)
    return events


@lru_cache(maxsize=2**16, typed=True)
def _scalar(value: str | float | bool | None) -> yaml.Event:
    if isinstance(value, str):
        # kubectl and YAML 1.1 readers each take some words for other things.
        tag = _RESOLVER.resolve(yaml.ScalarNode, value, (True, False))  # type: ignore[no-untyped-call]
        plain = isinstance(resolve(value), str) and tag.endswith(":str") and value.isprintable()
        return yaml.ScalarEvent(None, None, (True, True), value, style=None if plain else '"')
    text = repr(value) if isinstance(value, float) else orjson.dumps(value).decode()
    if isinstance(value, float) and "." not in text:
        text = text.replace("e", ".0e")
    return yaml.ScalarEvent(None, None, (True, True), text)
