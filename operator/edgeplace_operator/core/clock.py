"""The API server's time, which is the one clock that the operator and its probes all share.

Creation times come from it, and the times that we write must mean the same to the next leader and
to other nodes. Each reply's `Date` header says how far this machine's clock is from it.
"""

import time
from email.utils import parsedate_to_datetime
from functools import lru_cache

_TOLERANCE = 1.0
"""The header has whole seconds, so a clock that is this close is left alone."""

_offset = 0.0


def now() -> float:
    """Seconds since the epoch, by the API server's clock once it has answered."""
    return time.time() + _offset


def observe(date: str | None, sent: float) -> None:
    """Takes the `Date` of a reply that has just come, to a request sent at `time.time()`."""
    global _offset
    if date is None or (stamped := _parse(date)) is None:
        return
    least, most = stamped - time.time(), stamped + 1 - sent
    if not least - _TOLERANCE <= _offset <= most + _TOLERANCE:
        _offset = 0.0 if least <= 0 <= most else least + 0.5


@lru_cache(maxsize=4)
def _parse(date: str) -> float | None:
    try:
        return parsedate_to_datetime(date).timestamp()
    except ValueError:
        return None
