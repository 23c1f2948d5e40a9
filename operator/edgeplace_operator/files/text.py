"""The one place where a user's file becomes text."""

import codecs
import sys
from contextlib import nullcontext
from pathlib import Path

from edgeplace_operator.api.errors import printable

STDIN = "-"
MAX_FILE_BYTES = 256 * 2**20

_CHUNK = 2**20
_MARKS = (  # UTF-32 first: its little-endian mark starts with that of UTF-16.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class InputError(Exception):
    """Bad input. Each line of the message names a file, the place in it, and the problem."""


def source_name(path: str | Path) -> str:
    """What messages call a path."""
    return "standard input" if path == STDIN else printable(str(path), 1000)


def read_bytes(path: str | Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """The content of a file, or of standard input for `-`. Raises InputError."""
    chunks, size = [], 0
    try:
        with nullcontext(sys.stdin.buffer) if path == STDIN else Path(path).open("rb") as stream:
            while size <= limit and (chunk := stream.read(_CHUNK)):
                chunks.append(chunk)
                size += len(chunk)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{source_name(path)}: cannot be read: {reason}") from None
    if size > limit:
        raise InputError(f"{source_name(path)}: is larger than {limit / 2**20:g} MiB; split it")
    return b"".join(chunks)


def decode(data: bytes, source: str) -> str:
    """UTF-8, UTF-16 or UTF-32 as text, with no byte-order mark. Raises InputError.

    A legacy code page cannot be told from the bytes, so it is refused rather than guessed.
    """
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, errors="replace").count("\n") + 1
        raise InputError(
            f"{source}: line {line}: byte 0x{data[error.start]:02x} is not {encoding.upper()}; "
            "save the file as UTF-8"
        ) from None
    # Files joined by `cat` carry a mark at the start of each part.
    return text.lstrip("\ufeff").replace("\n\ufeff", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark shows by the zero byte beside each ASCII character.
    zeros = [byte == 0 for byte in data[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False, True, False] else "utf-8"
