"""Turns arguments into checked, read-only arrays of one layout, so that kernels compile once."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from edgeplace._shared.outcomes import ProblemError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Shape = tuple[int | None, ...]
"""`None` stands for any length."""

_Scalar = TypeVar("_Scalar", bound=np.generic)


def amounts(name: str, value: ArrayLike, shape: Shape, *, infinite: bool = False) -> Floats:
    """Numbers that are not negative. A single number fills a fully known shape."""
    array = _shaped(name, value, shape)
    _refuse(name, array, np.isnan(array), "a number")
    _refuse(name, array, array < 0, "at least 0")
    if not infinite:
        _refuse(name, array, np.isinf(array), "finite")
    return _frozen(array)


def integers(
    name: str, value: ArrayLike, shape: Shape, *, least: int = 0, below: int = 2**53
) -> Ints:
    """Whole numbers from `least` up to, but without, `below`."""
    array = _shaped(name, value, shape)
    _refuse(name, array, ~np.isfinite(array) | (array != np.floor(array)), "a whole number")
    _refuse(name, array, array < least, f"at least {least}")
    _refuse(name, array, array >= below, f"less than {below}")
    return _frozen(array.astype(np.int64))


def flags(name: str, value: ArrayLike, shape: Shape) -> Flags:
    """Booleans, or 0 and 1."""
    if isinstance(value, np.ndarray) and value.dtype == np.bool_ and value.shape == shape:
        return _frozen(np.array(value, order="C"))
    array = _shaped(name, value, shape)
    _refuse(name, array, (array != 0) & (array != 1), "true or false")
    return _frozen(array.astype(np.bool_))


def _shaped(name: str, value: ArrayLike, shape: Shape) -> Floats:
    try:
        array = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise ProblemError(f"{name} is not a rectangular array of numbers: {error}") from None
    known = tuple(length for length in shape if length is not None)
    if array.ndim == 0 and len(known) == len(shape):
        return np.full(known, array)
    if array.ndim != len(shape) or any(
        wanted not in (None, length) for wanted, length in zip(shape, array.shape, strict=True)
    ):
        wanted = ", ".join("any" if length is None else str(length) for length in shape)
        raise ProblemError(f"{name} has shape {array.shape}; it must have shape ({wanted})")
    return array


def _refuse(name: str, array: Floats, wrong: NDArray[Any], rule: str) -> None:
    if wrong.any():
        index = np.unravel_index(int(np.argmax(wrong)), array.shape)
        place = f"[{', '.join(map(str, index))}]" if index else ""
        raise ProblemError(f"{name}{place} is {array[index]:g}; it must be {rule}")


def _frozen(array: NDArray[_Scalar]) -> NDArray[_Scalar]:
    array.flags.writeable = False
    return array
