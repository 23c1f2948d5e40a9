"""Finds a table's header, and its columns by their usual names or by those that flags give."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from edgeplace_operator.importer.findings import Unreadable, quoted, some_of
from edgeplace_operator.importer.naming import fold
from edgeplace_operator.importer.table import Row, Table

TITLE_ROWS = 30  # How far down a header may stand.
_UNIT_WORDS = {
    "ms": "ms", "msec": "ms", "millis": "ms", "milliseconds": "ms",
    "s": "s", "sec": "s", "secs": "s", "seconds": "s",
    "us": "us", "usec": "us", "μs": "us", "micros": "us", "microseconds": "us",
    "millisecond": "ms", "msecs": "ms", "usecs": "us", "ns": "ns", "nanoseconds": "ns",
}  # fmt: skip
_ALSO_WORDS = {"s", "us", "ns", "sec"}
_AFTER_A_TIME = re.compile(
    r"(?i:rtt|trips?|latency|latencies|pings?|delays?|times?|owd|way|jitter|mdev|avg|mean|median|p50"
    r"|average|units?:?)[ _,]*(?:[(\[]|in[ _])?((?<![a-z])(?:s|us|ns|sec)|(?<=_)(?:S|US|NS|SEC)"
    r"|(?<=[a-zT])(?:S|Us|Ns|Sec))(?![\w-])"
)
_IN_BRACKETS = re.compile(r"(?:^|\s)[(\[](?:in )?((?i:s|sec)|us|ns)[)\]]|(?:^|\s)(s|us|ns|sec)\s*$")
_ONE_WAY = re.compile(r"\b((one|1) ?way|owd)\b")
_FILLER_WORDS = {"in", "deg", "degrees", "dd", "decimal", "wgs84"}


class Column(NamedTuple):
    flag: str
    usual_names: Sequence[str]
    """Without case, punctuation or unit; the best first."""
    chosen: str | None = None

    def find(self, header: Row) -> int | None:
        if self.chosen is not None:
            folded = [fold(cell) for cell in header.cells]
            if fold(self.chosen) in folded:
                return self._only(header, folded, fold(self.chosen))
        keys = [_key(cell) for cell in header.cells]
        wanted = self.usual_names if self.chosen is None else [_key(self.chosen)]
        name = next((name for name in wanted if name and name in keys), None)
        return None if name is None else self._only(header, keys, name)

    def require(self, header: Row) -> int:
        column = self.find(header)
        if column is None:
            wanted = quoted(self.chosen) if self.chosen else f"named like {self.usual_names[0]!r}"
            fix = f"; name it with {self.flag}" if self.flag else ""
            raise Unreadable(
                f"no column is {wanted} among {some_of(header.cells)}{fix}", header.line
            )
        return column

    def _only(self, header: Row, keys: list[str], key: str) -> int:
        if keys.count(key) > 1:
            alike = [cell for cell, other in zip(header.cells, keys, strict=True) if other == key]
            fix = f"choose with {self.flag}, or remove one" if self.flag else "remove one"
            raise Unreadable(f"the columns {some_of(alike)} mean the same; {fix}", header.line)
        return keys.index(key)


def names(*parts: str) -> list[str]:
    """Every way to join one word of each part, where `-` is no word."""
    joined = [""]
    for part in parts:
        joined = [start + word.strip("-") for start in joined for word in part.split()]
    return joined


def find_header(table: Table, *columns: Column) -> Row | None:
    """The first row that names all the columns."""
    return next(
        (
            row
            for row in table.rows[:TITLE_ROWS]
            if all(column.find(row) is not None for column in columns)
        ),
        None,
    )


def rows_below(table: Table, header: Row) -> Iterator[Row]:
    """The rows of data: not comments, nor the header again where files were joined."""
    for row in table.rows:
        if row.line <= header.line or row.cells == header.cells or row.is_comment:
            continue
        if len(row.cells) > len(header.cells):
            raise Unreadable(
                f"{len(row.cells)} cells, but the header has {len(header.cells)}; "
                f"put quotes around a name or a number that holds {table.delimiter!r}",
                row.line,
            )
        yield row


def unit_of(heading: str) -> str | None:
    """`us` is also a country and `s` a plural, so they count only where a unit would stand."""
    plain = (word for word in words(heading) if word not in _ALSO_WORDS)
    if unit := next((_UNIT_WORDS[word] for word in plain if word in _UNIT_WORDS), None):
        return unit
    found = _AFTER_A_TIME.search(heading) or _IN_BRACKETS.search(heading)
    return _UNIT_WORDS[found[found.lastindex or 0].lower()] if found else None


def common_unit(texts: Iterable[str]) -> str | None:
    """The one unit that titles or headings state. In them, `every 5 seconds` states none."""
    amounts = re.compile(r"(?i)(\b\d+|\bevery|\bper) ?[a-zμµ]+")
    units = {unit_of(amounts.sub("", text[:1000])) for text in texts} - {None}
    return units.pop() if len(units) == 1 else None


def says_one_way(text: str) -> bool:
    spaced = " ".join(words(text))
    return bool(_ONE_WAY.search(spaced)) and not re.search(r"\b(rtts?|round ?trips?|not)\b", spaced)


def _key(heading: str) -> str:
    kept = [word for word in words(heading) if word not in _FILLER_WORDS]
    key = "".join([word for word in kept if word not in _UNIT_WORDS] or kept)
    return key.removesuffix("ms") or key  # As in RTTMS, where no capital shows the unit's start.


def words(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold())
