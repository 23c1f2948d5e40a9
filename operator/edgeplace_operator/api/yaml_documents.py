"""YAML as kubectl reads it, within limits that keep any input from exhausting the process.

Values are built straight from libyaml's events. PyYAML's own composer is several times slower,
overflows the C stack on deep nesting, and sees neither duplicate keys nor alias bombs.
"""

import base64
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import orjson
import yaml

from edgeplace_operator.api.errors import MOST_PROBLEMS, printable, shown
from edgeplace_operator.api.yaml_scalars import Scalar, as_key, resolve

MAX_DEPTH = 250
TOO_DEEP = f"lists and mappings are nested more than {MAX_DEPTH} deep"

_Parser = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_TAG = "tag:yaml.org,2002:"
_TYPED_TAGS = {_TAG + name for name in ("int", "float", "bool", "null")}
_BYTES_PER_VALUE = 16
_MERGE = object()
_CURES = {
    r"^ *\t": "indent with spaces, not tabs",
    r"^```": "remove the Markdown fence",
    r"^\s*//": "JSON has no comments, and in YAML they start with #",
    r"\xa0": "replace the no-break space with a plain one",
}


class Limits(NamedTuple):
    """How much one text may hold, and how much its aliases may add, at 16 bytes a value + text."""

    values: int
    alias_bytes: int


class Remark(NamedTuple):
    """Something about one line."""

    line: int
    text: str

    def __str__(self) -> str:
        return f"line {self.line}: {self.text}"


@dataclass
class Document:
    """One document. Its errors count only if the document is of use to the reader."""

    line: int
    value: Any = None
    errors: list[Remark] = field(default_factory=list)
    warnings: list[Remark] = field(default_factory=list)


class Unreadable(ValueError):
    """The text is not YAML, or is beyond a limit."""

    def __init__(self, line: int, problem: str) -> None:
        super().__init__(str(Remark(line, problem)))


def load_yaml(text: str, limits: Limits, *, keys_as_written: bool = False) -> Iterator[Document]:
    """Each document, as JSON values. Raises Unreadable.

    To kubectl, the key `no` is "false". Text that it never reads can keep its `keys_as_written`.
    """
    try:
        yield from _Builder(text, limits, keys_as_written).documents()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(text, error) from None
    except yaml.reader.ReaderError as error:
        line = text.encode()[: error.position].count(b"\n") + 1
        raise Unreadable(line, "has a control character, which YAML does not allow") from None
    except UnicodeError:
        raise Unreadable(1, "has characters that are not valid Unicode") from None


def _syntax_error(text: str, error: yaml.MarkedYAMLError) -> Unreadable:
    line = error.problem_mark.line if error.problem_mark else 0
    if "nesting depth" in str(error.problem):  # libyaml looks ahead, and may see it first.
        return Unreadable(line + 1, TOO_DEEP)
    problem = f"not valid YAML: {error.problem}"
    if error.context and error.context_mark and error.context_mark.line != line:
        problem += f" ({error.context} from line {error.context_mark.line + 1})"
    # The parser may notice only on the line after the cause.
    nearby = text.split("\n", line + 1)[max(line - 1, 0) : line + 1]
    cures = [cure for sign, cure in _CURES.items() if any(re.search(sign, each) for each in nearby)]
    return Unreadable(line + 1, "; ".join([problem, *cures]))


class _Anchored(NamedTuple):
    value: Any
    size: int
    height: int


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


