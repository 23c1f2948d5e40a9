"""Tells the first plan of a session or pod from its later ones."""

from dataclasses import dataclass

from edgeplace_operator.cache.state import ReconcileState

_ROUNDING_SECONDS = 2.0


@dataclass
class Seen:
    """When it arrived, once it has been counted."""

    at: float | None = None


def first_seen(state: ReconcileState, created: float, now: float) -> float | None:
    """The time of its arrival, when first asked. Creation times are only whole seconds."""
    seen = state.of(Seen)
    if seen.at is not None:
        return None
    seen.at = now if now - created < _ROUNDING_SECONDS else created
    return seen.at
