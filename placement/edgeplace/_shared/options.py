"""The options that every `solve` takes."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real

from edgeplace._shared.outcomes import ProblemError

_EXACT_SECONDS = 60.0
_stopped: ContextVar[float] = ContextVar("stopped", default=0.0)


def _now() -> float:
    return time.monotonic() - _stopped.get()


@contextmanager
def clock_stopped() -> Iterator[None]:
    """The time in here counts against no deadline of this thread."""
    started = time.monotonic()
    try:
        yield
    finally:
        _stopped.set(_stopped.get() + time.monotonic() - started)


class Deadline:
    """A cap on a solve. Searches are bounded by work, and look here between slices of it."""

    def __init__(self, time_limit: float | None) -> None:
        self._end = math.inf if time_limit is None else _now() + time_limit
        self.hit = False

    def remaining(self) -> float:
        return max(0.0, self._end - _now())

    def shorten(self, seconds: float) -> None:
        self._end = min(self._end, _now() + seconds)

    def passed(self) -> bool:
        """Whether to stop now. `hit` remembers a yes, for `Result.timed_out`."""
        self.hit = self.hit or self.remaining() == 0
        return self.hit


def start(algorithm: str, known: Sequence[str], seed: int, time_limit: float | None) -> Deadline:
    """Checks the options and starts the clock. `exact` never runs without a limit."""
    if algorithm not in known:
        raise ProblemError(f"algorithm is {algorithm!r}; it must be one of {', '.join(known)}")
    if not isinstance(seed, Integral) or not 0 <= seed < 2**63:
        raise ProblemError(f"seed is {seed!r}; it must be a whole number from 0 to 2**63 - 1")
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit > 0):
        raise ProblemError(f"time_limit is {time_limit!r}; it must be a positive number of seconds")
    if algorithm == "exact" and time_limit is None:
        time_limit = _EXACT_SECONDS
    return Deadline(time_limit)
