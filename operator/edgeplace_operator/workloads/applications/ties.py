"""A component without load costs the same on any node. Among equals, cheaper is better."""

import numpy as np

from edgeplace import applications
from edgeplace_operator.cache.latency import Ints
from edgeplace_operator.cache.snapshot import Snapshot
from edgeplace_operator.core.capacity import Flags
from edgeplace_operator.replicas.ties import as_near, cheapest, open_to_ties


def made_cheaper(snapshot: Snapshot, problem: applications.Problem, placement: Ints) -> Ints:
    """Only components that start or move anyway get another node: together, or else singly."""
    placement, new = placement.copy(), placement != problem.current
    hosts = np.isin(np.arange(len(snapshot.table)), placement[new])
    for node in open_to_ties(snapshot, "applications", hosts):
        here = np.flatnonzero(new & (placement == node))
        for group in (here, *here[:, None]):
            if (placement[group] == node).all():
                others = _alternatives(problem, placement, group, node)
                placement[group] = cheapest(snapshot, node, others)
    return placement


def _alternatives(problem: applications.Problem, placement: Ints, group: Ints, node: int) -> Flags:
    """The nodes with room for the group, that are as near to all that it talks to."""
    outside = ~np.isin(np.arange(len(placement)), group)
    talks = (problem.traffic[group].any(axis=0) | problem.traffic[:, group].any(axis=1)) & outside
    origins = problem.current[group][problem.state_size[group] > 0]
    ends = problem.node_rtt[[*placement[talks], *origins[origins >= 0]]]
    nodes = problem.allowed[group].all(axis=0) & as_near(ends, node)
    nodes &= problem.user_rtt <= problem.max_latency[group].min()
    if problem.user_traffic[group].any():
        nodes &= as_near(problem.user_rtt[None], node)
    free, starting = problem.capacity.copy(), outside & (placement != problem.current)
    np.subtract.at(free, placement[starting], problem.demand[starting])
    nodes &= (free >= problem.demand[group].sum(axis=0)).all(axis=1)
    if not problem.colocation:
        nodes[placement[outside]] = False
    return np.asarray(nodes)
