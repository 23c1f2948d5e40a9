"""A table whose rows and columns are different sites, such as countries and cloud regions.

Nothing in its shape tells it from any other table of numbers, so its headings are judged.
"""

import re
from typing import NamedTuple

from edgeplace_operator.importer.columns import TITLE_ROWS, unit_of, words
from edgeplace_operator.importer.findings import some_of
from edgeplace_operator.importer.numbers import is_number, is_value
from edgeplace_operator.importer.regions import is_region
from edgeplace_operator.importer.table import Row

_NO_SITE = re.compile(
    r"min|max|minimum|maximum|avg|average|mean|median|best|worst|p\d\d|std|stddev|mdev|jitter|loss"
    r"|rtt|latency|ping|delay|time|timestamp|date|year|month|day|hours?|id|count|total|sum|rank"
    r"|players?|users?|samples?|sessions?|population|share|weight|value|score|size|amount|qty"
    r"|quantity|price|cost|usd|eur|budget|cpu|cores|memory|ram|capacity|bandwidth|mbps|distance|km"
    r"|lat|latitude|lon|lng|longitude|age|area|notes?|comments?|remarks?"
    r"|sent|received|lost|packets|hops|bytes|ttl|seq|x|y"
)
_TIME = re.compile(r"(?i)(?<![a-z])(rtt|latency|ping|delay)(?![a-z])")
_TIME_BESIDE_NAME = re.compile(
    r"(?i)^(?:rtt|latency|ping)[ _](?:to[ _])?(?=\w)|(?<=\w)[ _](?:rtt|latency|ping)(?=$|[ _])"
)
_DESCRIPTION = re.compile(r"name|code|iso|country|continent|region|city|area|group|provider|isp")


class Rectangle(NamedTuple):
    rows: list[Row]
    above: Row
    beside: list[str]
    corner: str


def find_rectangle(rows: list[Row], notes: list[str]) -> Rectangle | None:
    rows = [row for row in rows if not row.is_comment]
    header = None
    for row in rows[:TITLE_ROWS]:
        if any(map(is_number, row.cells[1:])):
            break
        header = header if all(map(is_value, row.cells[1:])) else row
    # A row with one cell is a group's title, or a footnote.
    body = [row for row in rows if header and row.line > header.line and len(row.cells) > 1]
    if header is None or not body or any(len(row.cells) > len(header.cells) for row in body):
        return None
    header = header._replace(cells=[header.cells[0], *map(_site_in, header.cells[1:])])
    columns = [[row.cell(at) for row in body] for at in range(len(header.cells))]
    filled = [at for at, cells in enumerate(columns) if any(cells) or header.cells[at]]
    texts = [at for at in filled if _holds_names(columns[at]) and not is_region(header.cells[at])]
    others = [at for at in filled if at not in texts]
    sites = [at for at in others if _is_site(header.cells[at])]
    regions = any(is_region(header.cells[at]) for at in sites)
    declared = {"from", "to"} <= set(words(header.cells[0]))  # A corner such as `from/to`.
    if filled[0] not in texts or not (regions or 2 * len(sites) > max(len(others), 2 - declared)):
        return None
    if not regions and any(_TIME.search(header.cells[at]) for at in others):
        return None  # A long table that lacks a column.
    if not (regions or all(_describes(header.cells[at]) for at in texts[1:])):
        return None  # Two columns of names: a long table, under headings that we do not know.
    leading = [at for at in texts if at < sites[0]]
    distinct = (at for at in leading if all(columns[at]) and len(set(columns[at])) == len(body))
    name_at = next(distinct, filled[0])
    if left_out := [header.cells[at] for at in filled if at != name_at and at not in sites]:
        notes.append(f"left out, as they are no sites: the columns {some_of(left_out)}")
    above = Row(header.line, [header.cells[at] for at in sites])
    notes.append(f"read as round trips from each row to the sites {some_of(above.cells)}")
    values = [
        Row(row.line, [row.cell(at) for at in sites if at < len(row.cells) + row.blanks])
        for row in body
    ]
    return Rectangle(values, above, columns[name_at], " ".join(header.cells[: sites[0]]))


def _site_in(heading: str) -> str:
    """`ping Frankfurt` names a site, and `ping ms` none."""
    rest = _TIME_BESIDE_NAME.sub("", heading)
    return heading if all(unit_of(word) or word == "in" for word in words(rest)) else rest


def _holds_names(cells: list[str]) -> bool:
    """`NA` may be Namibia, so one name is enough where there are no numbers."""
    return sum(not is_value(cell) for cell in cells) > 2 * sum(map(is_number, cells))


def _is_site(heading: str) -> bool:
    return bool(heading) and (
        is_region(heading) or not any(map(_NO_SITE.fullmatch, words(heading)))
    )


def _describes(heading: str) -> bool:
    known = (_DESCRIPTION.fullmatch(word) or _NO_SITE.fullmatch(word) for word in words(heading))
    return not heading or any(known)
