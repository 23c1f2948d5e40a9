"""A table of round trips, with names above it, beside it, both or neither."""

import re
from functools import cache
from typing import NamedTuple

from edgeplace_operator.importer.columns import TITLE_ROWS, common_unit, says_one_way, unit_of
from edgeplace_operator.importer.findings import (
    Findings,
    NoLatencies,
    Reading,
    Unreadable,
    quoted,
    some_of,
)
from edgeplace_operator.importer.margins import is_summary
from edgeplace_operator.importer.naming import Place, fold
from edgeplace_operator.importer.numbers import Numbers, is_number, is_unknown, is_value
from edgeplace_operator.importer.options import Options
from edgeplace_operator.importer.rectangle import find_rectangle
from edgeplace_operator.importer.references import References
from edgeplace_operator.importer.regions import region_or_name
from edgeplace_operator.importer.table import Row, Table

_OTHER_LAYOUTS = (
    "For a long table, name its columns with --from-column, --to-column and --rtt-column; "
    "a site list needs the columns latitude and longitude"
)
_UNIT_AFTER_NAME = re.compile(r"(?<=\w)(?:\s?[(\[](ms|s|sec|us|[µμ]s)[)\]]|[ _](ms|seconds))$")


class _Grid(NamedTuple):
    """The values alone, and the names that stood around them."""

    rows: list[Row]
    above: Row | None = None
    beside: list[str] | None = None
    corner: str = ""


def read_matrix(table: Table, options: Options, findings: Findings) -> None:
    grid = _find_grid(table.rows, options, findings)
    cells = (cell for row in grid.rows for cell in row.cells)
    titles = table.text_above((grid.above or grid.rows[0]).line)
    unit = unit_of(grid.corner) or _unit_of_columns(table, grid) or common_unit(titles)
    one_way = says_one_way(" ".join([grid.corner, *titles]))
    numbers = Numbers(cells, options, table.delimiter, unit, one_way)
    values = [[numbers.rtt_ms(cell, row.line) for cell in row.cells] for row in grid.rows]
    if grid.above is None or grid.beside is None:
        _check_diagonal(grid.rows, values)
    numbers.review(findings.notes)
    sources, targets = _places(grid, findings)
    reading = cache(Reading)  # Equal cells share one, which halves the memory of a large matrix.
    for source, row in zip(sources, values, strict=True):
        for target, rtt in zip(targets, row, strict=False):
            if rtt is not None:
                findings.add_reading(source, target, reading(rtt))


def _find_grid(rows: list[Row], options: Options, findings: Findings) -> _Grid:
    if options.headers is not False:
        # The names may stand in the second column, after a continent or a city.
        if grid := _named_on_both_sides(rows, options, 0) or _named_on_both_sides(rows, options, 1):
            return _without_remarks(grid, findings)
        if rectangle := find_rectangle(rows, findings.notes):
            _check_widths(rectangle.rows, len(rectangle.above.cells))
            return _Grid(*rectangle)
    if not any(is_value(cell) and not is_unknown(cell) for row in rows for cell in row.cells):
        raise NoLatencies("this seems to be text or a list of names: no cell is a number")
    return _named_on_one_side_at_most(_without_titles(rows), options)


def _unit_of_columns(table: Table, grid: _Grid) -> str | None:
    suffixes = map(_UNIT_AFTER_NAME.search, grid.above.cells if grid.above else ())
    stated = [*(found[1] or found[2] for found in suffixes if found), *table.units.cells]
    units = {unit for text in stated if (unit := unit_of(text))}
    if len(units) > 1:
        raise Unreadable(f"the columns are in {some_of(sorted(units))}; use one unit for all")
    return units.pop() if units else None


def _without_unit(heading: str) -> str:
    return _UNIT_AFTER_NAME.sub("", heading)


def _key(heading: str) -> str:
    """The same for the heading of a site's row and of its column."""
    return fold(region_or_name(_without_unit(heading)))


