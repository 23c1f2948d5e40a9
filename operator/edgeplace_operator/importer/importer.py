"""Tells what kind of file it is given, and has it read."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from statistics import median
from typing import NamedTuple

from edgeplace_operator.files.formats import recognise
from edgeplace_operator.files.text import InputError, read_bytes, source_name
from edgeplace_operator.importer.archives import is_archive, is_workbook, unpack
from edgeplace_operator.importer.columns import find_header
from edgeplace_operator.importer.decoding import decode_table
from edgeplace_operator.importer.findings import (
    MOST_BYTES,
    Findings,
    Link,
    NoLatencies,
    Unreadable,
    quoted,
    some_of,
)
from edgeplace_operator.importer.long_table import find_long_header, read_long_table
from edgeplace_operator.importer.manifests import write_manifests
from edgeplace_operator.importer.margins import without_margins
from edgeplace_operator.importer.markdown import markdown_tables
from edgeplace_operator.importer.matrix import read_matrix
from edgeplace_operator.importer.options import Options
from edgeplace_operator.importer.pings import read_pings
from edgeplace_operator.importer.site_list import (
    LATITUDE,
    LONGITUDE,
    find_site_header,
    read_site_list,
)
from edgeplace_operator.importer.table import Table, split_table
from edgeplace_operator.importer.xml_tree import parse_xml

_GML = re.compile(r"^[ \t]*graph\s*\[\s*\w+\s+[^=\s]", re.MULTILINE)


class Imported(NamedTuple):
    manifests: str
    notes: list[str]
    """What was guessed, renamed or left out. Each starts with its file."""


def import_file(path: str, sites: str | None, options: Options) -> Imported:
    """Raises InputError."""
    findings, notes = Findings(), list[str]()
    if sites is not None:
        with _reading(sites, findings, notes):
            _read_sites(read_bytes(sites, MOST_BYTES), options, findings)
    with _reading(path, findings, notes):
        data = read_bytes(path, MOST_BYTES)
        if is_archive(data):
            files, options = unpack(data, options.member), replace(options, member=None)
        else:
            files = unpack(data)  # Then --member names a sheet or a table.
        if _read_all(files, options, findings):
            _review_readings(findings)
            if options.as_links:
                _readings_to_links(findings)
        # An EdgeNetwork that says nothing would only replace the cluster's own.
        with_network = bool(findings.links) or not findings.readings
        with_network |= any(place.location for place in findings.places.all)
        manifests = write_manifests(findings, with_network=with_network)
    return Imported(manifests, notes)


@contextmanager
def _reading(path: str, findings: Findings, notes: list[str]) -> Iterator[None]:
    source = source_name(path)
    try:
        yield
    except Unreadable as error:
        raise InputError(f"{source}: {error}") from None
    notes += [f"{source}: {note}" for note in dict.fromkeys(findings.notes)]
    findings.notes.clear()


def _read_sites(data: bytes, options: Options, findings: Findings) -> None:
    content, *others = unpack(data).values()
    if others:
        raise Unreadable("a site list is one file, but this archive holds several")
    tables = _sheets(content) or _text_tables(_text(content, options, findings))
    trimmed = [without_margins(table, findings.notes) for table in tables.values()]
    table = next((each for each in trimmed if find_site_header(each, options)), trimmed[0])
    header = find_site_header(table, options)
    if header is None:
        raise Unreadable(
            "a site list needs a header with name, id, or latitude and longitude; "
            "see --name-column and --id-column",
            table.rows[0].line,
        )
    read_site_list(table, header, options, findings)
    findings.listed = len(findings.places.all)


def _read_all(files: dict[str, bytes], options: Options, findings: Findings) -> bool:
    """Whether they held round trips. Several files are taken as measurements of one network."""
    several = len(files) > 1
    if several:
        findings.notes.append(f"its {len(files)} files are read together; see --member")
    for name, data in files.items():
        try:
            measured = _read_any(data, options, findings)
            if several and not measured:
                raise Unreadable("only tables of round trips can be read together")
        except Unreadable as error:
            place = f"{quoted(name)}: " if name else ""
            fix = f"; or choose one of {some_of(files)} with --member" if several else ""
            raise Unreadable(f"{place}{error}{fix}") from None
    return measured


def _read_any(data: bytes, options: Options, findings: Findings) -> bool:
    """Whether it held round trips."""
    if sheets := _sheets(data):
        return _read_tables(sheets, "sheet", options, findings)
    text = _text(data, options, findings)
    if read_pings(text, options, findings):
        return True
    _refuse_other_format(text[:4096].encode())
    is_xml = text.lstrip()[:20].startswith(("<?xml", "<!D", "<graphml"))
    is_xml |= text.lstrip()[:4] == "<!--" and "<graphml" in text
    if is_xml or _GML.search(text[:4096]):
        from edgeplace_operator.importer.gml import parse_gml  # These bring numpy along.
        from edgeplace_operator.importer.graphml import read_graphml

        read_graphml(parse_xml(text) if is_xml else parse_gml(text), options, findings)
        return False
    return _read_tables(_text_tables(text), "table", options, findings)


def _sheets(data: bytes) -> dict[str, Table]:
    if not is_workbook(data):
        return {}
    from edgeplace_operator.importer.workbook import read_sheets  # openpyxl is slow to load.

    return read_sheets(data)


def _text(data: bytes, options: Options, findings: Findings) -> str:
    _refuse_other_format(data[:16].lstrip(b"{[-"))  # What shows in its first bytes is no text.
    return decode_table(data, options.encoding, findings.notes)


def _refuse_other_format(data: bytes) -> None:
    if (found := recognise(data)) and found.advice:
        raise Unreadable(f"this seems to be {found.name}; {found.advice}")


def _text_tables(text: str) -> dict[str, Table]:
    return markdown_tables(text) or {"1": split_table(text)}


def _read_tables(tables: dict[str, Table], noun: str, options: Options, findings: Findings) -> bool:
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


def _review_readings(findings: Findings) -> None:
    if not findings.readings:
        raise Unreadable("it holds no round trip between two sites")
    zeros = [
        f"{source.label} to {target.label}"
        for (source, target), readings in findings.readings.items()
        if any(reading.rtt_ms == 0 for reading in readings)
    ]
    if zeros:
        findings.notes.append(
            f"0 ms between different sites: {some_of(zeros)}; "
            "if that means 'not measured', pass --unknown 0"
        )
    if silent := [
        f"{source.label} to {target.label}"
        for (source, target), readings in findings.readings.items()
        if all(reading.rtt_ms == math.inf for reading in readings)
    ]:
        findings.notes.append(f"unreachable, as nothing answered: {some_of(silent)}")
    if repeated := sum(len(readings) > 1 for readings in findings.readings.values()):
        findings.notes.append(f"pairs that come more than once get their median: {repeated:,}")


def _readings_to_links(findings: Findings) -> None:
    for ends, readings in findings.readings.items():
        if answers := [reading.rtt_ms for reading in readings if reading.rtt_ms != math.inf]:
            findings.links.append(Link(ends, median(answers)))
    findings.readings.clear()
