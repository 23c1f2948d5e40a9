"""Waiting on a condition rather than for a time."""

import time
from collections.abc import Callable
from typing import TypeVar

_Value = TypeVar("_Value")

PATIENCE = 90.0
"""Seconds. Generous, since only a failure waits this long."""


def wait_for(
    condition: Callable[[], _Value | None],
    what: str | Callable[[], str] = "a condition",
    timeout: float = PATIENCE,
) -> _Value:
    """Gives the first true value of `condition`. A callable `what` is asked only on a time-out."""
    deadline, pause = time.monotonic() + timeout, 0.01
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout:g} s for {what() if callable(what) else what}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.2)
    return value
