"""A table with a row for each measurement: from, to, RTT."""

import math
from dataclasses import replace
from itertools import dropwhile

from edgeplace_operator.importer.columns import (
    TITLE_ROWS,
    Column,
    find_header,
    names,
    rows_below,
    unit_of,
)
from edgeplace_operator.importer.findings import Findings, Reading, Unreadable, quoted
from edgeplace_operator.importer.numbers import Numbers, is_value
from edgeplace_operator.importer.options import Options
from edgeplace_operator.importer.references import References
from edgeplace_operator.importer.table import Row, Table

_KINDS = "site node host server region zone city location"
_SUFFIXES = f"- {_KINDS} name id"
_FROM = names("from source src origin sender", _SUFFIXES)
_TO = names("to destination dest dst target receiver", _SUFFIXES)
# These may also be the sites of a matrix, so they count only beside a column of round trips.
_ONE_END = [*names(_KINDS, "a 1"), "a"]
_OTHER_END = [*names(_KINDS, "b 2"), "b"]
_TIMES = "rtt roundtrip roundtriptime latency ping delay"
_AVERAGES = "median p50 avg average mean"
RTT_NAMES = [
    *names(_TIMES),
    *names(_AVERAGES, _TIMES + " -"),
    *names(_TIMES, _AVERAGES),
    "pingtime",
    "ms",
]
_JITTER = Column("", ["jitter", "mdev"])
_LOSS = Column("", names("- packet", "loss", "ratio - percent pct"))


def find_long_header(table: Table, options: Options) -> Row | None:
    """The header, if this is a long table. One without a header gets one: `1`, `2`, `3`..."""
    columns = _columns(options)
    if header := find_header(table, *columns):
        return header
    if any(column.chosen for column in columns):
        return _header_for_flags(table, columns)
    if header := find_header(table, Column("", _FROM), Column("", _TO)):
        return header
    rows = list(dropwhile(lambda row: len(row.cells) == 1, table.rows))  # Titles.
    if rows and all(map(_is_two_names_and_a_value, rows)):
        return _numbered_header(table)._replace(line=rows[0].line - 1)
    return None


def read_long_table(table: Table, header: Row, options: Options, findings: Findings) -> None:
    if header not in table.rows[:TITLE_ROWS]:
        options = replace(
            options,
            from_column=options.from_column or "1",
            to_column=options.to_column or "2",
            rtt_column=options.rtt_column or "3",
        )
    from_at, to_at, rtt_at = (column.require(header) for column in _columns(options))
    jitter_at, loss_at = _JITTER.find(header), _LOSS.find(header)
    rows = list(rows_below(table, header))
    cells = [row.cell(at) for row in rows for at in (rtt_at, jitter_at, loss_at)]
    unit, jitter_unit = (unit_of(_heading(table, header, at)) for at in (rtt_at, jitter_at))
    numbers = Numbers(cells, options, table.delimiter, unit)
    jitters = Numbers(cells, options, table.delimiter, jitter_unit or unit)
    if len(header.cells) > 3 and not options.rtt_column:
        findings.notes.append(f"round trips are from the column {quoted(header.cells[rtt_at])}")
    sites = References(findings)
    loss_heading = _heading(table, header, loss_at).casefold()
    for row in rows:
        ends = sites.resolve(row.cell(from_at), row.line), sites.resolve(row.cell(to_at), row.line)
        rtt = numbers.rtt_ms(row.cell(rtt_at), row.line)
        loss = _loss_ratio(numbers, row, loss_heading, loss_at)
        if loss == 1 or rtt == math.inf:
            findings.add_reading(*ends, Reading(math.inf))
        elif rtt is not None:
            jitter = jitters.rtt_ms(row.cell(jitter_at), row.line)
            findings.add_reading(*ends, Reading(rtt, None if jitter == math.inf else jitter, loss))
    sites.note_unlisted()


def _heading(table: Table, header: Row, column: int | None) -> str:
    return f"{header.cell(column)} {table.units.cell(column)}"


def _loss_ratio(numbers: Numbers, row: Row, heading: str, column: int | None) -> float | None:
    found = numbers.number(row.cell(column), row.line)
    if found is None:
        return None
    value, unit = found
    if unit == "%" or any(word in heading for word in ("%", "percent", "pct")):
        value /= 100
    elif value != 0 and "ratio" not in heading:
        raise Unreadable(
            f"a loss of {quoted(row.cell(column))} may be a percentage or a ratio; "
            "call the column 'loss %' or 'loss ratio'",
            row.line,
        )
    if not 0 <= value <= 1:
        raise Unreadable(f"{quoted(row.cell(column))} is not a share of packets", row.line)
    return value


def _columns(options: Options) -> tuple[Column, Column, Column]:
    return (
        Column("--from-column", _FROM + _ONE_END, options.from_column),
        Column("--to-column", _TO + _OTHER_END, options.to_column),
        Column("--rtt-column", RTT_NAMES, options.rtt_column),
    )


def _header_for_flags(table: Table, columns: tuple[Column, ...]) -> Row:
    """Flags give positions; or they miss, and the likeliest header serves for the message."""
    if all(column.chosen is None or column.chosen.isdigit() for column in columns):
        return _numbered_header(table)
    return max(table.rows[:TITLE_ROWS], key=lambda row: len(row.cells))


def _numbered_header(table: Table) -> Row:
    width = max(len(row.cells) for row in table.rows)
    return Row(0, [str(position) for position in range(1, width + 1)])


def _is_two_names_and_a_value(row: Row) -> bool:
    named = not is_value(row.cell(0)) and not is_value(row.cell(1))
    return row.is_comment or (named and len(row.cells) <= 3 and is_value(row.cell(2)))
