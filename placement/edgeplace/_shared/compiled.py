"""Compilation settings and random numbers for the search kernels.

numba notices a change only in the file of the cached function itself. After editing a kernel that
another file calls, run `make clean`.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Stream = NDArray[np.uint64]
_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compiles a function that Python calls: cached on disk, and running without the GIL."""
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # No writable cache folder: compile in every process instead.
        return cast(_Function, numba.njit(nogil=True, error_model="numpy")(function))


def step(function: _Function) -> _Function:
    """Compiles a function that only kernels call, and that allocates no array.

    Without reference counting, passing a named tuple of arrays costs nothing.
    """
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(error_model="numpy", **options)(function))


def stream(seed: int) -> Stream:
    """The state of a SplitMix64 generator. Each solve owns one, so threads share nothing."""
    return np.array([seed], dtype=np.uint64)


@step
def uniform(state: Stream) -> float:
    """A number from 0 up to, but without, 1."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = state[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@step
def below(state: Stream, count: int) -> int:
    """A whole number from 0 up to, but without, `count`."""
    return int(uniform(state) * count)