def _named_on_both_sides(rows: list[Row], options: Options, skipped: int) -> _Grid | None:
    """Finds the row whose cells come again at the start of the rows below it."""
    for position, header in enumerate(rows[:TITLE_ROWS]):
        body = [row for row in rows[position + 1 :] if not row.is_comment]
        margin = min((_indent(row) for row in body), default=0) + skipped
        beside = [row.cell(margin) for row in body]
        if skipped and any(map(is_value, beside)):
            continue
        starts = set(map(_key, set(beside)))
        # Some programs write no cell above the rows' names.
        cornerless = not is_value(header.cell(margin)) and _key(header.cell(margin)) in starts
        corner = "" if cornerless else header.cell(margin)
        above = header.cells[margin + (not cornerless) :]
        shared = len(starts.intersection(map(_key, above)) - {""})
        if shared < 2 or 2 * shared <= min(len(above), len(starts)):
            continue
        body = [row.without(margin + 1) for row in body]
        grid = _Grid(body, Row(header.line, above), beside, corner)
        if all(map(is_value, above)) and not options.headers and not _numbers_are_names(grid):
            return None
        _check_widths(body, len(above))
        return grid
    return None


def _without_remarks(grid: _Grid, findings: Findings) -> _Grid:
    """Drops the last columns if they are no sites, but averages or words."""
    if grid.above is None or grid.beside is None:
        return grid
    names, starts = list(grid.above.cells), set(map(_key, grid.beside))
    while _key(names[-1]) not in starts:
        cells = [row.cell(len(names) - 1) for row in grid.rows]
        if not is_summary(names[-1]) and any(is_value(c) and not is_unknown(c) for c in cells):
            break
        findings.notes.append(f"left out, as it is no site: the column {quoted(names.pop())}")
    rows = [row._replace(cells=row.cells[: len(names)]) for row in grid.rows]
    return grid._replace(rows=rows, above=grid.above._replace(cells=names))


def _numbers_are_names(grid: _Grid) -> bool:
    """A symmetric matrix also repeats its first row in its first column."""
    assert grid.above is not None
    names = grid.above.cells
    if not is_unknown(grid.corner):
        return not is_value(grid.corner)
    if not all(name.isascii() and name.isdigit() for name in names) or len(set(names)) < len(names):
        return False
    counted = any(names == [str(first + n) for n in range(len(names))] for first in (0, 1))
    if counted or not all(is_unknown(row.cell(at)) for at, row in enumerate(grid.rows)):
        return True
    raise Unreadable(
        f"{some_of(names)} may be the ids of sites or round trips; pass --headers or --no-headers",
        grid.above.line,
    )


def _named_on_one_side_at_most(rows: list[Row], options: Options) -> _Grid:
    first, rest = rows[0], rows[1:]
    if options.headers is False:
        grid = _Grid(rows)
    elif rest and not any(is_value(row.cells[0]) for row in rows):
        if any(not is_value(cell) for cell in first.cells[1:]):
            raise NoLatencies(
                f"this seems to be a table of {some_of(first.cells)}, "
                f"and not of round trips between sites. {_OTHER_LAYOUTS}",
                first.line,
            )
        beside = [row.cells[0] for row in rows]
        grid = _Grid([row.without(1) for row in rows], beside=beside)
    elif options.headers or not any(is_number(cell) or not cell for cell in first.cells):
        grid = _Grid(rest, above=first)
    else:
        grid = _Grid(rows)
    width = len(grid.above.cells) if grid.above else max(len(row.cells) for row in grid.rows)
    # A last column that is wholly unknown leaves no trace, as in the lower half of a matrix.
    if len(grid.rows) not in (width, width + (not grid.above)) or len(grid.rows) < 2:
        if not all(is_value(cell) for row in grid.rows[:TITLE_ROWS] for cell in row.cells):
            raise NoLatencies(
                f"this seems to be text, or a table of something else than round trips: it starts "
                f"with {quoted(' '.join(first.cells))}. {_OTHER_LAYOUTS}",
                first.line,
            )
        raise NoLatencies(
            f"these are {len(grid.rows)} rows of {width} values; unless a table is square, it "
            f"needs the names of sites above and beside it. {_OTHER_LAYOUTS}",
            first.line,
        )
    _check_widths(grid.rows, len(grid.rows))
    return grid


