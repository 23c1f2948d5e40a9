"""Coordinates in node labels. A label value cannot start with `-`, so a letter gives the sign."""

import re

from edgeplace_operator.api.errors import shown

_DEGREES = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([NSEWnsew]?)")


def parse_latitude(text: str) -> float:
    """Degrees north, from `37.81S`, `50.11N` or `50.11`. Raises ValueError."""
    return _parse(text, "latitude", positive="N", negative="S", limit=90)


def parse_longitude(text: str) -> float:
    """Degrees east, from `74.01W`, `144.96E` or `144.96`. Raises ValueError."""
    return _parse(text, "longitude", positive="E", negative="W", limit=180)


def _parse(text: str, what: str, *, positive: str, negative: str, limit: int) -> float:
    if parts := _DEGREES.fullmatch(text) if len(text) <= 63 else None:
        degrees, side = float(parts[1]), parts[2].upper()
        if degrees <= limit and side in ("", positive, negative):
            return 0.0 - degrees if side == negative else degrees
    raise ValueError(
        f"{shown(text)} is not a {what}; write 0 to {limit} degrees, "
        f"such as 37.81{positive} or 37.81{negative}"
    )
