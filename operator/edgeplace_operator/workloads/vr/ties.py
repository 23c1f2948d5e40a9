"""QoE is blind to a delay that all of a game's users share. Among equals: nearer, cheaper."""

import numpy as np

from edgeplace import vr
from edgeplace_operator.cache.snapshot import Snapshot
from edgeplace_operator.core.capacity import Flags
from edgeplace_operator.replicas.ties import cheapest, open_to_ties

_CANDIDATES = 4
_ROUNDING = 1e-12


def brought_nearer(problem: vr.Problem, placement: vr.Placement, running: Flags) -> vr.Placement:
    """With the same QoE or more. Only servers that are not `running` yet get another node."""
    best = vr.evaluate(problem, placement)
    if not running.any():
        nobody = np.full_like(placement.server, -1)
        greedy = vr.admit(problem, vr.Placement(nobody, nobody))
        best = greedy if _is_better(problem, greedy, best) else best
    for node in np.setdiff1d(best.placement.server, [-1, *np.flatnonzero(running)]):
        server, level = best.placement
        guests = server == node
        rtt = problem.rtt[guests]
        vacant = problem.allowed & ~np.isin(np.arange(len(running)), server)
        vacant &= problem.capacity >= problem.level_cost[level[guests]].sum()
        vacant &= (rtt <= problem.max_latency[guests, None]).all(axis=0)
        summed = np.where(vacant, rtt.sum(axis=0), np.inf)
        for other in np.argsort(summed, kind="stable")[:_CANDIDATES]:
            if summed[other] >= rtt[:, node].sum():
                break
            moved = vr.evaluate(problem, vr.Placement(np.where(guests, other, server), level))
            if _is_better(problem, moved, best) and not vr.check(problem, moved.placement):
                best = moved
                break
    return best.placement


def made_cheaper(
    snapshot: Snapshot, problem: vr.Problem, placement: vr.Placement, running: Flags
) -> vr.Placement:
    """A new server goes to the cheapest node that is as large, and leaves every path as long."""
    server, nodes = placement.server.copy(), np.arange(len(running))
    for node in open_to_ties(snapshot, "vr", np.isin(nodes, server) & ~running):
        used = np.isin(nodes, server)
        paths = np.vstack([problem.rtt[server == node], problem.node_rtt[used & (nodes != node)]])
        alike = (paths == paths[:, [node]]).all(axis=0) & (
            problem.capacity >= problem.capacity[node]
        )
        server[server == node] = cheapest(snapshot, node, alike & problem.allowed & ~used)
    return vr.Placement(server, placement.level)


def _is_better(problem: vr.Problem, result: vr.Result, than: vr.Result) -> bool:
    new, old = result.placement.server, than.placement.server
    rows = np.flatnonzero(old >= 0)
    return bool(
        result.mean_qoe >= than.mean_qoe - _ROUNDING
        and ((new >= 0) == (old >= 0)).all()
        and len(np.unique(new)) <= len(np.unique(old))
        and problem.rtt[rows, new[rows]].sum() < problem.rtt[rows, old[rows]].sum()
    )
