"""How many game servers to start ahead of their matches at each site."""

from edgeplace.pools._size import Sizing, size

__all__ = ["Sizing", "size"]
