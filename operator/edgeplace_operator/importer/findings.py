"""What the readers find, before it becomes manifests."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from edgeplace_operator.importer.naming import Place, Places

MOST_BYTES = 64 * 2**20
MOST_SITES = 2000
MOST_LINKS = 20_000

_EXAMPLES = 5


class Unreadable(Exception):
    """A fault of the file being read. Whoever opened the file adds its name."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(f"line {line}: {message}" if line else message)


class NoLatencies(Unreadable):
    """The table is about something else, as opposed to having a mistake in it."""


class Reading(NamedTuple):
    """One measurement. An infinite RTT says that the pair is unreachable."""

    rtt_ms: float
    jitter_ms: float | None = None
    loss_ratio: float | None = None


class Link(NamedTuple):
    ends: tuple[Place, Place]
    rtt_ms: float
    bandwidth_mbps: float | None = None


@dataclass
class Findings:
    places: Places = field(default_factory=Places)
    listed: int = 0
    """How many of the places, the first ones, are from the site list."""
    readings: dict[tuple[Place, Place], list[Reading]] = field(
        default_factory=lambda: defaultdict(list)
    )
    links: list[Link] = field(default_factory=list)
    directed: bool = False
    """Whether a link and its reverse are one cable, and not two."""
    notes: list[str] = field(default_factory=list)

    def add_place(self, place: Place, line: int | None, id: str | None = None) -> Place:
        if len(self.places.all) == MOST_SITES:
            raise Unreadable(f"there are more sites than the limit of {MOST_SITES:,}", line)
        return self.places.add(place, id)

    def add_reading(self, source: Place, target: Place, reading: Reading) -> None:
        if source is not target:  # A site is 0 ms from itself, whatever a ping of it took.
            self.readings[source, target].append(reading)


def some_of(texts: Collection[str]) -> str:
    """A few examples for a message, quoted so that no control character reaches a terminal."""
    shown = ", ".join(quoted(text) for text in list(texts)[:_EXAMPLES])
    return shown if len(texts) <= _EXAMPLES else f"{shown} and {len(texts) - _EXAMPLES} more"


def quoted(text: str) -> str:
    return repr(text if len(text) <= 80 else text[:80] + "...")
