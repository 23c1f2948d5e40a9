"""The paper's integer program, solved once for each level of the objective."""

import math

import numpy as np
from scipy import sparse

from edgeplace._shared import highs
from edgeplace._shared.arrays import Floats, Ints
from edgeplace._shared.options import Deadline
from edgeplace.sessions import _greedy, _node_cost
from edgeplace.sessions._auto import auto
from edgeplace.sessions._kernels import stream
from edgeplace.sessions._model import ROUNDING, Found, Model
from edgeplace.sessions._packing import OUT, packed
from edgeplace.sessions._prices import Prices, cost_prices, typical_detour

_SCALE = 1e6
"""Costs are brought to this size, at which HiGHS's absolute tolerances do not matter."""
_NOISE = 1e-9


def exact(model: Model, seed: int, deadline: Deadline) -> Found:
    """Starts from `auto`, whose placement and bounds rule out much of what HiGHS would try."""
    program = _Program(model)
    best, most, _, _ = auto(model, seed, deadline)
    assert most is not None
    proved = model.count - model.score(best).left_out == most
    if not proved:
        half = Deadline(deadline.remaining() / 2)
        best, solution = program.solve(-np.ones(program.pairs), [], best, half)
        most = math.floor(min(-solution.lower_bound + 1e-6, most))
        proved, deadline.hit = solution.proved, deadline.hit or half.hit

    left_out, detour = model.score(best).left_out, typical_detour(model, best)
    prices = cost_prices(model, left_out, best, detour, stream(seed), deadline)
    placed = model.count - left_out
    # Where all are placed, only what they pay above their nearest node can differ.
    floor = model.least if placed == model.count else np.full(model.count, model.least.min())
    extra = model.cost[program.session, program.node] - floor[program.session]
    base = float(floor[:placed].sum())
    cost = model.score(best).cost
    program.narrow(prices, placed, cost)
    program.possible &= extra <= cost - base + _NOISE * (abs(cost) + abs(base))
    extra = np.where(program.possible, extra, 0.0)
    scale = _SCALE / (float(extra.max()) or 1.0)
    rows = [program.placing(placed)]
    best, solution = program.solve(extra * scale, rows, best, deadline)
    bound = max(
        base + solution.lower_bound / scale, model.least_cost(placed), prices.least_cost(placed)
    )
    proved = proved and solution.proved

    if proved and (model.score(best).opened or _node_cost.matters(model)):
        cost = model.score(best).cost
        program.narrow(prices, placed, cost)
        limit = (cost - base + abs(cost) * ROUNDING) * scale
        rows.append(highs.Rows(sparse.csr_array([extra * scale]), most=limit))
        if _node_cost.matters(model):
            best, proved = program.cheapest_nodes(rows, best, deadline)
    if proved and model.score(best).opened:
        best, solution = program.fewest_nodes(rows, best, deadline)
        proved = solution.proved
    packing = packed(model, best)
    _greedy.favour_older(packing)
    return Found(packing.node_of, most, float(bound), proved)


