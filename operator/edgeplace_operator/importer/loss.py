"""The share of packets that each row of a long table lost."""

from edgeplace_operator.importer.columns import Column, names
from edgeplace_operator.importer.findings import Unreadable, quoted
from edgeplace_operator.importer.numbers import Numbers
from edgeplace_operator.importer.options import LossUnit, Options
from edgeplace_operator.importer.table import Row, Table

LOSS = Column(
    "",
    names("- packet pkt avg", "loss", "ratio - percent pct percentage rate fraction perc 01 0100"),
)
_SENT = Column("", names("- packets", "sent transmitted xmt snt"))
_RECEIVED = Column("", names("- packets", "received rcvd rcv recv"))
_LOST = Column("", names("- packets", "lost"))


class Losses:
    """From a column of shares, or else from counts of packets."""

    def __init__(
        self, table: Table, header: Row, rows: list[Row], numbers: Numbers, options: Options
    ) -> None:
        self._numbers = numbers
        self._share_at, self._sent_at = LOSS.find(header), _SENT.find(header)
        self._received_at, self._lost_at = _RECEIVED.find(header), _LOST.find(header)
        if self._share_at is None and self._sent_at is None and "%" in header.cell(self._lost_at):
            self._share_at = self._lost_at
        heading = table.heading(header, self._share_at).casefold()
        self._unit = options.loss_unit or _unit_in(heading) or self._evident_unit(rows)

    def ratio(self, row: Row) -> float | None:
        cell = row.cell(self._share_at)
        found = self._numbers.number(cell, row.line)
        if found is None:
            return self._counted(row)
        value, unit = found
        if unit == "%" or self._unit is LossUnit.PERCENT:
            value /= 100
        elif value != 0 and self._unit is None:
            if (counted := self._counted(row)) is not None:
                return counted
            raise Unreadable(
                f"a loss of {quoted(cell)} may be a percentage or a ratio; "
                "pass --loss-unit percent or --loss-unit ratio",
                row.line,
            )
        if not 0 <= value <= 1:
            raise Unreadable(f"{quoted(cell)} is not a share of packets", row.line)
        return value

    def _counted(self, row: Row) -> float | None:
        sent = self._numbers.amount(row.cell(self._sent_at), row.line)
        if not sent:
            return None
        received = self._numbers.amount(row.cell(self._received_at), row.line)
        if received is not None:
            return max(1 - received / sent, 0)
        lost = self._numbers.amount(row.cell(self._lost_at), row.line)
        return None if lost is None else min(lost / sent, 1)

    def _evident_unit(self, rows: list[Row]) -> LossUnit | None:
        """No ratio is above 1."""
        cells = {row.cell(self._share_at): row.line for row in rows}
        found = filter(None, (self._numbers.number(cell, line) for cell, line in cells.items()))
        return LossUnit.PERCENT if any(value > 1 and not unit for value, unit in found) else None


def _unit_in(heading: str) -> LossUnit | None:
    if any(word in heading for word in ("%", "perc", "pct", "0-100")):
        return LossUnit.PERCENT
    return LossUnit.RATIO if any(word in heading for word in ("ratio", "fraction", "0-1")) else None
