"""JSON from the API server, which may be nested deeper than a parser here can follow.

Anyone who may create an object can nest an unchecked field 10,000 deep. That must not make the
list or the watch that carries it unreadable.
"""

import re
from typing import Any

import orjson

_DEEPEST = 256
"""No valid field of any resource comes near it."""
_STRING = rb'"[^"\\]*(?:\\.[^"\\]*)*"'
_STRINGS = re.compile(_STRING)
_TOKENS = re.compile(_STRING + rb"|[\[\]{}]")
_AS_SQUARE = bytes.maketrans(b"{}", b"[]")
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def decode(data: bytes | str) -> Any:
    """Parses JSON. If it is too deep for that, its deepest values become null."""
    try:
        return orjson.loads(data)
    except orjson.JSONDecodeError:
        return orjson.loads(without_depth(data.encode() if isinstance(data, str) else data))


def without_depth(data: bytes) -> bytes:
    """The same JSON, with null for each list and map that lies too deep."""
    if not _is_deep(data):
        return data
    parts, kept_from, depth = [], 0, 0
    for token in _TOKENS.finditer(data):
        if token[0] in (b"[", b"{"):
            depth += 1
            if depth == _DEEPEST + 1:
                parts += [data[kept_from : token.start()], b"null"]
        elif token[0] in (b"]", b"}"):
            if depth == _DEEPEST + 1:
                kept_from = token.end()
            depth -= 1
    return b"".join([*parts, data[kept_from:]])


def _is_deep(data: bytes) -> bool:
    if data.count(b"[") + data.count(b"{") <= _DEEPEST:
        return False
    brackets = _STRINGS.sub(b"", data).translate(_AS_SQUARE, _NOT_BRACKETS)
    depth = 0
    while brackets and depth < _DEEPEST:  # Each round takes off the innermost level.
        brackets, depth = brackets.replace(b"[]", b""), depth + 1
    return bool(brackets)
