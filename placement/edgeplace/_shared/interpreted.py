"""Runs the kernels of a small search as plain Python, where that ends sooner than compiling them.

A kernel must decide the same both ways: it calls no numpy reduction or sort, and it squares by
multiplying, as numba does.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from edgeplace._shared import options

_LOADING_SECONDS = 1.0
"""About what it takes to load numba and a cached kernel."""
_PATIENCE_SECONDS = 5.0
"""A process that has interpreted for this long is better off compiling."""

_small: ContextVar[bool] = ContextVar("small", default=False)
_brief: ContextVar[bool] = ContextVar("brief", default=False)
_spent = 0.0


@contextmanager
def small_search(small: bool, *, brief: bool = False) -> Iterator[None]:
    """If `small`, the kernels that are called in here may be interpreted.

    `brief` ones end before numba would have loaded. They get memoryviews, so their numbers are
    Python's own: none may overflow, or be divided by zero.
    """
    was_small, was_brief = _small.set(small), _brief.set(small and brief)
    try:
        yield
    finally:
        _brief.reset(was_brief)
        _small.reset(was_small)


def allowed() -> bool:
    return _small.get()


def beats_loading() -> bool:
    return _brief.get() and _spent < _LOADING_SECONDS


def beats_compiling() -> bool:
    return _small.get() and _spent < _PATIENCE_SECONDS


def call(function: Callable[..., Any], *arguments: Any) -> Any:
    """It counts against no time limit, which would else give another plan than compiled code."""
    global _spent
    started = time.thread_time()
    with options.clock_stopped(), np.errstate(all="ignore"):
        result = function(*(map(viewed, arguments) if _brief.get() else arguments))
    _spent += time.thread_time() - started
    return result


def viewed(value: Any) -> Any:
    """Python indexes a memoryview several times faster than the array behind it."""
    if isinstance(value, tuple):
        return type(value)(*map(viewed, value))
    return value.data if isinstance(value, np.ndarray) else value