class _Builder:
    """Keeps count of what the text would come to with its aliases written out."""

    def __init__(self, text: str, limits: Limits, keys_as_written: bool) -> None:
        self._next: Any = _Parser(text).get_event
        self._limits = limits
        self._keys_as_written = keys_as_written
        self._values = 0
        self._text_bytes = 0
        self._alias_bytes = 0
        self._deepest = 0
        self._anchors: dict[str, _Anchored] = {}
        self._document = Document(1)

    def documents(self) -> Iterator[Document]:
        while (event := self._next()) is not None:
            if type(event) is yaml.DocumentStartEvent:
                root = self._next()
                self._anchors = {}
                self._document = document = Document(_line(root))
                document.value = self._value(root, 0)
                if self._anchors:  # So that no two places share a value that one may change.
                    document.value = orjson.loads(orjson.dumps(document.value))
                yield document

    def _value(self, event: Any, depth: int) -> Any:
        self._values += 1
        if self._values > self._limits.values:
            raise Unreadable(_line(event), f"has more than {self._limits.values:,} values")
        kind = type(event)
        if event.anchor is not None:
            if kind is yaml.AliasEvent:
                return self._alias(event, depth)
            return self._anchored(event, depth)
        if kind is yaml.ScalarEvent:
            return self._scalar(event)
        self._reach(event, depth + 1)
        if kind is yaml.MappingStartEvent:
            return self._mapping(depth + 1)
        items = []
        while type(event := self._next()) is not yaml.SequenceEndEvent:
            items.append(self._value(event, depth + 1))
        return items

    def _reach(self, event: Any, depth: int) -> None:
        if depth > self._deepest:
            self._deepest = depth
            if depth > MAX_DEPTH:
                raise Unreadable(_line(event), TOO_DEEP)

    def _size(self) -> int:
        return self._values * _BYTES_PER_VALUE + self._text_bytes + self._alias_bytes

    def _anchored(self, event: Any, depth: int) -> Any:
        name, event.anchor = event.anchor, None
        if depth > MAX_DEPTH // 2:  # An anchor takes twice the stack of another value.
            raise Unreadable(_line(event), f"an anchor is nested more than {MAX_DEPTH // 2} deep")
        self._anchors.pop(name, None)
        size, deepest, self._deepest = self._size(), self._deepest, depth
        value = self._value(event, depth)
        self._anchors[name] = _Anchored(value, self._size() - size, self._deepest - depth)
        self._deepest = max(self._deepest, deepest)
        return value

    def _alias(self, event: Any, depth: int) -> Any:
        anchored = self._anchors.get(event.anchor)
        if anchored is None:
            name = printable(event.anchor)
            raise Unreadable(_line(event), f"*{name} needs a finished &{name} in its document")
        self._reach(event, depth + anchored.height)
        self._alias_bytes += anchored.size
        if self._alias_bytes > self._limits.alias_bytes:
            limit = self._limits.alias_bytes // 2**20
            raise Unreadable(_line(event), f"aliases expand to more than {limit} MiB")
        return anchored.value

    def _scalar(self, event: Any) -> Scalar:
        text: str = event.value
        self._text_bytes += len(text)
        if event.tag is None:
            if event.style:
                return text
        elif event.tag not in _TYPED_TAGS:
            return self._binary(event) if event.tag == _TAG + "binary" else text
        value = resolve(text)
        if type(value) is float and not math.isfinite(value):
            self._refuse(event, f"{text} is not a number that Kubernetes can store")
        return value

    def _binary(self, event: Any) -> str:
        try:
            return base64.b64decode(event.value).decode(errors="replace")
        except ValueError:
            raise Unreadable(_line(event), "a !!binary value is not base64") from None

    def _mapping(self, depth: int) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        merged: set[str] = set()
        while type(event := self._next()) is not yaml.MappingEndEvent:
            key = self._key(event, depth)
            value = self._value(self._next(), depth)
            if key is _MERGE:
                self._merge(event, value, mapping, merged)
                continue
            if key in merged:
                merged.remove(key)
            elif key in mapping:
                self._refuse(event, f"duplicate key {shown(key)}")
            mapping[key] = value
        return mapping

    def _key(self, event: Any, depth: int) -> Any:
        key = self._value(event, depth)
        if type(key) is str:
            return _MERGE if key == "<<" and not getattr(event, "style", None) else key
        if isinstance(key, list | dict):
            raise Unreadable(_line(event), "a key is a list or a mapping; is this a {{template}}?")
        written = getattr(event, "value", str(key))
        if self._keys_as_written:
            return written
        if key is None:
            self._refuse(event, f"the key {shown(written)} means null; put it in quotes")
            return written
        name = as_key(written, key)
        if name != written:
            self._warn(event, f'kubectl reads the key {written} as "{name}"; put it in quotes')
        return name

    def _merge(self, event: Any, value: Any, mapping: dict[str, Any], merged: set[str]) -> None:
        for source in reversed(value) if isinstance(value, list) else [value]:
            if not isinstance(source, dict):
                raise Unreadable(_line(event), "<< takes a mapping or a list of mappings")
            for key, item in source.items():
                if key in mapping and key not in merged and mapping[key] != item:
                    self._warn(event, f"to kubectl, << overrides {shown(key)}; put << first")
            mapping.update(source)
            merged.update(source)

    def _refuse(self, event: Any, problem: str) -> None:
        if len(self._document.errors) < MOST_PROBLEMS:
            self._document.errors.append(Remark(_line(event), problem))

    def _warn(self, event: Any, text: str) -> None:
        if len(self._document.warnings) < MOST_PROBLEMS:
            self._document.warnings.append(Remark(_line(event), text))
