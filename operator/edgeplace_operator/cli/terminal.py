"""Tables, colours and messages. Users' text is never allowed to drive the terminal."""

import os
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from enum import StrEnum
from typing import NamedTuple, TextIO

from rich.cells import cell_len

from edgeplace_operator.api.errors import printable
from edgeplace_operator.report.bidi import isolated

_GAP = "  "


class Style(StrEnum):
    PLAIN = ""
    BOLD = "1"
    DIM = "2"
    RED = "31"
    GREEN = "32"
    YELLOW = "33"


class Styled(NamedTuple):
    text: str
    style: Style


Cell = str | Styled


class Terminal:
    """Colours and wraps only for a person: a pipe gets plain, whole lines."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._colour = is_terminal(stream) and not os.environ.get("NO_COLOR")
        self._width = max(shutil.get_terminal_size().columns, 40) if is_terminal(stream) else None
        self._written = False

    def gap(self) -> None:
        """An empty line, unless it would be the first, or follow another."""
        self._stream.write("\n" * self._written)
        self._written = False

    def line(self, *cells: Cell, indent: int = 0) -> None:
        """Cells side by side. Only the last is wrapped."""
        *first, last = map(_safe, cells)
        start = " " * indent + "".join(self._paint(cell) + " " for cell in first)
        used = indent + sum(_width(cell.text) + 1 for cell in first)
        self._write([start + self._wrapped(last, used, min(used, indent + 4))])

    def heading(self, text: str) -> None:
        self.gap()
        self.line(Styled(text, Style.BOLD))

    def table(self, header: Sequence[str], rows: Iterable[Sequence[Cell]], indent: int = 0) -> None:
        """A title that starts with ">" is aligned right. An empty column is left out."""
        cells = [[_safe(cell) for cell in row] for row in rows]
        columns = [n for n in range(len(header)) if any(row[n].text for row in cells)]
        if not columns:
            return
        cells.insert(0, [_safe(Styled(title.removeprefix(">"), Style.BOLD)) for title in header])
        widths = {n: max(_width(row[n].text) for row in cells) for n in columns}
        before_last = indent + sum(widths[n] + len(_GAP) for n in columns[:-1])

        def padded(cell: Styled, n: int) -> str:
            padding = " " * (widths[n] - _width(cell.text))
            if header[n].startswith(">"):
                return padding + self._paint(cell)
            if n == columns[-1]:
                return self._wrapped(cell, before_last, before_last)
            return self._paint(cell) + padding

        lines = (" " * indent + _GAP.join(padded(row[n], n) for n in columns) for row in cells)
        self._write(line.rstrip() for line in lines)

    def _wrapped(self, cell: Styled, used: int, hang: int) -> str:
        if self._width is None or used + len(cell.text) <= self._width or hang > self._width - 24:
            return self._paint(cell)
        lines = textwrap.wrap(
            cell.text,
            self._width,
            initial_indent=" " * used,
            subsequent_indent=" " * hang,
            break_long_words=False,
            break_on_hyphens=False,
        )
        return self._paint(Styled("\n".join(lines)[used:], cell.style))

    def _paint(self, cell: Styled) -> str:
        painted = self._colour and cell.style and cell.text
        text = cell.text if self._width is None else isolated(cell.text)
        return f"\x1b[{cell.style}m{text}\x1b[0m" if painted else text

    def _write(self, lines: Iterable[str]) -> None:
        self._stream.writelines(line + "\n" for line in lines)
        self._written = True


def is_terminal(stream: TextIO) -> bool:
    return stream.isatty() and os.environ.get("TERM") != "dumb"


def warn(warnings: Iterable[str]) -> None:
    terminal = Terminal(sys.stderr)
    for warning in warnings:
        terminal.line(Styled("warning:", Style.YELLOW), warning)


def ms(value: float | None) -> str:
    return "-" if value is None or value == float("inf") else f"{value:.1f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Sequence[str], most: int) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def _safe(cell: Cell) -> Styled:
    cell = Styled(cell, Style.PLAIN) if isinstance(cell, str) else cell
    text = cell.text
    return cell if text.isprintable() else Styled(printable(text, len(text)), cell.style)


def _width(text: str) -> int:
    return len(text) if text.isascii() else cell_len(text)