def _without_titles(rows: list[Row]) -> list[Row]:
    """A title is words above the table, in fewer cells than the table is wide."""
    rows = [row for row in rows if not row.is_comment] or rows
    width = max(len(row.cells) for row in rows)
    for position, row in enumerate(rows):
        has_values = any(is_number(cell) for cell in row.cells)
        if has_values or len(row.cells) >= max(width - 1, 2) or is_unknown(row.cells[0]):
            return rows[position:]
    return rows


def _indent(row: Row) -> int:
    return next(at for at, cell in enumerate(row.cells) if cell)


def _check_widths(rows: list[Row], width: int) -> None:
    """A cell too many or too few shifts those after it. Only a lower triangle may be ragged."""
    triangle = any(
        all(len(row.cells) + row.blanks == at + diagonal for at, row in enumerate(rows))
        for diagonal in (0, 1)
    )
    for row in rows:
        if len(row.cells) > width:
            fix = "put quotes around a number that holds a comma"
        elif len(row.cells) + row.blanks < width and not triangle:
            fix = "write N/A for one that is unknown"
        else:
            continue
        raise Unreadable(f"{len(row.cells)} values for {width} sites; {fix}", row.line)


def _check_diagonal(rows: list[Row], values: list[list[float | None]]) -> None:
    """Where only position says which site a cell belongs to, this shows a table that slipped."""
    for at, (row, rtts) in enumerate(zip(rows, values, strict=True)):
        own = rtts[at] if at < len(rtts) else None
        known = [rtt for rtt in rtts if rtt is not None]
        if own is not None and own >= 1 and (len(known) < len(rows) or own > min(known)):
            raise Unreadable(
                f"{quoted(row.cells[at])} would be a site's round trip to itself, so this is no "
                f"matrix, or it needs names above and beside it. {_OTHER_LAYOUTS}",
                row.line,
            )


def _places(grid: _Grid, findings: Findings) -> tuple[list[Place], list[Place]]:
    """The sites of the rows, and those of the columns."""
    sites = References(findings)
    above = beside = None
    if grid.beside:  # First, so that their spelling wins: headings are often in capitals.
        beside = _distinct(
            sites, [(name, row.line) for name, row in zip(grid.beside, grid.rows, strict=True)]
        )
    if grid.above:
        above = _distinct(
            sites, [(_without_unit(name), grid.above.line) for name in grid.above.cells]
        )
    sites.note_unlisted()
    if (
        above
        and beside
        and set(above) & set(beside)
        and (lone := [place.label for place in beside if place not in above])
    ):
        findings.notes.append(f"sites with a row but no column: {some_of(lone)}")
    either = above or beside or _by_position(len(grid.rows), findings)
    return beside or either, either


def _distinct(sites: References, names: list[tuple[str, int]]) -> list[Place]:
    places: dict[Place, None] = {}
    for name, line in names:
        place = sites.resolve(name, line)
        if place in places:
            raise Unreadable(f"the site {quoted(name)} comes twice", line)
        places[place] = None
    return list(places)


def _by_position(count: int, findings: Findings) -> list[Place]:
    listed = findings.places.all
    if not listed:
        findings.notes.append("the matrix names no sites (see --sites), so they are numbered")
        return [findings.add_place(Place(f"site-{number + 1}"), None) for number in range(count)]
    if len(listed) != count:
        raise Unreadable(
            f"the matrix names no sites, and its {count} rows do not match the {len(listed)} sites "
            + ("of the site list" if findings.listed else "of the files before it")
        )
    return listed
