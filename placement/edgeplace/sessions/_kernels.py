"""Runs the same search code compiled or interpreted.

Loading numba takes longer than interpreting a small problem, and compiling takes far longer. So a
kernel is compiled when it first meets a large problem, and from then on small ones use that too.
Kernels only add, multiply, divide and compare, and draw from `uniform`, so both ways
give the same placement.
"""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from edgeplace._shared.arrays import Ints

_PRIME = 2**31 - 1
SMALL = 32
"""The most sessions that are placed without numba."""

_Function = TypeVar("_Function", bound=Callable[..., Any])
_unregistered: list[Callable[..., Any]] = []
_lock = threading.Lock()


def step(function: _Function) -> _Function:
    """Marks a function that kernels call, and that allocates no array."""
    _unregistered.append(function)
    return function


def kernel(function: _Function) -> _Function:
    """Marks a function that Python calls, whose first argument has a `node_of`."""
    compiled: Callable[..., Any] | None = None

    @functools.wraps(function)
    def run(packing: Any, *arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            if len(packing.node_of) <= SMALL:
                return function(_viewed(packing), *map(_viewed, arguments))
            compiled = _compile(function)
        return compiled(packing, *arguments)

    return cast(_Function, run)


def _viewed(value: Any) -> Any:
    """Python indexes a memoryview several times faster than the array behind it."""
    if isinstance(value, tuple):
        return type(value)(*map(_viewed, value))
    return value.data if isinstance(value, np.ndarray) else value


def _compile(function: _Function) -> _Function:
    from numba.extending import register_jitable

    from edgeplace._shared import compiled

    with _lock:
        while _unregistered:
            register_jitable(_nrt=False, error_model="numpy", forceinline=True)(_unregistered.pop())
    return compiled.kernel(function)


def stream(seed: int) -> Ints:
    """The state of `uniform`."""
    return np.random.default_rng(seed).integers(1, _PRIME, 1)


@step
def uniform(state: Ints) -> float:
    """Between 0 and 1. Lehmer's generator never overflows, so Python and numba agree on it."""
    state[0] = state[0] * 48271 % _PRIME
    number: float = state[0] / _PRIME
    return number
