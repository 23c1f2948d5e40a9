"""A compilation setting for the innermost steps of a search."""

from collections.abc import Callable
from typing import Any, TypeVar

from edgeplace._shared.compiled import step

_Function = TypeVar("_Function", bound=Callable[..., Any])


def inlined(function: _Function) -> _Function:
    """As `compiled.step`, but merged into its callers.

    A call copies every field of each named tuple that it passes, which can cost more than the step.
    """
    return step(function, forceinline=True)
