"""Prices on scarce room, so that a match leaves it to later ones that have no other site near."""

from edgeplace.scarcity._learn import learn, memory
from edgeplace.scarcity._prices import Prices

__all__ = ["Prices", "learn", "memory"]
