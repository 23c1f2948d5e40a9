"""The sheets of an .xlsx workbook, as the tables that their CSV would be."""

import io
import re
import warnings
from typing import Any

import openpyxl
from defusedxml.ElementTree import iterparse
from openpyxl.utils.cell import range_boundaries

from edgeplace_operator.importer.archives import workbook_parts
from edgeplace_operator.importer.findings import MOST_BYTES, Unreadable, quoted
from edgeplace_operator.importer.numbers import is_number
from edgeplace_operator.importer.table import MOST_CELLS, Table, clean, make_table

_Cells = list[list[str]]
_Range = tuple[int, int, int, int]

_STATISTIC = re.compile(r"(?i)(min|max|avg|average|mean|median|mdev|p\d\d)\w*\.?")
_UNIT_IN_FORMAT = re.compile(r'" ?(ms|s|us|µs)"')


def read_sheets(data: bytes) -> dict[str, Table]:
    """Those that are neither hidden nor empty, by name."""
    parts = workbook_parts(data)
    budget, tables = _Budget(), {}
    try:
        with warnings.catch_warnings(action="ignore"):  # About styles and extensions.
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            for sheet in book.worksheets:
                if sheet.sheet_state != "visible":
                    continue
                xml = parts[sheet._worksheet_path]
                budget.spend(0, len(xml))  # Many sheets may name one part.
                cells = _cells(sheet, budget)
                _unmerge(cells, _merged_ranges(xml, sheet.title), budget)
                if any(cell.strip() for row in cells for cell in row):
                    tables[sheet.title] = make_table(enumerate(cells, start=1), "")
    except Unreadable:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged part causes.
        raise Unreadable(f"this workbook is damaged: {quoted(str(error))}") from None
    if not tables:
        raise Unreadable("the workbook is empty")
    return tables


class _Budget:
    """A few bytes of a workbook can stand for any number of cells, and for any amount of text."""

    def __init__(self) -> None:
        self._cells, self._characters = MOST_CELLS, 2 * MOST_BYTES

    def spend(self, cells: int, characters: int) -> None:
        self._cells -= cells
        self._characters -= characters
        if self._cells < 0:
            raise Unreadable(f"there are more cells than the limit of {MOST_CELLS:,}")
        if self._characters < 0:
            raise Unreadable(f"unpacked, it is larger than {MOST_BYTES // 2**20} MiB; split it")


def _cells(sheet: Any, budget: _Budget) -> _Cells:
    sheet.reset_dimensions()  # Programs state wrong ones.
    rows = []
    for row in sheet.iter_rows():
        budget.spend(max(len(row), 5), sum(len(c.value) for c in row if isinstance(c.value, str)))
        rows.append([_text(cell) for cell in row])
    width = max(map(len, rows), default=0)
    budget.spend(sum(width - len(row) for row in rows if row), 0)
    return [row + [""] * (width - len(row)) if row else row for row in rows]


def _text(cell: Any) -> str:
    value = cell.value
    if type(value) not in (int, float):
        return "" if value is None else clean(str(value))
    if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return f"{100 * value:.12g}%"
    unit = _UNIT_IN_FORMAT.search(cell.number_format)
    return f"{value:.15g}" + (f" {unit[1]}" if unit else "")


def _merged_ranges(xml: bytes, title: str) -> list[_Range]:
    """openpyxl tells of them only if it loads the whole sheet, with an object for each cell.

    It also gives a formula that was never calculated as an empty cell, so those are refused here.
    """
    ranges = []
    for _, element in iterparse(io.BytesIO(xml)) if re.search(rb"mergeCell|f>", xml) else ():
        tag = element.tag.rpartition("}")[2]
        if tag == "mergeCell":
            ranges.append(range_boundaries(element.get("ref")))
        elif tag == "c" and element.find("{*}f") is not None:
            if not element.findtext("{*}v") and element.get("t") != "str":
                raise Unreadable(
                    f"sheet {quoted(title)}: the formula in {quoted(element.get('r', ''))} has no "
                    "saved value; open the workbook in a spreadsheet program, and save it"
                )
        elif tag == "row":
            element.clear()
    return ranges


def _unmerge(cells: _Cells, ranges: list[_Range], budget: _Budget) -> None:
    """A merged value counts in each of its rows. Only a number counts in each of its columns."""
    groups = set()
    for left, top, right, bottom in ranges:
        if top > len(cells) or left > len(cells[top - 1]):
            continue
        value, rows = cells[top - 1][left - 1], cells[top - 1 : bottom]
        columns = range(left - 1, min(right, len(rows[0])))
        budget.spend(len(rows) * len(columns), len(rows) * len(columns) * len(value))
        below = cells[bottom][left - 1 : right] if bottom < len(cells) else []
        if len(below) > 1 and all(map(_STATISTIC.fullmatch, below)):  # RTT over min, avg, max.
            cells[bottom][left - 1 : right] = [f"{value} {cell}" for cell in below]
            groups.add(bottom)
        for row in filter(None, rows):
            for column in columns if is_number(value) else columns[:1]:
                row[column] = value
    for lower in groups:
        if cells[lower - 1] and cells[lower]:
            cells[lower] = [b or a for a, b in zip(cells[lower - 1], cells[lower], strict=True)]
            cells[lower - 1] = []
