"""Kubernetes quantities (`500m`, `1.5Gi`, `1e3`), in exact integer arithmetic.

The official client's parser takes forms that the API server refuses (`1K`, `1_000`, `NaN`) and
does not round as it does.
"""

import re
from functools import lru_cache

from edgeplace_operator.api.errors import shown

MAX_MILLI = (2**63 - 1) * 1000
"""Kubernetes caps a quantity at 2^63 - 1 units, and so do we."""

_GRAMMAR = re.compile(
    r"(?P<sign>[+-]?)(?=\.?[0-9])(?P<whole>[0-9]*)(?:\.(?P<fraction>[0-9]*))?"
    r"(?:(?P<binary>[KMGTPE])i|(?P<decimal>[numkMGTPE])|[eE](?P<exponent>[+-]?[0-9]+))?"
)
_POWERS_OF_TEN = {"n": -9, "u": -6, "m": -3, "k": 3, "M": 6, "G": 9, "T": 12, "P": 15, "E": 18}
_LONGEST = 1000


def parse_milli(value: str | int | float) -> int:
    """The quantity in thousandths, rounded away from zero. Raises ValueError if it is none."""
    if isinstance(value, str):
        return _parse(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise _not_a_quantity(value)
    if isinstance(value, int):
        return max(-MAX_MILLI, min(value * 1000, MAX_MILLI))
    return _parse(repr(value))


@lru_cache(maxsize=4096)
def _parse(text: str) -> int:
    parts = _GRAMMAR.fullmatch(text) if len(text) <= _LONGEST else None
    if parts is None:
        raise _not_a_quantity(text)
    fraction = parts["fraction"] or ""
    digits = int(parts["whole"] + fraction)
    if parts["binary"]:
        digits <<= 10 * (1 + "KMGTPE".index(parts["binary"]))
    power = _POWERS_OF_TEN.get(parts["decimal"]) or int(parts["exponent"] or 0)
    # Past these powers the result is the cap or one thousandth, whatever the digits are.
    power = max(-len(text) - 30, min(power + 3 - len(fraction), 30))
    milli: int = digits * 10**power if power >= 0 else -(-digits // 10**-power)
    return min(milli, MAX_MILLI) * (-1 if parts["sign"] == "-" else 1)


def _not_a_quantity(value: object) -> ValueError:
    return ValueError(f"{shown(value)} is not a quantity; write one such as 500m, 2, 1.5 or 512Mi")
