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
from edgeplace._shared.compiled import Kernel
from edgeplace._shared.interpreted import viewed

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
    marked = Kernel(function)

    def interpret(*arguments: Any) -> Any:
        return function(*map(viewed, arguments))

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        if not marked.loaded:
            if len(arguments[0].node_of) <= SMALL:
                return interpret(*arguments)
            _register_steps()
        return marked.run(arguments, interpret)

    return cast(_Function, run)


def _register_steps() -> None:
    from numba.extending import register_jitable

    with _lock:
        while _unregistered:
            register_jitable(_nrt=False, error_model="numpy", forceinline=True)(_unregistered.pop())


def stream(seed: int) -> Ints:
    """The state of `uniform`."""
    return np.random.default_rng(seed).integers(1, _PRIME, 1)


@step
def uniform(state: Ints) -> float:
    """Between 0 and 1. Lehmer's generator never overflows, so Python and numba agree on it."""
    state[0] = state[0] * 48271 % _PRIME
    number: float = state[0] / _PRIME
    return number
