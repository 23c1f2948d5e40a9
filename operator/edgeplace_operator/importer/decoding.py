"""A table's bytes as text. Unlike manifests, tables do come in legacy code pages."""

import re

from edgeplace_operator.files.text import InputError, decode
from edgeplace_operator.importer.findings import Unreadable, quoted

_DECLARED = re.compile(rb"<\?xml[^>]{0,100}encoding=[\"']([-\w]{1,40})[\"']")
# What spreadsheets save, the likeliest first: Windows, classic Mac OS and DOS.
_LATIN_CODE_PAGES = ("cp1252", "cp1250", "cp1254", "mac_roman", "cp850")
_OTHER_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]
_SIGNS = "\N{NO-BREAK SPACE}\N{EN DASH}\N{EM DASH}\N{RIGHT SINGLE QUOTATION MARK}°“”"
_SAMPLE_LINES = 2000


def decode_table(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """A code page cannot be told for sure, so a guess is noted with a word that shows it."""
    if encoding:
        return _decode_as(data, encoding)
    try:
        return decode(data, "")
    except InputError:
        if b"\0" in data:
            raise Unreadable("this is not text, or it is UTF-16 that was cut short") from None
    if declared := _DECLARED.match(data):
        return _decode_as(data, declared[1].decode())
    lines = [line for line in data.splitlines() if not line.isascii()]
    if _mostly_utf8(lines):
        return _decode_as(data, "utf-8")  # Fails, and names the line.
    encoding = _guess_code_page(b"\n".join(lines[:_SAMPLE_LINES]))
    text = _decode_as(data, encoding)
    example = re.search(r"\w{0,20}[^\0-\x7f]\w{0,20}", text)
    notes.append(
        f"not UTF-8, so read as {encoding}; "
        f"if {quoted(example[0] if example else '')} looks wrong, pass --encoding"
    )
    return text


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        raise Unreadable(
            f"the byte 0x{data[error.start]:02x} is not {encoding}; "
            "pass --encoding, or save the file as UTF-8",
            data.count(b"\n", 0, error.start) + 1,
        ) from None
    except (LookupError, ValueError):
        raise Unreadable(f"{quoted(encoding)} is not an encoding, such as cp1252") from None


def _reads_as(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _mostly_utf8(lines: list[bytes]) -> bool:
    return 3 * sum(_reads_as(line, "utf-8") for line in lines) >= len(lines)


def _guess_code_page(sample: bytes) -> str:
    """Statistical detectors need prose. A few accents in place names are judged by their shape."""
    if re.search(rb"[\x80-\xff]{4}", sample):
        from charset_normalizer import from_bytes

        if best := from_bytes(sample, cp_isolation=_OTHER_CODE_PAGES).best():
            return best.encoding
    readable = [page for page in _LATIN_CODE_PAGES if _reads_as(sample, page)]
    return min(readable, key=lambda page: _oddities(sample.decode(page)))


def _oddities(text: str) -> int:
    """Counts symbols, and capitals where a word has none."""
    odd = 0
    for match in re.finditer(r"[^\0-\x7f]", text):
        before, letter = text[match.start() - 1 : match.start()], match[0]
        if letter in _SIGNS:
            odd += letter != "\N{RIGHT SINGLE QUOTATION MARK}" and (
                before.isalpha() and text[match.end() : match.end() + 1].islower()
            )
        else:
            odd += not letter.isalpha() or (letter.isupper() and before.islower())
    return odd