class _Program:
    """A variable for each pair of a session and a node that it can use."""

    def __init__(self, model: Model) -> None:
        usable = np.isfinite(model.cost[:, :-1])
        self._model, self.pairs = model, int(usable.sum())
        highs.require_size(self.pairs)
        self.session, self.node = np.nonzero(usable)
        self.possible = np.ones(self.pairs, bool)
        self._of_session = self._incidence(self.session, model.count)
        self._at_node = self._incidence(self.node, model.nodes)
        self._loads = [
            self._at_node * size[self.session] / np.maximum(room, 1)[:, None]
            for size, room in zip(model.size.T, model.room.T, strict=True)
        ]
        self._rows = [highs.Rows(rows, most=1.0) for rows in (self._of_session, *self._loads)]
        if len(model.routes.room):
            self._rows.append(highs.Rows(self._link_loads(), most=1.0))

    def narrow(self, prices: Prices, placed: int, cost: float) -> None:
        """Rules out the pairs that, by their rent alone, would lift the bound above `cost`."""
        model = self._model
        price = prices.price[: model.room.size].reshape(model.room.shape)
        rent = (price[self.node] * model.size[self.session]).sum(axis=1)
        regret = model.cost[self.session, self.node] + rent - prices.paid[self.session]
        self.possible &= (
            regret <= cost - prices.least_cost(placed) + _NOISE * np.abs(prices.paid).sum()
        )

    def placing(self, count: int) -> highs.Rows:
        if count == self._model.count:
            return highs.Rows(self._of_session, least=1.0)
        return highs.Rows(sparse.csr_array(np.ones((1, self.pairs))), least=count)

    def solve(
        self, objective: Floats, rows: list[highs.Rows], best: Ints, deadline: Deadline
    ) -> tuple[Ints, highs.Solution]:
        """The better of `best` and the program's answer."""
        most = np.r_[self.possible, np.ones(len(objective) - self.pairs)]
        while True:
            blocks = [_widened(block, len(objective)) for block in self._rows + rows]
            solution = highs.minimize(objective, blocks, deadline, most=most)
            if solution.values is None:  # `best` is feasible, so nothing has been proved.
                return best, solution._replace(proved=False)
            chosen = solution.values[: self.pairs] > 0.5
            node_of = np.full(self._model.count, OUT)
            node_of[self.session[chosen]] = self.node[chosen]
            feasible = packed(self._model, node_of).node_of
            best = _node_cost.best(self._model, best, feasible)
            if (feasible == node_of).all():
                return best, solution
            self._rule_out(node_of, int(np.argmax(feasible != node_of)))

    def cheapest_nodes(
        self, rows: list[highs.Rows], best: Ints, deadline: Deadline
    ) -> tuple[Ints, bool]:
        """Also adds a row to `rows` that keeps the node costs at what it found."""
        costs = self._model.problem.node_cost
        scale = _SCALE / float(costs.max())
        objective = costs[self.node] * scale
        best, solution = self.solve(objective, rows, best, deadline)
        limit = _node_cost.paid(self._model, best) * (1 + ROUNDING) * scale
        rows.append(highs.Rows(sparse.csr_array([objective]), most=limit))
        return best, solution.proved

    def fewest_nodes(
        self, rows: list[highs.Rows], best: Ints, deadline: Deadline
    ) -> tuple[Ints, highs.Solution]:
        """Adds a variable for each node, which says whether it is open."""
        is_open = sparse.eye_array(self._model.nodes, format="csr")
        needs_open = [sparse.hstack([loads, -is_open]) for loads in self._loads]
        needs_open.append(sparse.hstack([sparse.eye_array(self.pairs), -is_open[self.node]]))
        objective = np.r_[np.zeros(self.pairs), ~self._model.problem.in_use]
        rows = rows + [highs.Rows(matrix, most=0.0) for matrix in needs_open]
        return self.solve(objective, rows, best, deadline)

    def _rule_out(self, node_of: Ints, refused: int) -> None:
        """Forbids sessions that fit a node or a link together only within HiGHS's tolerance."""
        model, node = self._model, node_of[refused]
        together = node_of == node
        if (model.size[together].sum(axis=0) <= model.room[node]).all():
            together = node_of != OUT
        members = together[self.session] & (node_of[self.session] == self.node)
        self._rows.append(highs.Rows(sparse.csr_array([members * 1.0]), most=members.sum() - 1))

    def _incidence(self, row_of: Ints, rows: int) -> sparse.csr_array:
        entries = (np.ones(self.pairs), (row_of, np.arange(self.pairs)))
        return sparse.csr_array(entries, (rows, self.pairs))

    def _link_loads(self) -> sparse.csr_array:
        routes = self._model.routes
        paths = list(map(self._model.links, self.session.tolist(), self.node.tolist()))
        pair = np.repeat(np.arange(self.pairs), [len(path) for path in paths])
        link = np.array([link for path in paths for link in path], np.int64)
        share = routes.need[self.session[pair]] / np.maximum(routes.room[link], 1)
        return sparse.csr_array((share, (link, pair)), (len(routes.room), self.pairs))


def _widened(rows: highs.Rows, columns: int) -> highs.Rows:
    matrix = sparse.csr_array(rows.matrix, copy=True)
    matrix.resize((matrix.shape[0], columns))
    return rows._replace(matrix=matrix)
