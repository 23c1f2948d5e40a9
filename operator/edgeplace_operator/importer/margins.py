"""What people put around a table's data: a row of units, totals, rows that are commented out."""

import re
from itertools import pairwise

from edgeplace_operator.importer.columns import TITLE_ROWS
from edgeplace_operator.importer.findings import some_of
from edgeplace_operator.importer.naming import fold
from edgeplace_operator.importer.numbers import is_number
from edgeplace_operator.importer.table import Row, Table

_SUMMARY = re.compile(r"((grand )?totals?|sum|average|avg|mean|median):?")
_UNIT = re.compile(r"[(\[]?(|-|ms|msec|s|sec|us|μs|(milli|micro)?seconds|%|°|deg|degrees|km)[)\]]?")


def without_margins(table: Table, notes: list[str]) -> Table:
    rows = list(table.rows)
    units = next(
        (row for above, row in pairwise(rows[:TITLE_ROWS]) if _holds_units(row, above)), None
    )
    if units:
        rows.remove(units)
    totals = []
    while len(rows) > 1 and is_summary(first := next(filter(None, rows[-1].cells))):
        totals.append(first)
        rows.pop()
    if totals:
        notes.append(f"left out, as they sum up the table: the rows {some_of(totals)}")
    if skipped := [
        row.cells[0] for row in rows if row.is_comment and any(map(is_number, row.cells[1:]))
    ]:
        notes.append(f"left out, as # starts a comment: the rows {some_of(skipped)}")
    return table._replace(rows=rows, units=units or table.units)


def is_summary(heading: str) -> bool:
    return _SUMMARY.fullmatch(fold(heading)) is not None


def _holds_units(row: Row, above: Row) -> bool:
    """A row that starts with a unit may be that of a site called `us`. A dash says "no unit"."""
    first, *rest = map(fold, row.cells)
    if not all(map(_UNIT.fullmatch, rest)):
        return False
    if set(rest) <= {"", "-"}:
        return not first and not any(map(is_number, above.cells))
    return first in ("", "-", "unit", "units", "°", "deg", "degrees")
