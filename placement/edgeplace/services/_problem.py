"""The service problem, its placements and its results."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from numpy.typing import ArrayLike

from edgeplace._shared.arrays import Flags, Floats, Ints, amounts, flags, integers
from edgeplace._shared.outcomes import Outcome, ProblemError
from edgeplace._shared.topology import read_topology

MAX_COUNT = 2**40
"""Counts are below this, so that their sums cannot overflow."""


@dataclass(frozen=True, init=False, eq=False)
class Problem:
    """G groups of users, V services, N nodes and K resources.

    A service has at most one replica on a node, which takes `base + per_user x its users`. One
    number fills an array whose shape is known from `rtt` and `base`.

    Args:
        rtt: [G, N] milliseconds from group to node; `inf` is unreachable.
        count: [G] the users in each group. They may be split between replicas.
        service: [G] the service that each group uses.
        base: [V, K] what a replica takes without users.
        per_user: [V, K] what each user adds.
        capacity: [N, K] what the replicas on a node can take together.
        max_latency: [G] the highest RTT that a group accepts.
        allowed: [V, N] where a replica may run.
        max_users: [V, N] the most users of that replica.
        current: [V, N] the replicas that run now.
        relocation_cost: added to the summed RTT for each replica that is not `current`, in
            users x ms. It never makes an extra replica worthwhile.
        keep: [V, N] replicas that stay, take their base and can serve, even when they are empty or
            not `allowed`. A resource that their bases alone overfill counts as exactly full.
        node_rtt: [N, N] milliseconds between nodes, for gossip. By default estimated from `rtt`.
        links: [any, 2] pairs of nodes that gossip with each other. By default all do.
    """

    rtt: Floats
    count: Ints
    service: Ints
    base: Floats
    per_user: Floats
    capacity: Floats
    max_latency: Floats
    allowed: Flags
    max_users: Floats
    current: Flags
    relocation_cost: float
    keep: Flags
    node_rtt: Floats | None
    links: Ints | None

    def __init__(
        self,
        *,
        rtt: ArrayLike,
        count: ArrayLike,
        service: ArrayLike,
        base: ArrayLike,
        per_user: ArrayLike,
        capacity: ArrayLike,
        max_latency: ArrayLike = math.inf,
        allowed: ArrayLike = True,
        max_users: ArrayLike = math.inf,
        current: ArrayLike = False,
        relocation_cost: float = 0.0,
        keep: ArrayLike = False,
        node_rtt: ArrayLike | None = None,
        links: ArrayLike | None = None,
    ) -> None:
        rtt = amounts("rtt", rtt, (None, None), infinite=True)
        base = amounts("base", base, (None, None))
        (groups, nodes), (services, resources) = rtt.shape, base.shape
        node_rtt, links = read_topology(node_rtt, links, nodes)
        vars(self).update(
            rtt=rtt,
            count=integers("count", count, (groups,), below=MAX_COUNT),
            service=integers("service", service, (groups,), below=services),
            base=base,
            per_user=amounts("per_user", per_user, (services, resources)),
            capacity=amounts("capacity", capacity, (nodes, resources), infinite=True),
            max_latency=amounts("max_latency", max_latency, (groups,), infinite=True),
            allowed=flags("allowed", allowed, (services, nodes)),
            max_users=amounts("max_users", max_users, (services, nodes), infinite=True),
            current=flags("current", current, (services, nodes)),
            relocation_cost=float(amounts("relocation_cost", relocation_cost, ())),
            keep=flags("keep", keep, (services, nodes)),
            node_rtt=node_rtt,
            links=links,
        )


class Placement(NamedTuple):
    open: Flags
    """[V, N] the replicas."""
    users: Ints
    """[G, N] how many users of each group each node serves. The rest are unserved."""


class Round(NamedTuple):
    """The state of the gossip protocol after a round."""

    replicas: int
    latency: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Result(Outcome):
    placement: Placement
    served: int
    replicas: int
    latency: float
    """The RTT, summed over the served users."""
    relocation: float
    lower_bound: int | None = None
    """No placement that serves as many users has fewer replicas. From `auto` and `exact`."""
    history: tuple[Round, ...] = ()
    """From `gossip`: the start, and then every round."""


def read_placement(
    problem: Problem, name: str, placement: tuple[ArrayLike, ArrayLike]
) -> Placement:
    """Checks the form of a placement, not whether it is feasible."""
    if not isinstance(placement, tuple | list) or len(placement) != 2:
        raise ProblemError(f"{name} must be a Placement: a pair of open and users")
    return Placement(
        flags(f"{name}.open", placement[0], problem.allowed.shape),
        integers(f"{name}.users", placement[1], problem.rtt.shape, below=MAX_COUNT),
    )
