"""Numbers as people write them: with units, decimal commas, or a word for "not measured"."""

import math
import re
from collections.abc import Iterable
from statistics import median

from edgeplace_operator.api.model import MAX_LATENCY_MS
from edgeplace_operator.importer.findings import Unreadable, quoted
from edgeplace_operator.importer.naming import fold
from edgeplace_operator.importer.options import DecimalMark, Options

_LARGEST_AMOUNT = 1e11
_UNKNOWN = {
    "", "-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", "?", "*", ".", "x", "\\n", "n/a", "#n/a",
    "#div/0!", "na", "n.a.", "<na>", "nan", "null", "nil", "none", "unknown",
    "missing", "tbd", "no data",
}  # fmt: skip
_UNREACHABLE = {
    "inf", "+inf", "infinity", "∞", "unreachable", "timeout", "time out", "time-out", "timed out",
    "timedout", "request timeout", "request timed out", "request timed out.", "t/o", "lost",
    "no reply", "no response", "no answer",
}  # fmt: skip
_MILLISECONDS_PER = {
    "ms": 1.0, "msec": 1.0, "millisecond": 1.0, "s": 1e3, "sec": 1e3, "second": 1e3,
    "us": 1e-3, "μs": 1e-3, "usec": 1e-3, "microsecond": 1e-3, "ns": 1e-6,
}  # fmt: skip
_SLOWEST_USUAL_MS = 2000
_NUMBER = re.compile(
    r"'?(?:[~≈<] ?)?(?P<sign>[-+\N{MINUS SIGN}]?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,]|[ '\u2019](?=[0-9]{3}))*)"
    r"(?P<exponent>e[-+]?[0-9]{1,3})?(?: ?± ?[0-9.,]+)? ?"
    r"(?:(?P<unit>[mμun]?s|[mu]?sec|(?:milli|micro)?second|%)(?:(?<=[cd])s)?)?"
)
_PLAIN = re.compile(r"[0-9]+(\.[0-9]+)?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(?P<mark>[., '\u2019])[0-9]{3}(?:(?P=mark)[0-9]{3})*")
_THREE_DECIMALS_OR_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_MARKS = {DecimalMark.POINT: ".", DecimalMark.COMMA: ","}


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(fold(cell)) is not None


def is_unknown(cell: str) -> bool:
    return fold(cell) in _UNKNOWN


def is_unanswered(cell: str) -> bool:
    return fold(cell) in _UNREACHABLE


def is_value(cell: str) -> bool:
    """True for what can stand in a column of latencies, as opposed to a name."""
    return is_number(cell) or is_unknown(cell) or fold(cell) in _UNREACHABLE


