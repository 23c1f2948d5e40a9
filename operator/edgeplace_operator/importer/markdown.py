"""The tables of a Markdown page, without their markup."""

import html
import re

from edgeplace_operator.importer.table import Row, Table, check_size, clean, make_table

_RULE = re.compile(r"(?=.*\|)[ \t>|]*:?[-\u2013\u2014][-\u2013\u2014:| \t]*")
_BAR = re.compile(r"(?<!\\)\|")
_LINK = re.compile(r"\[([^\[\]]*)\](?:\([^()]*\)|\[[^\[\]]*\])")
_FOOTNOTE = re.compile(r"\[\^\w+\]|<sup>[^<]*</sup>|(?<=\w)[*†‡]+$")
_TAG = re.compile(r"</?(?:br|b|i|em|strong|code|span|small|sub|a)\b[^<>]*>", re.IGNORECASE)
_EMPHASIS = re.compile(r"(?<![\w\\])(\*{1,3}|_{1,3}|`)(?=[^\s*_])(.{1,200}?)\1(?!\w)")
_TITLE_LINES = 3


def markdown_tables(text: str) -> dict[str, Table]:
    """By their number on the page, from 1. Empty if the text is no Markdown."""
    if "|" not in text:
        return {}
    check_size(text, "|")
    lines = clean(text).splitlines()
    tables: dict[str, Table] = {}
    end = 0
    for at in range(1, len(lines)):
        if at <= end and tables:
            continue
        if not (_RULE.fullmatch(lines[at]) and "|" in lines[at - 1]):
            continue
        if at > 1 and not tables and lines[at - 2].count("|") == lines[at - 1].count("|"):
            return {}  # A row of dashes amid a table that bars separate.
        prose = [line for line in lines[end : at - 1] if line.strip()]
        end = at + 1
        while end < len(lines) and "|" in lines[end]:
            end += 1
        framed = lines[at].lstrip(" \t>").startswith("|")
        rows = [(n + 1, _cells(lines[n], framed)) for n in (at - 1, *range(at + 1, end))]
        title = Row(0, prose[-_TITLE_LINES:])
        tables[str(len(tables) + 1)] = make_table(rows, "|")._replace(title=title)
    return tables


def _cells(line: str, framed: bool) -> list[str]:
    line = line.lstrip(" \t>").rstrip()
    if framed or (line.startswith("|") and line.endswith("|")):
        line = line.removeprefix("|").removesuffix("|")
    return [_plain(cell.strip()) for cell in _BAR.split(line)]


def _plain(cell: str) -> str:
    cell = _EMPHASIS.sub(r"\2", _EMPHASIS.sub(r"\2", _LINK.sub(r"\1", cell)))
    cell = _TAG.sub(" ", _FOOTNOTE.sub("", cell))
    return " ".join(html.unescape(re.sub(r"\\([|*_#-])", r"\1", cell)).split())
