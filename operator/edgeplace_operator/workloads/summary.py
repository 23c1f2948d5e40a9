"""A status of any kind in one shape: pods on nodes, and clients with their round trips."""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from edgeplace_operator.api.origin import Origin
from edgeplace_operator.cache.latency import LatencyMap
from edgeplace_operator.core.pods import Key
from edgeplace_operator.core.resources import Body
from edgeplace_operator.core.workloads import Workload
from edgeplace_operator.scheduler import statuses


class Standing(StrEnum):
    """How well a workload is placed, from what most needs attention to what least does."""

    WAITING = "Waiting"
    PARTIAL = "Partial"
    REJECTED = "Rejected"
    CLOUD = "Cloud"
    LOST = "Lost"
    PLACED = "Placed"
    ENDED = "Ended"


class Client(NamedTuple):
    name: str
    origin: Origin
    bound: float | None
    node: str | None
    """None for one that is not served."""
    rtt: float | None
    heads: int = 1


class Host(NamedTuple):
    """A pod of the workload."""

    node: str
    part: str = ""


class SiteStock(NamedTuple):
    """A pool's servers at one site."""

    site: str
    idle: int = 0
    starting: int = 0
    in_use: int = 0
    target: int = 0
    reason: str = ""
    minimum: int = 0

    @property
    def held(self) -> int:
        return self.idle + self.starting

    @property
    def lacking(self) -> int:
        """How many of its minimum have no room."""
        return max(self.minimum - self.held, 0) if self.reason == "Room" else 0

    def __str__(self) -> str:
        limit = {"Room": ", no room for more", "MaxIdle": ", held to maxIdle"}.get(self.reason, "")
        return servers_in_words(self.idle, self.starting, self.in_use) + limit


def servers_in_words(idle: int, starting: int, in_use: int) -> str:
    others = {"starting": starting, "in use": in_use}
    return f"{idle:,} idle" + "".join(f", {n:,} {state}" for state, n in others.items() if n)


@dataclass
class Entry:
    """One workload or ordinary pod, for a table or the map."""

    key: Key
    standing: Standing = Standing.PLACED
    hosts: list[Host] = field(default_factory=list)
    clients: list[Client] = field(default_factory=list)
    stock: list[SiteStock] = field(default_factory=list)
    """A pool has this in place of hosts."""
    note: str = ""
    """Its kind's own figure, such as a cost."""
    message: str = ""
    """Why some of it is not placed."""
    trouble: str = ""
    """Why its pod does not start, or has failed."""
    one_user: bool = False
    """Whether its clients are one user, counted once for each part."""
    of_users: bool = False
    """Whether its clients have entries of their own."""

    @property
    def is_short(self) -> bool:
        return self.standing not in (Standing.PLACED, Standing.ENDED)

    @property
    def held(self) -> dict[str, int]:
        """A pool's idle and starting servers, by site."""
        return {each.site: each.held for each in self.stock if each.held}

    @property
    def nodes(self) -> list[str]:
        return list(dict.fromkeys(host.node for host in self.hosts))


class Figures(NamedTuple):
    served: int
    total: int
    mean_ms: float | None
    max_ms: float | None


def figures(clients: Iterable[Client]) -> Figures:
    served = total = timed = 0
    summed = worst = 0.0
    for client in clients:
        total += client.heads
        served += client.heads * (client.node is not None)
        if client.rtt is not None:
            timed += client.heads
            summed += client.heads * client.rtt
            worst = max(worst, client.rtt)
    return Figures(served, total, *((summed / timed, worst) if timed else (None, None)))


class SummaryInput(NamedTuple):
    """What a kind fills in an entry from."""

    spec: Any
    status: Body
    given_status: Body
    """The status in the input, before the plan."""
    parent: Workload | None
    users: Iterable[Entry]
    latency_map: LatencyMap
    lost_nodes: Collection[str]


def measured(client: Client, latency_map: LatencyMap) -> Client:
    """The client with its round trip to its node, for a status that does not give it."""
    index = latency_map.table.index.get(client.node or "")
    rtt = math.inf if index is None else float(latency_map.reach([client.origin]).rtt[0, index])
    return client._replace(rtt=rtt if rtt < math.inf else None)


def served(status: Body) -> Iterator[tuple[str, str, float | None, int]]:
    """The name, node, round trip and count of each client that a replica serves."""
    for replica in statuses.entries(status):
        for each in replica.get("serves") or ():
            yield each.get("name"), replica["node"], each.get("latencyMs"), each.get("count", 1)


def note_cost(entry: Entry, status: Body) -> None:
    total = status.get("cost", {}).get("total")
    if entry.hosts and total is not None:
        entry.note = f"cost {total:,.1f}"
