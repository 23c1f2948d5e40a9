"""Splits text into rows of cells, whatever separates them."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from edgeplace_operator.importer.findings import Unreadable

# Commas come last: beside any of the others they are decimal marks.
_DELIMITERS = "\t;|,"
_LINES_SAMPLED = 200
_MOST_LINES = 2_000_000
MOST_CELLS = 10_000_000
_EXCEL_HINT = re.compile(r'"?sep=([^\w\n"])"?\W*', re.IGNORECASE)
_QUOTED = re.compile(r'(?<![^\s,;|])"(?:[^"]|"")*+"')
_WORD = re.compile(r'"([^"]*)"|(\S+(?: (?:ms|us|µs)(?!\S))?)')
_RULE = re.compile(r"[:+]?[-=]{3}[-=+:]*|```\w*")
# Marks without width, the padding and end marks of old exports, and a terminal's colours.
_INVISIBLE = re.compile(r"[\ufeff\u200b\u200e\u200f\u2060\0\x1a]|\x1b\[[0-9;]{0,20}m")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Trimmed, and without the empty ones at the end."""
    blanks: int = 0
    """How many empty ones there were at the end."""

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""

    def without(self, columns: int) -> "Row":
        return self._replace(cells=self.cells[columns:])

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith("#") and not _SPREADSHEET_ERROR.fullmatch(self.cells[0])


class Table(NamedTuple):
    rows: list[Row]
    delimiter: str
    units: Row = Row(0, [])
    """The row of units below the header, if there is one."""
    title: Row = Row(0, [])
    """Text that belongs to the table and is not among its rows."""

    def heading(self, header: Row, column: int | None) -> str:
        return f"{header.cell(column)} {self.units.cell(column)}"

    def text_above(self, line: int) -> list[str]:
        """Titles and comments, which may state a unit."""
        rows = (row for row in self.rows[:_LINES_SAMPLED] if row.line < line)
        return [*self.title.cells, *(" ".join(row.cells) for row in rows)]


def split_table(text: str) -> Table:
    """Leaves out blank rows, rules and code fences; each row keeps its line number."""
    check_size(text, "\n")
    text = clean(text)
    lines = list(io.StringIO(text, newline=None))
    if lines and (hint := _EXCEL_HINT.fullmatch(lines[0])):
        delimiter, lines[0] = hint[1], "\n"
    else:
        delimiter = _find_delimiter(lines)
    check_size(text, delimiter)
    rows = _split_words(lines) if delimiter == " " else _split_cells(lines, delimiter)
    return make_table(rows, delimiter)


def check_size(text: str, delimiter: str) -> None:
    if max(text.count("\n"), text.count("\r")) > _MOST_LINES:
        raise Unreadable(f"there are more lines than the limit of {_MOST_LINES:,}")
    if text.count(delimiter) > MOST_CELLS:
        raise Unreadable(f"there are more cells than the limit of {MOST_CELLS:,}")


def clean(text: str) -> str:
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text))


def make_table(numbered: Iterable[tuple[int, list[str]]], delimiter: str) -> Table:
    rows = []
    for line, raw in numbered:
        cells = [(cell if cell.isascii() else cell.translate(_FULL_WIDTH)).strip() for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if not all(not cell or _RULE.fullmatch(cell) for cell in cells):
            rows.append(Row(line, cells, len(raw) - len(cells)))
    if not rows:
        raise Unreadable("the file is empty")
    return Table(rows, delimiter)


def _find_delimiter(lines: list[str]) -> str:
    content = [line for line in lines if line.strip() and not line.startswith("#")]
    sample = _QUOTED.sub("", "".join(content[:_LINES_SAMPLED])).splitlines()
    counts = {mark: sum(mark in line for line in sample) for mark in _DELIMITERS}
    enough = max(0.6 * max(counts.values()), len(sample) / 3)
    return next((mark for mark, count in counts.items() if count >= enough), " ")


def _split_cells(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # An open quote swallows the rows below it, which would be lost without a word.
            if reader.line_num > line and "".join(lines[line - 1 : reader.line_num]).count('"') % 2:
                raise Unreadable("a quote opens here and never closes", line)
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise Unreadable(f"this is not a row of a table: {error}", line) from error


def _split_words(lines: list[str]) -> Iterator[tuple[int, list[str]]]:
    for line, text in enumerate(lines, start=1):
        yield line, [in_quotes or word for in_quotes, word in _WORD.findall(text)]
