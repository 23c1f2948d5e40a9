"""The links that sessions reserve bandwidth on."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from numpy.typing import ArrayLike

from edgeplace._shared.arrays import Floats, amounts
from edgeplace._shared.outcomes import ProblemError


@dataclass(frozen=True, init=False, eq=False)
class Bandwidth:
    """A session reserves its demand once on each link that any of its players' routes uses.

    Args:
        demand: [S] what each session reserves. One number fills it.
        capacity: [L] what each link has left; `inf` is unlimited.
        sources: for each session, the access points of its players.
        routes: `routes[access point][node]` holds the indices of the links on the way.
    """

    demand: Floats
    capacity: Floats
    sources: tuple[tuple[int, ...], ...]
    routes: tuple[tuple[tuple[int, ...], ...], ...]

    def __init__(
        self,
        *,
        demand: ArrayLike,
        capacity: ArrayLike,
        sources: Iterable[Iterable[int]],
        routes: Iterable[Iterable[Iterable[int]]],
    ) -> None:
        capacity = amounts("bandwidth.capacity", capacity, (None,), infinite=True)
        routes = tuple(
            _index_lists(f"bandwidth.routes[{point}]", row, len(capacity))
            for point, row in enumerate(_items("bandwidth.routes", routes))
        )
        sources = _index_lists("bandwidth.sources", sources, len(routes))
        vars(self).update(
            demand=amounts("bandwidth.demand", demand, (len(sources),)),
            capacity=capacity,
            sources=sources,
            routes=routes,
        )


def require_shape(bandwidth: Bandwidth, sessions: int, nodes: int) -> None:
    """Refuses a `Bandwidth` that was made for another problem."""
    if not isinstance(bandwidth, Bandwidth):
        raise ProblemError(f"bandwidth is a {type(bandwidth).__name__}; it must be a Bandwidth")
    if (count := len(bandwidth.sources)) != sessions:
        raise ProblemError(f"bandwidth.sources has {count} entries, for {sessions} sessions")
    for point, row in enumerate(bandwidth.routes):
        if len(row) != nodes:
            name = f"bandwidth.routes[{point}]"
            raise ProblemError(f"{name} has {len(row)} entries, for {nodes} nodes")


def _index_lists(name: str, lists: object, below: int) -> tuple[tuple[int, ...], ...]:
    rows = tuple(_items(f"{name}[{at}]", row) for at, row in enumerate(_items(name, lists)))
    for at, row in enumerate(rows):
        for index in row:
            if not (isinstance(index, int | Integral) and 0 <= int(index) < below):
                raise ProblemError(f"{name}[{at}] holds {index!r}; it must index one of {below}")
    return rows


def _items(name: str, value: Any) -> tuple[Any, ...]:
    try:
        return tuple(value)
    except TypeError:
        raise ProblemError(f"{name} is {value!r}; it must be a sequence") from None
