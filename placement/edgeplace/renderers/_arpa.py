"""ARPA (Tsipis and Oikonomou, ITU J-FET 2021), with its rules reconstructed from its proofs.

In a round each replica applies at most one rule, from the demand that reaches it through each
neighbour. A replica leaves a node only if its clients stay within their bounds. So a point that is
over its bound only ever gets a nearer replica, every other change lowers the cost on the graph, and
the rounds end.
"""

from collections import Counter

import numpy as np

from edgeplace._shared.arrays import Flags, Floats, Ints
from edgeplace._shared.options import Deadline
from edgeplace.renderers._costs import TIE, Costs
from edgeplace.renderers._graph import Graph
from edgeplace.renderers._problem import Round


def arpa(
    costs: Costs, start: Flags, seed: int, deadline: Deadline
) -> tuple[Flags, tuple[Round, ...]]:
    """Runs rounds until no rule applies, from `start` or else from one random node."""
    graph = Graph(costs)
    is_open = (start & costs.hosts) | costs.keep
    if not is_open.any():
        is_open[np.random.default_rng(seed).choice(np.flatnonzero(costs.hosts))] = True
    homes = graph.home[costs.servable]
    while len(cut_off := homes[graph.trees(is_open).replica[homes] < 0]):
        is_open[cut_off[0]] = True

    replicas = _Replicas(costs, is_open)
    history = [replicas.summary(Counter())]
    while not deadline.passed() and (applied := _Slot(costs, graph, replicas).run()):
        history.append(replicas.summary(applied))
    return is_open, tuple(history)


class _Replicas:
    """The open nodes, and how many of them each point has within its bound."""

    def __init__(self, costs: Costs, is_open: Flags) -> None:
        self._costs, self.is_open = costs, is_open
        self._serves: Flags = np.ascontiguousarray(costs.usable.T)
        self._rtt: Floats = np.ascontiguousarray(costs.problem.rtt.T)
        self.in_reach: Ints = self._serves[is_open].sum(axis=0)

    def switch(self, node: int, on: bool) -> None:
        self.is_open[node] = on
        self.in_reach += self._serves[node] * (1 if on else -1)

    def can_leave(self, node: int, successor: int, clients: Flags) -> bool:
        """Whether `successor` can take the clients of `node`, and all who depend on it alone."""
        depending = clients | (self._serves[node] & (self.in_reach == 1))
        return not self._costs.keep[node] and bool(self._serves[successor][depending].all())

    def summary(self, applied: Counter[str]) -> Round:
        costs = self._costs
        rtt = self._rtt[self.is_open].min(axis=0)
        reached = np.isfinite(rtt) & costs.servable
        latency = (costs.problem.load[reached] * rtt[reached]).sum()
        return Round(
            cost=float(costs.fixed + costs.opening[self.is_open].sum() + latency),
            replicas=int(self.is_open.sum()),
            over_bound=int((costs.servable & (self.in_reach == 0)).sum()),
            migrations=applied["migration"],
            replications=applied["replication"],
            consolidations=applied["consolidation"],
        )


class _Slot:
    """One round: what the replicas observe at its start, and what each then does."""

    def __init__(self, costs: Costs, graph: Graph, replicas: _Replicas) -> None:
        self._costs, self._replicas = costs, replicas
        trees = graph.trees(replicas.is_open)
        nodes = np.arange(len(costs.hosts))
        self._server = np.where(costs.servable, trees.replica[graph.home], -1)
        self._entry = np.where(costs.servable, trees.branch[graph.home], -1)
        served = np.bincount(self._server + 1, costs.problem.load, len(nodes) + 1)[1:]
        through = np.bincount(self._entry + 1, costs.problem.load, len(nodes) + 1)[1:]

        neighbour = np.flatnonzero(trees.branch == nodes)
        replica, distance = trees.replica[neighbour], trees.distance[neighbour]
        price, flow = costs.opening[neighbour], through[neighbour]
        # With equal host costs, this is the paper's 2 R(y) > R(x).
        self._migrations = _worthwhile(
            replica,
            neighbour,
            gain=2 * flow * distance + costs.opening[replica],
            loss=served[replica] * distance + price,
        )
        self._replications = _worthwhile(replica, neighbour, gain=flow * distance, loss=price)
        replica, other, distance = graph.adjacent_replicas(trees)
        self._consolidations = _worthwhile(
            replica, other, gain=costs.opening[other], loss=served[other] * distance
        )
        self._over_bound = np.flatnonzero(costs.servable & (replicas.in_reach == 0))
        self._busy: set[int] = set()

    def run(self) -> Counter[str]:
        """Lets the replicas act, and counts the rules that they applied."""
        applied: Counter[str] = Counter()
        late = self._server[self._over_bound].tolist()
        for node in sorted({*self._migrations, *late, *self._replications, *self._consolidations}):
            if node not in self._busy and (rule := self._act(node)):
                applied[rule] += 1
                self._busy.add(node)
        return applied

    def _act(self, node: int) -> str | None:
        replicas = self._replicas
        for target in self._migrations.get(node, ()):
            if not replicas.is_open[target] and self._hand_over(node, target):
                replicas.switch(target, True)
                return "migration"
        for target in (*self._towards_worst_client(node), *self._replications.get(node, ())):
            if not replicas.is_open[target]:
                replicas.switch(target, True)
                return "replication"
        for other in self._consolidations.get(node, ()):
            if other not in self._busy and self._hand_over(other, node):
                self._busy.add(other)
                return "consolidation"
        return None

    def _hand_over(self, node: int, successor: int) -> bool:
        allowed = self._replicas.can_leave(node, successor, self._server == node)
        if allowed:
            self._replicas.switch(node, False)
        return allowed

    def _towards_worst_client(self, node: int) -> list[int]:
        """The next hop to the client that is furthest over its bound, if one is."""
        clients = self._over_bound[self._server[self._over_bound] == node]
        if not len(clients):
            return []
        problem = self._costs.problem
        with np.errstate(divide="ignore", invalid="ignore"):
            worst = clients[(problem.rtt[clients, node] / problem.max_latency[clients]).argmax()]
        hop = self._entry[worst]
        # No hop is left where the graph and the client's own RTTs disagree.
        return [int(hop if hop >= 0 else self._costs.rtt[worst].argmin())]


def _worthwhile(replica: Ints, target: Ints, gain: Floats, loss: Floats) -> dict[int, list[int]]:
    """For each replica, the targets that gain more than they lose, best first."""
    good = np.flatnonzero(gain > loss * (1 + TIE))
    good = good[np.argsort((loss - gain)[good], kind="stable")]
    targets: dict[int, list[int]] = {}
    for node, other in zip(replica[good].tolist(), target[good].tolist(), strict=True):
        targets.setdefault(node, []).append(other)
    return targets
