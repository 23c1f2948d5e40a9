"""What a solve or a check can end with."""

from dataclasses import dataclass


class ProblemError(ValueError):
    """An argument is not a valid part of a problem. The message starts with its name."""


class TooLargeError(ValueError):
    """`exact` cannot hold a problem of this size."""


@dataclass(frozen=True)
class Violation:
    """One constraint that a placement breaks."""

    constraint: str
    message: str

    def __str__(self) -> str:
        return f"{self.constraint}: {self.message}"


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """The fields that every problem's `Result` has."""

    algorithm: str
    optimal: bool = False
    """Whether optimality was proved."""
    timed_out: bool = False
    """Whether the time limit ended the solve. Only then can equal seeds give different results."""
