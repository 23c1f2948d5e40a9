"""A table of sites: names, ids and coordinates."""

import re

from edgeplace_operator.importer.columns import Column, find_header, names, rows_below
from edgeplace_operator.importer.findings import Findings, Unreadable, quoted, some_of
from edgeplace_operator.importer.naming import Place, fold
from edgeplace_operator.importer.numbers import Numbers, is_unknown
from edgeplace_operator.importer.options import Options
from edgeplace_operator.importer.regions import region_or_name
from edgeplace_operator.importer.table import Row, Table

LATITUDE = Column("", names("- site geo", "latitude lat"))
LONGITUDE = Column("", names("- site geo", "longitude lon lng long"))
_COVERAGE = Column("", names("coverage radius", "km"))
_KINDS = "site node server host region zone pop datacenter city location place"
_NAMES = ["name", *names(_KINDS, "name -"), "label", "title", "code"]
_IDS = ["id", *names(_KINDS, "id"), "index", "code"]

_DECIMAL = r"[0-9]{1,3}(?:[.,][0-9]+)?"
_ANGLE = re.compile(
    rf"'?(?P<before>[-+\N{{MINUS SIGN}}nsew]?) ?(?P<degrees>{_DECIMAL}(?:e[-+]?[0-9]{{1,2}})?)"
    rf"(?: ?[°º] ?(?:(?P<minutes>{_DECIMAL})['\u2032] ?(?:(?P<seconds>{_DECIMAL})[\"\u2033])?)?)?"
    r" ?(?P<after>[nsew]?)"
)


def find_site_header(table: Table, options: Options) -> Row | None:
    """The header of a list that only names ids needs no coordinates."""
    name, id = _name_and_id(options)
    return (
        find_header(table, LATITUDE, LONGITUDE)
        or find_header(table, name, id)
        or find_header(table, name)
    )


def read_site_list(table: Table, header: Row, options: Options, findings: Findings) -> None:
    name_at, id_at = (
        column.require(header) if column.chosen else column.find(header)
        for column in _name_and_id(options)
    )
    latitude_at, longitude_at = LATITUDE.find(header), LONGITUDE.find(header)
    coverage_at = _COVERAGE.find(header)
    rows = list(rows_below(table, header))
    if not rows:
        raise Unreadable("no site follows the header", header.line)
    angles = "".join(row.cell(latitude_at) + row.cell(longitude_at) for row in rows)
    shown_marks = [f"0{mark}5" for mark in ".," if mark in angles]  # No angle is in the thousands.
    cells = [*(row.cell(coverage_at) for row in rows), *shown_marks]
    distances = Numbers(cells, options, table.delimiter)
    if name_at is None and id_at is None:
        findings.notes.append("no column names the sites (see --name-column), so they are numbered")
    line_of_id: dict[str, int] = {}
    for number, row in enumerate(rows, start=1):
        id = row.cell(id_at)
        if id and line_of_id.setdefault(fold(id), row.line) != row.line:
            raise Unreadable(f"the id {quoted(id)} is on line {line_of_id[fold(id)]} too", row.line)
        place = Place(
            label=region_or_name(row.cell(name_at)) or id or f"site-{number}",
            location=read_location(row.cell(latitude_at), row.cell(longitude_at), row.line),
            coverage_km=distances.amount(row.cell(coverage_at), row.line),
        )
        findings.add_place(place, row.line, id)
    unlocated = [place.label for place in findings.places.all if place.location is None]
    if unlocated and latitude_at is not None:
        findings.notes.append(f"sites without coordinates: {some_of(unlocated)}")


def read_location(latitude: str, longitude: str, line: int | None) -> tuple[float, float] | None:
    if is_unknown(latitude) and is_unknown(longitude):
        return None
    return (
        _degrees(latitude, "latitude", "ns", 90, line),
        _degrees(longitude, "longitude", "ew", 180, line),
    )


def _degrees(cell: str, axis: str, hemispheres: str, limit: int, line: int | None) -> float:
    """Reads `-37.81`, `-37,81`, `37.81 S` and `37°48'36"S`."""
    match = _ANGLE.fullmatch(fold(cell))
    side = match["before"] + match["after"] if match else ""
    if not match or side not in ("", "+", "-", "\N{MINUS SIGN}", *hemispheres):
        raise Unreadable(f"{quoted(cell)} is not a {axis}", line)
    parts = (match[part] or "0" for part in ("degrees", "minutes", "seconds"))
    value: float = sum(float(part.replace(",", ".")) / 60**at for at, part in enumerate(parts))
    if value > limit:
        raise Unreadable(
            f"the {axis} {quoted(cell)} is beyond {limit} degrees; are the columns swapped?", line
        )
    return value if side in ("", "+", hemispheres[0]) else -value


def _name_and_id(options: Options) -> tuple[Column, Column]:
    return (
        Column("--name-column", _NAMES, options.name_column),
        Column("--id-column", _IDS, options.id_column),
    )
