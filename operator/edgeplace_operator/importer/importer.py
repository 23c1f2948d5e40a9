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
from edgeplace_operator.importer.decoding import decode_table
from edgeplace_operator.importer.findings import (
    MOST_BYTES,
    Findings,
    Link,
    Unreadable,
    quoted,
    some_of,
)
from edgeplace_operator.importer.manifests import write_manifests
from edgeplace_operator.importer.margins import without_margins
from edgeplace_operator.importer.markdown import markdown_tables
from edgeplace_operator.importer.options import Options
from edgeplace_operator.importer.pings import read_pings
from edgeplace_operator.importer.sheets import read_tables
from edgeplace_operator.importer.site_list import (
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
        return read_tables(sheets, "sheet", options, findings)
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
    return read_tables(_text_tables(text), "table", options, findings)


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
