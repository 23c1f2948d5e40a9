"""Verifies a placement, without any of the solvers' code."""

import math
from collections.abc import Iterator
from itertools import product

from edgeplace._shared.outcomes import Violation
from edgeplace.vr._problem import Placement, Problem, read_placement

_DECIMAL_NOISE = 1e-11
"""In binary, a sum of decimal fractions exceeds its true value by less than this share."""


def check(problem: Problem, placement: Placement) -> list[Violation]:
    """Every constraint that `placement` breaks. To leave a user in the cloud breaks none."""
    servers, levels = read_placement(problem, "placement", placement)
    found: list[Violation] = []
    costs: dict[int, list[float]] = {}
    hosts: dict[int, set[int]] = {}
    for user, (server, level) in enumerate(zip(servers.tolist(), levels.tolist(), strict=True)):
        if server != -1:
            found.extend(_of_seat(problem, user, server, level))
            costs.setdefault(server, []).append(problem.level_cost[level] if level >= 0 else 0.0)
            hosts.setdefault(int(problem.game[user]), set()).add(server)
        elif level != -1:
            found.append(Violation("level", f"user {user} is in the cloud, yet has level {level}"))
    for server in sorted(costs):
        used, limit = math.fsum(costs[server]), problem.capacity[server]
        if used > limit * (1 + _DECIMAL_NOISE):
            message = f"server {server} carries {used:g}, over its capacity of {limit:g}"
            found.append(Violation("capacity", message))
    kept = {server for server, stays in enumerate(problem.keep) if stays}
    count = len(kept.union(costs))
    if count > max(problem.max_servers, len(kept)):
        message = f"{count} servers are open, of {problem.max_servers} at most"
        found.append(Violation("max_servers", message))
    for game, used_by_game in hosts.items():
        for here, there in product(sorted(used_by_game), repeat=2):
            if math.isinf(problem.node_rtt[here, there]):
                message = f"game {game} runs on server {here}, which cannot reach server {there}"
                found.append(Violation("connected", message))
    return found


def _of_seat(problem: Problem, user: int, server: int, level: int) -> Iterator[Violation]:
    rtt, bound = problem.rtt[user, server], problem.max_latency[user]
    if not problem.allowed[server]:
        yield Violation("allowed", f"user {user} is on server {server}, which may have no users")
    if math.isinf(rtt):
        yield Violation("reachable", f"user {user} cannot reach server {server}")
    elif rtt > bound:
        message = f"user {user} is {rtt:g} ms from server {server}, over its bound of {bound:g}"
        yield Violation("max_latency", message)
    if level < problem.min_level[user]:
        message = f"user {user} has level {level}, below its least of {problem.min_level[user]}"
        yield Violation("min_level", message)
