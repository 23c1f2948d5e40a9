"""A table with a row for each measurement: from, to, RTT."""

import math
from dataclasses import replace
from itertools import dropwhile

from edgeplace_operator.importer.columns import (
    TITLE_ROWS,
    Column,
    common_unit,
    find_header,
    names,
    rows_below,
    says_one_way,
    unit_of,
)
from edgeplace_operator.importer.findings import Findings, Reading, Unreadable, quoted
from edgeplace_operator.importer.loss import LOSS, Losses
from edgeplace_operator.importer.numbers import Numbers, is_unanswered, is_value
from edgeplace_operator.importer.options import Options
from edgeplace_operator.importer.references import References
from edgeplace_operator.importer.table import Row, Table

_KINDS = "site node host server region zone city location"
_SUFFIXES = f"- {_KINDS} name id"
_FROM = names("from source src origin sender", _SUFFIXES)
_TO = names("to destination dest dst target receiver", _SUFFIXES)
# These may also be the sites of a matrix, so they count only beside a column of round trips.
_ONE_END = [
    *names(_KINDS, "a 1"),
    "a",
    *names("player client user", "site city metro country location region isp -"),
]
_OTHER_END = [
    *names(_KINDS, "b 2"),
    "b",
    *names("server cloud aws gcp azure", "site zone region location"),
    "datacenter",
    "datacentre",
    "server",
]
_TIMES = "rtt roundtrip roundtriptime latency ping delay"
_AVERAGES = "median p50 avg average mean"
RTT_NAMES = [
    *names(_TIMES),
    *names(_AVERAGES, _TIMES + " -"),
    *names(_TIMES, _AVERAGES),
    "pingtime",
    *names("- avg mean median", "oneway 1way", "- latency delay time", "- avg mean median"),
    *names("latency delay", "oneway"),
    "owd",
    "ms",
    "seconds",
]
_JITTER = Column("", [*names("- rtt", "jitter mdev stddev stdev"), "avgjitter", "jitteravg"])
_UNIT = Column("", ["unit", "units"])
_STATUS = Column("", ["status", "result", "error"])
_EXTREMES = [Column("", names("- rtt", end, "- rtt")) for end in ("min", "max")]
_ONLY_END = Column("--to-column", [*_TO, *names(_KINDS, "- name"), "name", "address", "ip"])


def find_long_header(table: Table, options: Options) -> Row | None:
    """The header, if this is a long table. One without a header gets one: `1`, `2`, `3`..."""
    columns = _columns(options)
    if header := find_header(table, *columns):
        return header
    only_end = _ONLY_END._replace(chosen=options.to_column)
    if not options.from_column and (header := find_header(table, only_end, columns[2])):
        if options.from_site:
            return header
        if len(header.cells) == 2 or header.cells[0].casefold() in ("to", "host", "target"):
            raise Unreadable(
                "no column says who measured; pass --from-site or --from-column", header.line
            )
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
    source, target, rtt_column = _columns(options)
    from_at = source.find(header) if options.from_site else source.require(header)
    if from_at is None:
        target = _ONLY_END._replace(chosen=options.to_column)
    to_at, rtt_at, jitter_at = (
        target.require(header),
        rtt_column.require(header),
        _JITTER.find(header),
    )
    rows = list(rows_below(table, header))
    numeric = [rtt_at, jitter_at, *(column.find(header) for column in (LOSS, *_EXTREMES))]
    cells = {row.cell(at) for at in numeric if at is not None for row in rows}
    heading, titles = table.heading(header, rtt_at), table.text_above(header.line)
    unit = unit_of(heading) or common_unit(titles)
    one_way = says_one_way(heading) or says_one_way(" ".join([heading, *titles]))
    numbers = Numbers(cells, options, table.delimiter, unit, one_way)
    jitter_unit = unit_of(table.heading(header, jitter_at)) or unit
    jitters = Numbers(cells, options, table.delimiter, jitter_unit, one_way)
    losses, unit_at = Losses(table, header, rows, numbers, options), _UNIT.find(header)
    if len(header.cells) > 3 and not options.rtt_column:
        findings.notes.append(f"round trips are from the column {quoted(header.cells[rtt_at])}")
    sites, status_at = References(findings), _STATUS.find(header)
    for row in rows:
        start = options.from_site if from_at is None else row.cell(from_at)
        ends = sites.resolve(start or "", row.line), sites.resolve(row.cell(to_at), row.line)
        status = row.cell(status_at)
        cell = status if status and is_unanswered(status) else row.cell(rtt_at)
        with_unit = f"{cell} {row.cell(unit_at)}" if unit_at and cell[-1:].isdigit() else cell
        rtt, loss = numbers.rtt_ms(with_unit, row.line), losses.ratio(row)
        if loss == 1 or rtt == math.inf:
            findings.add_reading(*ends, Reading(math.inf))
        elif rtt is not None:
            jitter = jitters.rtt_ms(row.cell(jitter_at), row.line)
            findings.add_reading(*ends, Reading(rtt, None if jitter == math.inf else jitter, loss))
    numbers.review(findings.notes)
    sites.note_unlisted()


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
