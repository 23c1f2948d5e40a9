"""Amounts as whole numbers, so that adding, subtracting and comparing them never rounds."""

import math
from collections.abc import Callable

import numpy as np

from edgeplace._shared.arrays import Floats

_DIGITS = 14
_NOISE = 2 * np.finfo(np.float64).eps


def whole_units(needs: Floats, limits: Floats, largest: float) -> tuple[Floats, Floats]:
    """Rescales both so that sums up to `largest` are exact.

    The unit is a power of ten, so three needs of 0.1 fit a limit of 0.3. Whatever is finer than the
    unit is rounded to the safe side.
    """
    if largest <= 2**53 and (needs == np.floor(needs)).all():
        return needs.copy(), np.floor(limits)
    digits = math.ceil(math.log10(largest)) if largest > 0 else 0
    scale = 10.0 ** min(_DIGITS - digits, 300)
    return _scaled(needs, scale, np.ceil), _scaled(limits, scale, np.floor)


def _scaled(values: Floats, scale: float, to_safety: Callable[[Floats], Floats]) -> Floats:
    with np.errstate(invalid="ignore", over="ignore"):
        scaled = values * scale
        nearest = np.rint(scaled)
        return np.where(np.abs(scaled - nearest) <= _NOISE * scaled, nearest, to_safety(scaled))
