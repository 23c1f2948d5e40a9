"""An explanation, as data."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from edgeplace.network import Reach
from edgeplace_operator.core.capacity import Floats
from edgeplace_operator.core.nodes import Node
from edgeplace_operator.workloads.explain.obstacles import Obstacle
from edgeplace_operator.workloads.summary import SiteStock

_RUNNERS_UP = 3
_REMEDIES = 3


@dataclass
class Choice:
    """Where one pod, or one client, could go. Arrays and indices run over `nodes`."""

    title: str
    nodes: Sequence[Node]
    chosen: list[int]
    measure: str
    """What `score` is, unless it is a lone client's round trip. Less is better."""
    score: Floats
    obstacles: list[list[Obstacle]]
    clients: Sequence[str] = ()
    reach: Reach | None = None
    remark: str = ""
    ranked: Floats | None = None
    """The round trips of `reach`, with what loss and jitter count as."""

    def runners_up(self) -> list[int]:
        """The best other node of each of the best sites."""
        best: dict[str, int] = {}
        for index in np.argsort(self.score, kind="stable").tolist():
            if not (self.obstacles[index] or index in self.chosen):
                best.setdefault(self.nodes[index].site, index)
        return list(best.values())[:_RUNNERS_UP]

    def near_misses(self) -> list[int]:
        """The nodes that the fewest changes would open; for each set of rules, the cheapest."""
        mendable = [
            (len(found), [each.size for each in found], float(self.score[index]), index)
            for index, found in enumerate(self.obstacles)
            if found and all(each.remedy for each in found)
        ]
        best: dict[tuple[str, ...], tuple[float, int]] = {}
        fewest = min(mendable)[0] if mendable else 0
        for count, _, score, index in sorted(mendable):
            if count == fewest:
                best.setdefault(tuple(each.rule for each in self.obstacles[index]), (score, index))
        return [index for _, index in sorted(best.values())[:_REMEDIES]]

    def remedies(self) -> list[str]:
        """Each is enough by itself. There are none while a node is open."""
        if self.chosen or not all(self.obstacles):
            return []
        return [
            " and ".join(each.remedy or "" for each in self.obstacles[index])
            for index in self.near_misses()
        ]


class Leg(NamedTuple):
    node: str
    rtt: float
    source: int


class Route(NamedTuple):
    """A client of a workload with replicas."""

    client: str
    served_by: Leg | None
    runner_up: Leg | None


class Holding(NamedTuple):
    """What a pool holds at one site."""

    stock: SiteStock
    per_minute: float
    """The matches that have this as their best site."""
    why: str


@dataclass
class Explanation:
    choices: list[Choice] = field(default_factory=list)
    routes: list[Route] = field(default_factory=list)
    remark: str = ""
    holdings: list[Holding] = field(default_factory=list)
