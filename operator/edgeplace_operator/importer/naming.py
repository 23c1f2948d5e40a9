"""From what a file calls a place to a valid site name."""

import hashlib
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

_LONGEST_NAME = 63
# Latin letters that Unicode does not split into a base letter and an accent.
_LOWER_CASE = {
    "ß": "ss", "æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "ð": "d", "þ": "th", "ħ": "h",
}  # fmt: skip
_LETTERS = str.maketrans(
    _LOWER_CASE
    | {old.upper(): new.capitalize() for old, new in _LOWER_CASE.items() if old != "ß"}
    | {"\N{LATIN SMALL LETTER DOTLESS I}": "i", "'": "", "\N{RIGHT SINGLE QUOTATION MARK}": ""}
)


@dataclass(eq=False)
class Place:
    label: str
    location: tuple[float, float] | None = None
    coverage_km: float | None = None


class Places:
    """The places of an import, found by id or by label, in any letter case."""

    def __init__(self) -> None:
        self.all: list[Place] = []
        self.respelled: dict[str, Place] = {}
        self._by_id: dict[str, Place] = {}
        self._by_label: dict[str, list[Place]] = {}

    def add(self, place: Place, id: str | None = None) -> Place:
        self.all.append(place)
        self._by_label.setdefault(fold(place.label), []).append(place)
        if id:
            self._by_id[fold(id)] = place
        return place

    def find(self, text: str) -> list[Place]:
        """The places that `text` may mean; an id, then the very same spelling, goes first."""
        key = fold(text)
        if key in self._by_id:
            return [self._by_id[key]]
        alike = self._by_label.get(key, [])
        same = [place for place in alike if place.label == text]
        if len(alike) == 1 and not same:
            self.respelled[text] = alike[0]
        return same or alike


def fold(text: str) -> str:
    return " ".join(text.split()).casefold()


def site_name(label: str) -> str:
    """The nearest valid label value. Letter case stays, since it must match the nodes' labels."""
    letters = unicodedata.normalize("NFKD", label[:1000].translate(_LETTERS))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    name = re.sub(r"[._-]*[^A-Za-z0-9._-][^A-Za-z0-9]*", "-", plain).strip("._-")
    if not name or any(letter.isalpha() and not letter.isascii() for letter in plain):
        # Another script: what is left would not tell two places apart.
        return _with_suffix(name or "site", short_hash(label))
    return name[:_LONGEST_NAME].rstrip("._-")


def site_names(places: list[Place]) -> dict[Place, str]:
    """A different name for each place. A label that is valid as it stands keeps it."""
    wanted = {place: site_name(place.label) for place in places}
    reserved = set(wanted.values())
    numbered: dict[str, Iterator[int]] = {}
    names = {}
    for place in sorted(places, key=lambda place: wanted[place] != place.label):
        name = wanted[place]
        if name in numbered:
            candidates = (_with_suffix(wanted[place], str(number)) for number in numbered[name])
            name = next(candidate for candidate in candidates if candidate not in reserved)
            reserved.add(name)
        else:
            numbered[name] = count(2)
        names[place] = name
    return {place: names[place] for place in places}


def short_hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:8]


def _with_suffix(name: str, suffix: str) -> str:
    return f"{name[: _LONGEST_NAME - len(suffix) - 1].rstrip('._-')}-{suffix}"
