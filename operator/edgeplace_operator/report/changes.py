"""The difference between two states of the same workloads."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from edgeplace_operator.workloads.summary import Entry, Standing, figures

_NOTICEABLE_MS = 0.05


class Change(NamedTuple):
    before: Entry
    after: Entry
    verb: str
    dropped: dict[str, int]
    """The clients that were served and no longer are, with their numbers."""


def changes_between(before: Iterable[Entry], after: Iterable[Entry]) -> list[Change]:
    """Those that leave somebody unserved come first."""
    changes = []
    for old, new in zip(before, after, strict=True):
        dropped = {} if new.standing is Standing.ENDED else _dropped(old, new)
        if verb := _verb(old, new):
            changes.append(Change(old, new, verb, dropped))
    return sorted(changes, key=lambda change: not change.dropped)


def _dropped(old: Entry, new: Entry) -> dict[str, int]:
    """A client that has left the spec is not missed."""
    missing: Counter[str] = Counter()
    had: Counter[str] = Counter()
    for client in new.clients:
        missing[client.name] += client.heads * (client.node is None)
    for client in old.clients:
        missing[client.name] -= client.heads * (client.node is None)
        had[client.name] += client.heads * (client.node is not None)
    return {name: count for name, count in missing.items() if count > 0 and had[name]}


def _verb(old: Entry, new: Entry) -> str | None:
    if old.held != new.held:
        return "restocked"
    was, will = set(old.hosts), set(new.hosts)
    if was == will:
        if new.standing is Standing.REJECTED and old.standing is Standing.WAITING:
            return "rejected"
        routes = [{(c.name, c.node, c.heads) for c in entry.clients} for entry in (old, new)]
        before, after = (figures(entry.clients).mean_ms for entry in (old, new))
        drift = 0 if before is None or after is None else abs(after - before)
        return None if routes[0] == routes[1] and drift < _NOTICEABLE_MS else "rerouted"
    if not will:
        return {Standing.ENDED: "ends", Standing.LOST: "lost"}.get(new.standing, "unplaced")
    if not was:
        return "placed"
    return "grows" if was < will else "shrinks" if will < was else "moves"
