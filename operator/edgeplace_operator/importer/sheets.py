"""Reads a file's tables, such as the sheets of a workbook, each as its layout asks."""

from edgeplace_operator.importer.columns import find_header
from edgeplace_operator.importer.findings import (
    Findings,
    NoLatencies,
    Unreadable,
    quoted,
    some_of,
)
from edgeplace_operator.importer.long_table import find_long_header, read_long_table
from edgeplace_operator.importer.margins import without_margins
from edgeplace_operator.importer.matrix import read_matrix
from edgeplace_operator.importer.options import Options
from edgeplace_operator.importer.site_list import (
    LATITUDE,
    LONGITUDE,
    read_site_list,
)
from edgeplace_operator.importer.table import Table


def read_tables(tables: dict[str, Table], noun: str, options: Options, findings: Findings) -> bool:
    """Site lists go first. Tables of the same pairs never mix: one may be of jitter."""
    if options.member is not None and options.member not in tables:
        if list(tables) == ["1"]:
            raise Unreadable("this is no archive, so --member has nothing to choose from")
        raise Unreadable(f"there is no {noun} {quoted(options.member)} among {some_of(tables)}")
    tables = {name: without_margins(table, findings.notes) for name, table in tables.items()}
    if len(tables) == 1:
        return _read_table(next(iter(tables.values())), options, findings)
    lists = [name for name, table in tables.items() if _is_site_list(table, options)]
    chosen = [name for name in tables if name not in lists and options.member in (None, name)]
    if options.member in lists:
        lists = [options.member]
    measured = False
    for name in [*lists[: not findings.listed], *chosen]:
        before = {pair: len(readings) for pair, readings in findings.readings.items()}
        try:
            measured |= _read_table(tables[name], options, findings)
        except Unreadable as error:
            if options.member or not isinstance(error, NoLatencies):
                fix = "" if options.member else f"; or choose one of {some_of(tables)} with --sheet"
                raise Unreadable(f"{noun} {quoted(name)}: {error}{fix}") from None
            findings.notes.append(f"left out, as it holds no round trips: {noun} {quoted(name)}")
            continue
        findings.notes.append(f"read: {noun} {quoted(name)}")
        if name in lists:
            findings.listed = len(findings.places.all)
        if any(len(findings.readings[pair]) > count for pair, count in before.items()):
            raise Unreadable(
                f"several {noun}s give the same pairs; choose one of {some_of(chosen)} with --sheet"
            )
    return measured or not lists


def _is_site_list(table: Table, options: Options) -> bool:
    return bool(find_header(table, LATITUDE, LONGITUDE)) and not find_long_header(table, options)


def _read_table(table: Table, options: Options, findings: Findings) -> bool:
    if header := find_long_header(table, options):
        read_long_table(table, header, options, findings)
    elif header := find_header(table, LATITUDE, LONGITUDE):
        read_site_list(table, header, options, findings)
        return False
    else:
        read_matrix(table, options, findings)
    return True