class Numbers:
    """Reads the latencies of one file. All of them together settle what `1,234` means."""

    def __init__(
        self,
        cells: Iterable[str],
        options: Options,
        delimiter: str = "",
        unit: str | None = None,
        one_way: bool = False,
    ) -> None:
        self._unit_is_stated = bool(options.unit or unit)
        self._doubled_unasked = one_way and not options.one_way
        self._bare: list[float] = []
        self._unit = options.unit or unit or "ms"
        self._trips = 2 if options.one_way or one_way else 1
        self._unknown = _UNKNOWN | {fold(text) for text in options.unknown}
        self._unknown_values = {
            float(text) for text in options.unknown if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", text)
        }
        self._rtts: dict[str, float | None] = {}
        if options.decimal:
            self._decimal_mark: str | None = _MARKS[options.decimal]
        else:
            self._decimal_mark = self._infer_decimal_mark(cells, delimiter)

    def rtt_ms(self, cell: str, line: int | None) -> float | None:
        """None if unknown, infinite if unreachable."""
        if cell not in self._rtts:  # A large matrix repeats most of its cells.
            self._rtts[cell] = self._read_rtt(cell, line)
        return self._rtts[cell]

    def review(self, notes: list[str], quickest_usual_ms: float = 1) -> None:
        """Call it once all are read. Refuses times without a unit that are hardly milliseconds."""
        if self._doubled_unasked:
            notes.append("the times are said to be one-way, so they are doubled")
        if self._unit_is_stated and self._unit != "ms":
            notes.append(f"times without a unit of their own are read as {self._unit}")
        if self._unit_is_stated or not self._bare:
            return
        usual = median(self._bare)
        if not quickest_usual_ms <= usual <= _SLOWEST_USUAL_MS:
            name, flag = ("seconds", "s") if usual < 1 else ("microseconds", "us")
            raise Unreadable(
                f"the times state no unit, and at around {usual:g} they look like {name}; "
                f"pass --unit {flag}, or --unit ms if they are milliseconds"
            )

    def _read_rtt(self, cell: str, line: int | None) -> float | None:
        if fold(cell) in _UNREACHABLE and fold(cell) not in self._unknown:
            return math.inf
        found = self.number(cell, line)
        if found is None:
            return None
        value, unit = found
        if unit == "%":
            raise Unreadable(f"{quoted(cell)} is not a time", line)
        if value and not unit:
            self._bare.append(value)
        rtt_ms = value * _MILLISECONDS_PER[unit or self._unit] * self._trips
        if not 0 <= rtt_ms <= MAX_LATENCY_MS:
            raise Unreadable(
                f"{quoted(cell)} is not a round trip of 0 to {MAX_LATENCY_MS} ms; "
                f"if it means 'not measured', pass --unknown={quoted(cell)}; or pass --unit",
                line,
            )
        return rtt_ms

    def amount(self, cell: str, line: int | None, scale: float = 1) -> float | None:
        """A distance or a bandwidth."""
        found = self.number(cell, line)
        if found and (found[1] or not 0 <= found[0] * scale <= _LARGEST_AMOUNT):
            raise Unreadable(f"{quoted(cell)} is not an amount such as 150", line)
        return found[0] * scale if found else None

    def number(self, cell: str, line: int | None) -> tuple[float, str | None] | None:
        """A cell's number and the unit written after it."""
        text = fold(cell)
        if text in self._unknown:
            return None
        if self._decimal_mark == "." and _PLAIN.fullmatch(text):
            return None if float(text) in self._unknown_values else (float(text), None)
        match = _NUMBER.fullmatch(text)
        digits = match and self._plain_digits(match["digits"], line)
        if not match or not digits:
            raise Unreadable(
                f"{quoted(cell)} is not a number; "
                f"if it means 'not measured', pass --unknown={quoted(cell)}",
                line,
            )
        value = float(digits + (match["exponent"] or "")) * (1 if match["sign"] in "+" else -1)
        return None if value in self._unknown_values else (value, match["unit"])

    def _plain_digits(self, digits: str, line: int | None) -> str | None:
        if _THREE_DECIMALS_OR_THOUSANDS.fullmatch(digits):
            if self._decimal_mark is None:
                raise Unreadable(
                    f"{digits!r} may have three decimals or be in the thousands; "
                    "pass --decimal point or --decimal comma",
                    line,
                )
            mark = self._decimal_mark
        else:
            mark = _evident_decimal_mark(digits) or "."
        whole, _, fraction = digits.partition(mark)
        if _GROUPED.fullmatch(whole):
            whole = re.sub(r"\D", "", whole)
        return f"{whole}.{fraction}" if (whole + fraction).isdigit() else None

    def _infer_decimal_mark(self, cells: Iterable[str], delimiter: str) -> str | None:
        matches = (_NUMBER.fullmatch(fold(cell)) for cell in set(cells))
        numbers = {match["digits"] for match in matches if match} - {"0"}
        doubtful = {text for text in numbers if _THREE_DECIMALS_OR_THOUSANDS.fullmatch(text)}
        evident = {_evident_decimal_mark(text) for text in numbers - doubtful} - {None}
        if evident:
            return evident.pop() if len(evident) == 1 else None
        marks = {text[-4] for text in doubtful}
        if marks == {"."} and delimiter != ";":
            return "."
        # No network has every round trip above a second.
        always_three = doubtful == numbers and len(numbers) > 1 and self._unit not in ("us", "ns")
        return marks.pop() if always_three and len(marks) == 1 else None


def _evident_decimal_mark(digits: str) -> str | None:
    """The last mark is the decimal one, unless it repeats, as in `1.234.567`."""
    marks = [mark for mark in digits if mark in ".,"]
    if not marks:
        return None
    return marks[-1] if marks.count(marks[-1]) == 1 else ".,".replace(marks[-1], "")
