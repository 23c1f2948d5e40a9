"""What the user can say about a file where it does not speak for itself."""

from dataclasses import dataclass
from enum import StrEnum


class Unit(StrEnum):
    SECONDS = "s"
    MILLISECONDS = "ms"
    MICROSECONDS = "us"


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


class LossUnit(StrEnum):
    PERCENT = "percent"
    RATIO = "ratio"


@dataclass(frozen=True, kw_only=True)
class Options:
    member: str | None = None
    from_site: str | None = None
    from_column: str | None = None
    to_column: str | None = None
    rtt_column: str | None = None
    name_column: str | None = None
    id_column: str | None = None
    headers: bool | None = None
    unit: Unit | None = None
    loss_unit: LossUnit | None = None
    one_way: bool = False
    decimal: DecimalMark | None = None
    unknown: tuple[str, ...] = ()
    encoding: str | None = None
    as_links: bool = False
