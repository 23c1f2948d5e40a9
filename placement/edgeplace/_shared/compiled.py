"""Marks the search kernels, and runs them compiled or interpreted. numba loads on first need.

numba notices a change only in the file of the cached function itself. After editing a kernel that
another file calls, run `make clean`.
"""

import functools
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from edgeplace._shared import background, interpreted

Stream = NDArray[np.uint64]
_Function = TypeVar("_Function", bound=Callable[..., Any])

_STEP = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_WORD = 2**64 - 1

_lock = threading.RLock()
_unannounced: list[tuple[Any, Callable[[], Any]]] = []
"""What kernels may call but numba does not know yet, each with the maker of its dispatcher."""


class Kernel:
    """A function that Python calls. Compiled, it is cached on disk and runs without the GIL."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._dispatcher: Any = None

    def __call__(self, *arguments: Any) -> Any:
        if not interpreted.allowed():
            return self.run(arguments)
        interpret = functools.partial(interpreted.call, self._function)
        if not self.loaded and (interpreted.beats_loading() or self._not_worth_compiling()):
            return interpret(*arguments)
        return self.run(arguments, interpret)

    @property
    def loaded(self) -> bool:
        return self._dispatcher is not None and bool(self._dispatcher.overloads)

    def run(self, arguments: tuple[Any, ...], meanwhile: Callable[..., Any] | None = None) -> Any:
        """Runs it compiled, or runs `meanwhile` if another process is still compiling it."""
        if _unannounced:
            _announce()
        return background.call(self._dispatcher or self.dispatcher(), arguments, meanwhile)

    def dispatcher(self) -> Any:
        with _lock:
            if self._dispatcher is None:
                try:
                    self._dispatcher = _njit(self._function, nogil=True, cache=True)
                except RuntimeError:  # No folder for the cache is writable.
                    cache = background.use_temporary_cache()
                    self._dispatcher = _njit(self._function, nogil=True, cache=cache)
            return self._dispatcher

    def _not_worth_compiling(self) -> bool:
        return interpreted.beats_compiling() and not background.started() and not self._cached()

    def _cached(self) -> bool:
        """A guess from the names of numba's files. A wrong one costs only time."""
        folder = self.dispatcher().stats.cache_path
        if folder is None:
            return False
        source = Path(self._function.__code__.co_filename)
        indexes = Path(folder).glob(f"{source.stem}.{self._function.__name__}-*.nbi")
        return any(index.stat().st_mtime >= source.stat().st_mtime for index in indexes)


def kernel(function: _Function) -> _Function:
    """Marks a function that Python calls."""
    marked = Kernel(function)
    _unannounced.append((marked, marked.dispatcher))
    return cast(_Function, marked)


def step(function: _Function, **options: bool) -> _Function:
    """Marks a function that only kernels call, and that allocates no array.

    Without reference counting, passing a named tuple of arrays costs nothing.
    """
    _unannounced.append((function, lambda: _njit(function, **_STEP, **options)))
    return function


def _njit(function: Callable[..., Any], **options: bool) -> Any:
    import numba

    return numba.njit(error_model="numpy", **options)(function)


def _announce() -> None:
    """Tells numba which dispatcher stands for each marked function."""
    with _lock:
        while _unannounced:
            marked, make = _unannounced[0]
            marked.compiled = make()  # The type refers to it only weakly.
            marked._numba_type_ = marked.compiled._numba_type_
            del _unannounced[0]


def stream(seed: int) -> Stream:
    """The state of a SplitMix64 generator. Each solve owns one, so threads share nothing."""
    return np.array([seed], dtype=np.uint64)


def uniform(state: Stream) -> float:
    """A number from 0 up to, but without, 1."""
    bits = state[0] = (int(state[0]) + 0x9E3779B97F4A7C15) & _WORD
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9 & _WORD
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB & _WORD
    return ((bits ^ (bits >> 31)) >> 11) / 2.0**53


def _uniform(state: Stream) -> float:
    """`uniform` for numba, whose integers wrap around."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = state[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


_unannounced.append((uniform, lambda: _njit(_uniform, **_STEP)))


@step
def below(state: Stream, count: int) -> int:
    """A whole number from 0 up to, but without, `count`."""
    return int(uniform(state) * count)
