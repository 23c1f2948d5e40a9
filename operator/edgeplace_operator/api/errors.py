"""What is wrong with a resource, in words that say where it is and how to mend it."""

from collections.abc import Iterable
from difflib import get_close_matches

MOST_PROBLEMS = 50
"""How many are listed; more would not be read, and cost time to word."""

_LONGEST_QUOTE = 60


class InvalidResource(ValueError):
    """One problem with one field, such as `spec.players[2].site`; `""` is the whole object."""

    def __init__(self, field: str, problem: str) -> None:
        super().__init__(field, problem)
        self.field = field
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.field}: {self.problem}" if self.field else self.problem


def field_path(*steps: str | int) -> str:
    """Join steps as Kubernetes writes them: `spec.players[2].site`."""
    path = ""
    for step in steps:
        if isinstance(step, int):
            path += f"[{step}]"
        elif step:
            path += ("." if path and not step.startswith("[") else "") + printable(step, 200)
    return path


def printable(text: str, longest: int = _LONGEST_QUOTE) -> str:
    """A user's text made fit for one line of a terminal or a log."""
    short = text if len(text) <= longest else text[:longest] + "..."
    return short if short.isprintable() else repr(short)[1:-1]


def shown(value: object) -> str:
    """A value as a message names it: briefly, and in the words of YAML rather than Python."""
    match value:
        case None:
            return "null"
        case bool():
            return str(value).lower()
        case str():
            return f'"{printable(value)}"'
        case dict():
            return "a mapping"
        case list():
            return "a list"
        case int() if value.bit_length() > 200:
            return "a huge number"
    return printable(str(value))


def closest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` is probably a misspelling of."""
    by_folded = {name.lower(): name for name in known}
    folded = word[:100].lower().replace("_", "")
    matches = get_close_matches(folded, by_folded, n=1, cutoff=0.7)
    return by_folded[matches[0]] if matches else None


def unknown_field(name: str, known: Iterable[str]) -> str:
    """The problem of a field that does not exist, with the likeliest right one."""
    names = list(known)
    if meant := closest(name, names):
        return f'unknown field; did you mean "{meant}"?'
    if 0 < len(names) <= 10:
        return f"unknown field; the fields here are {', '.join(names)}"
    return "unknown field"


def wrong_type(expected: str, value: object) -> str:
    """The problem of a value of another type, with the cure for YAML's usual surprises."""
    problem = f"must be {expected}, not {shown(value)}"
    if expected == "a string" and isinstance(value, bool):
        return f"{problem}; put it in quotes (YAML reads y, n, yes, no, on and off as booleans)"
    if expected == "a string" and isinstance(value, int | float):
        return f"{problem}; put it in quotes"
    if expected.endswith("number") and isinstance(value, str):
        return f"{problem}; write it without quotes or a unit"
    return problem
