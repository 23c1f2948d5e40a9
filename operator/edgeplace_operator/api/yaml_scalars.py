"""What an unquoted YAML scalar means to kubectl.

PyYAML differs: to it `y` and `1e3` are strings, `1:30` is 90 and `2026-01-31` is a date.
"""

import math
import re
from ctypes import c_float
from decimal import Decimal
from functools import lru_cache

Scalar = None | bool | int | float | str

_WORDS: dict[str, Scalar] = {
    prefix + spelling: value
    for prefix, words, value in (
        ("", "y yes true on", True),
        ("", "n no false off", False),
        ("", "~ null", None),
        (".", "inf", math.inf),
        ("+.", "inf", math.inf),
        ("-.", "inf", -math.inf),
    )
    for word in words.split()
    for spelling in (word, word.title(), word.upper())
}
_WORDS.update({"": None, ".nan": math.nan, ".NaN": math.nan, ".NAN": math.nan})

_INTEGER = re.compile(r"[-+]?(0[xX][0-9a-fA-F]+|0[bB][01]+|0[oO][0-7]+|(0[0-7]*)|[1-9][0-9]*)")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_STRAY_UNDERSCORE = re.compile(r"(?<![0-9])_|_(?![0-9])")
_LONGEST_NUMBER = 400


def resolve(text: str) -> Scalar:
    """The value of an unquoted scalar."""
    if text in _WORDS:
        return _WORDS[text]
    if text[0] in "0123456789+-." and len(text) <= _LONGEST_NUMBER:
        return _number_or_text(text)
    return text


@lru_cache(maxsize=4096)
def _number_or_text(text: str) -> Scalar:
    if text[0] == "." and _STRAY_UNDERSCORE.search(text):
        return text
    digits = text.replace("_", "")
    if parts := _INTEGER.fullmatch(digits):
        integer = int(digits, 8 if parts[2] else 0)
        if -(2**63) <= integer < 2 ** (63 if text[0] == "+" else 64):
            return integer
    if _FLOAT.fullmatch(digits) and math.isfinite(number := float(digits)):
        # kubectl goes through JSON, where Go writes 1e3 as 1000.
        return int(number) if number.is_integer() and abs(number) < 2**53 else number
    return text


def as_key(text: str, value: bool | int | float) -> str:
    """The key that kubectl makes of a scalar that is not a string: `no` becomes "false"."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and _INTEGER.fullmatch(text.replace("_", "")):
        return str(value)
    # Go's %g, with the fewest digits that tell one float32 from the next.
    single = c_float(float(text.replace("_", "")) if value == 0 else value).value
    if not math.isfinite(single):
        return str(single).replace("inf", ".inf").replace("nan", ".nan")
    spellings = (f"{single:.{decimals}e}" for decimals in range(9))
    shortest = next(each for each in spellings if c_float(float(each)).value == single)
    return f"{Decimal(shortest):f}" if -4 <= Decimal(shortest).adjusted() < 6 else shortest
