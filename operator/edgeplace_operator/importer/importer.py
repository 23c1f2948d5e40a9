"""Tells what kind of file it is given, and has it read."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from statistics import median
from typing import NamedTuple

from edgeplace_operator.files.text import InputError, read_bytes, source_name
from edgeplace_operator.importer.archives import unpack
from edgeplace_operator.importer.columns import find_header
from edgeplace_operator.importer.decoding import decode_table
from edgeplace_operator.importer.findings import (
    MOST_BYTES,
    Findings,
    Link,
    Unreadable,
    quoted,
    some_of,
)
from edgeplace_operator.importer.long_table import find_long_header, read_long_table
from edgeplace_operator.importer.manifests import write_manifests
from edgeplace_operator.importer.margins import without_margins
from edgeplace_operator.importer.matrix import read_matrix
from edgeplace_operator.importer.options import Options
from edgeplace_operator.importer.site_list import (
    LATITUDE,
    LONGITUDE,
    find_site_header,
    read_site_list,
)
from edgeplace_operator.importer.table import Table, split_table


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
        files = unpack(read_bytes(path, MOST_BYTES), options.member)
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
    table = _table(decode_table(content, options.encoding, findings.notes), findings)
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
            text = decode_table(data, options.encoding, findings.notes)
            measured = _read_any(text, options, findings)
            if several and not measured:
                raise Unreadable("only tables of round trips can be read together")
        except Unreadable as error:
            place = f"{quoted(name)}: " if name else ""
            fix = f"; or choose one of {some_of(files)} with --member" if several else ""
            raise Unreadable(f"{place}{error}{fix}") from None
    return measured


def _read_any(text: str, options: Options, findings: Findings) -> bool:
    """Whether it was a table of round trips."""
    start = text.lstrip()[:20]
    if start.startswith(("<?xml", "<!", "<graphml")):
        from edgeplace_operator.importer.graphml import read_graphml  # Brings numpy along.

        read_graphml(text, options, findings)
        return False
    if start.startswith(("{", "[{", "[[", "apiVersion:")):
        raise Unreadable("this is JSON or YAML, not a table or GraphML", 1)
    table = _table(text, findings)
    if header := find_long_header(table, options):
        read_long_table(table, header, options, findings)
    elif header := find_header(table, LATITUDE, LONGITUDE):
        read_site_list(table, header, options, findings)
        return False
    else:
        read_matrix(table, options, findings)
    return True


def _table(text: str, findings: Findings) -> Table:
    return without_margins(split_table(text), findings.notes)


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
    if repeated := sum(len(readings) > 1 for readings in findings.readings.values()):
        findings.notes.append(f"pairs that come more than once get their median: {repeated:,}")


def _readings_to_links(findings: Findings) -> None:
    for ends, readings in findings.readings.items():
        if answers := [reading.rtt_ms for reading in readings if reading.rtt_ms != math.inf]:
            findings.links.append(Link(ends, median(answers)))
    findings.readings.clear()
