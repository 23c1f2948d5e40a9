"""Tells what kind of file it is given, and has it read."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from statistics import median
from typing import NamedTuple

from edgeplace_operator.files.text import InputError, read_bytes, source_name
from edgeplace_operator.importing.columns import find_header
from edgeplace_operator.importing.decoding import decode_table
from edgeplace_operator.importing.findings import Findings, Link, Unreadable, some_of
from edgeplace_operator.importing.long_table import find_long_header, read_long_table
from edgeplace_operator.importing.manifests import write_manifests
from edgeplace_operator.importing.matrix import read_matrix
from edgeplace_operator.importing.options import Options
from edgeplace_operator.importing.site_list import (
    LATITUDE,
    LONGITUDE,
    find_site_header,
    read_site_list,
)
from edgeplace_operator.importing.table import split_table

_MOST_BYTES = 64 * 2**20


class Imported(NamedTuple):
    manifests: str
    notes: list[str]
    """What was guessed, renamed or left out. Each starts with its file."""


def import_file(path: str, sites: str | None, options: Options) -> Imported:
    """Raises InputError."""
    findings, notes = Findings(), list[str]()
    if sites is not None:
        with _reading(sites, options, findings, notes) as text:
            _read_sites(text, options, findings)
    with _reading(path, options, findings, notes) as text:
        _read_any(text, options, findings)
        # An EdgeNetwork that says nothing would only replace the cluster's own.
        with_network = bool(findings.links) or not findings.readings
        with_network |= any(place.location for place in findings.places.all)
        manifests = write_manifests(findings, with_network=with_network)
    return Imported(manifests, notes)


@contextmanager
def _reading(path: str, options: Options, findings: Findings, notes: list[str]) -> Iterator[str]:
    source = source_name(path)
    try:
        yield decode_table(read_bytes(path, _MOST_BYTES), options.encoding, findings.notes)
    except Unreadable as error:
        raise InputError(f"{source}: {error}") from None
    notes += [f"{source}: {note}" for note in findings.notes]
    findings.notes.clear()


def _read_sites(text: str, options: Options, findings: Findings) -> None:
    table = split_table(text)
    header = find_site_header(table, options)
    if header is None:
        raise Unreadable(
            "a site list needs a header with name, id, or latitude and longitude; "
            "see --name-column and --id-column",
            table.rows[0].line,
        )
    read_site_list(table, header, options, findings)


def _read_any(text: str, options: Options, findings: Findings) -> None:
    start = text.lstrip()[:20]
    if start.startswith(("<?xml", "<!", "<graphml")):
        from edgeplace_operator.importing.graphml import read_graphml  # Brings numpy along.

        return read_graphml(text, options, findings)
    if start.startswith(("{", "[{", "[[", "apiVersion:")):
        raise Unreadable("this is JSON or YAML, not a table or GraphML", 1)
    table = split_table(text)
    if header := find_long_header(table, options):
        read_long_table(table, header, options, findings)
    elif header := find_header(table, LATITUDE, LONGITUDE):
        return read_site_list(table, header, options, findings)
    else:
        read_matrix(table, options, findings)
    _review_readings(findings)
    if options.as_links:
        _readings_to_links(findings)
    return None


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
