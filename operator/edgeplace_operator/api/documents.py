"""Text that may be JSON or YAML, told apart as kubectl does: JSON first."""

import json
import re
from collections.abc import Iterator
from itertools import islice

import orjson

from edgeplace_operator.api.yaml_documents import (
    TOO_DEEP,
    Document,
    Limits,
    Remark,
    Unreadable,
    load_yaml,
)

MAX_DOCUMENTS = 500_000

_TOO_MANY_DOCUMENTS = f"has more than {MAX_DOCUMENTS:,} documents"
_BLANKS = re.compile(r"[ \t\r\n]*")


def load_documents(text: str, limits: Limits, *, keys_as_written: bool = False) -> list[Document]:
    """The documents of a YAML stream, or of JSON values one after another. Raises Unreadable."""
    _check_size(text, limits)
    json_error = None
    if re.match(r"\s*[{\[]", text):
        try:
            return _load_json(text, limits)
        except json.JSONDecodeError as error:  # orjson's is one too.
            json_error = Unreadable(error.lineno, f"not valid JSON: {error.msg}")
    try:
        return list(load_yaml(text, limits, keys_as_written=keys_as_written))
    except Unreadable:
        if json_error and re.match(r'[\s\[]*\{\s*"', text):
            raise json_error from None
        raise


def _check_size(text: str, limits: Limits) -> None:
    """Judge by the punctuation: building the values takes far more time and memory."""
    if sum(map(text.count, (",", ":", "[", "{", "- "))) > limits.values:
        raise Unreadable(1, f"has more than {limits.values:,} values")
    if text.count("\n---") + text.count("\r---") > MAX_DOCUMENTS:
        raise Unreadable(1, _TOO_MANY_DOCUMENTS)


def _load_json(text: str, limits: Limits) -> list[Document]:
    try:
        return [_json_document(text, 1, limits)]
    except orjson.JSONDecodeError:
        pieces = list(islice(_split_json(text), MAX_DOCUMENTS + 1))
    if len(pieces) > MAX_DOCUMENTS:
        raise Unreadable(1, _TOO_MANY_DOCUMENTS)
    return [_json_document(piece, line, limits) for line, piece in pieces]


def _split_json(text: str) -> Iterator[tuple[int, str]]:
    decoder = json.JSONDecoder(parse_int=str, parse_float=str)
    line, start, end = 1, 0, 0
    while (blanks := _BLANKS.match(text, end)) and blanks.end() < len(text):
        line += text.count("\n", start, blanks.end())
        start = blanks.end()
        try:
            _, end = decoder.raw_decode(text, start)
        except RecursionError:
            raise Unreadable(line, TOO_DEEP) from None
        yield line, text[start:end]


def _json_document(text: str, line: int, limits: Limits) -> Document:
    try:
        document = Document(line, orjson.loads(text))
    except orjson.JSONDecodeError as error:
        error.lineno += line - 1
        raise
    try:
        again = orjson.dumps(document.value)
    except orjson.JSONEncodeError:
        raise Unreadable(line, TOO_DEEP) from None
    # orjson keeps the last of two equal keys without a word, but a colon goes with the first.
    if again.count(b":") < text.count(":"):
        document.errors = _duplicate_keys(text, line, limits)
    return document


def _duplicate_keys(text: str, line: int, limits: Limits) -> list[Remark]:
    # JSON is YAML, but for the escapes of surrogate pairs.
    as_yaml = re.sub(r"\\u[dD]([89a-fA-F])", r"\\uA\1", text).strip("\t ")
    try:
        found = next(load_yaml(as_yaml, limits)).errors
    except Unreadable:
        found = []
    located = [Remark(line - 1 + remark.line, remark.text) for remark in found]
    return located or [Remark(line, "an object has a duplicate key")]
