"""The renderer problem, its placements and its results."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from numpy.typing import ArrayLike

from edgeplace._shared.arrays import Flags, Floats, Ints, amounts, flags, integers
from edgeplace._shared.outcomes import Outcome, ProblemError
from edgeplace._shared.topology import read_topology


@dataclass(frozen=True, init=False, eq=False)
class Problem:
    """D demand points, and N nodes that can each host one replica. One number fills an array.

    Args:
        rtt: [D, N] milliseconds from point to node; `inf` is unreachable.
        load: [D] the demand of each point, all of which goes to one replica.
        host_cost: [N] the price of a replica, in load x ms.
        max_latency: [D] the highest RTT that a point accepts.
        max_load: [N] the most load that a replica serves.
        allowed: [N] where a replica may run. Other nodes still carry traffic in ARPA's graph.
        current: [N] the replicas that run now.
        relocation_cost: the price of each replica that is not `current`, if any is current.
        keep: [N] replicas that stay open, and can serve, even where they are not `allowed`.
        node_rtt: [N, N] milliseconds between nodes, for ARPA. By default estimated from `rtt`.
        links: [any, 2] pairs of nodes that are neighbours in ARPA. By default near nodes are.
        home: [D] the node at which a point joins ARPA's graph. By default its nearest.
    """

    rtt: Floats
    load: Floats
    host_cost: Floats
    max_latency: Floats
    max_load: Floats
    allowed: Flags
    current: Flags
    relocation_cost: float
    keep: Flags
    node_rtt: Floats | None
    links: Ints | None
    home: Ints | None

    def __init__(
        self,
        *,
        rtt: ArrayLike,
        load: ArrayLike,
        host_cost: ArrayLike,
        max_latency: ArrayLike = math.inf,
        max_load: ArrayLike = math.inf,
        allowed: ArrayLike = True,
        current: ArrayLike = False,
        relocation_cost: float = 0.0,
        keep: ArrayLike = False,
        node_rtt: ArrayLike | None = None,
        links: ArrayLike | None = None,
        home: ArrayLike | None = None,
    ) -> None:
        rtt = amounts("rtt", rtt, (None, None), infinite=True)
        points, nodes = rtt.shape
        node_rtt, links = read_topology(node_rtt, links, nodes)
        vars(self).update(
            rtt=rtt,
            load=amounts("load", load, (points,)),
            host_cost=amounts("host_cost", host_cost, (nodes,)),
            max_latency=amounts("max_latency", max_latency, (points,), infinite=True),
            max_load=amounts("max_load", max_load, (nodes,), infinite=True),
            allowed=flags("allowed", allowed, (nodes,)),
            current=flags("current", current, (nodes,)),
            relocation_cost=float(amounts("relocation_cost", relocation_cost, ())),
            keep=flags("keep", keep, (nodes,)),
            node_rtt=node_rtt,
            links=links,
            home=None if home is None else integers("home", home, (points,), below=nodes),
        )


class Placement(NamedTuple):
    open: Flags
    """[N] the nodes that host a replica."""
    assignment: Ints
    """[D] the node that serves each point, or -1."""


class Round(NamedTuple):
    """ARPA's state after a round, and how often each rule was applied in it."""

    cost: float
    """Hosting, relocation and load x RTT to the nearest replica, whatever the bounds."""
    replicas: int
    over_bound: int
    """Points that some node could serve, but no replica can yet."""
    migrations: int
    replications: int
    consolidations: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(Outcome):
    placement: Placement
    served: float
    """The load that is served."""
    hosting: float
    latency: float
    """The sum of load x RTT."""
    relocation: float
    cost: float
    """`hosting + latency + relocation`."""
    lower_bound: float | None = None
    """No placement that serves as much costs less. From `auto` and `exact`."""
    history: tuple[Round, ...] = ()
    """From `arpa`: the start, and then every round."""


def read_placement(
    problem: Problem, name: str, placement: tuple[ArrayLike, ArrayLike]
) -> Placement:
    """Checks the form of a placement, not whether it is feasible."""
    points, nodes = problem.rtt.shape
    if not isinstance(placement, tuple | list) or len(placement) != 2:
        raise ProblemError(f"{name} must be a Placement: a pair of open and assignment")
    return Placement(
        flags(f"{name}.open", placement[0], (nodes,)),
        integers(f"{name}.assignment", placement[1], (points,), least=-1, below=nodes),
    )
