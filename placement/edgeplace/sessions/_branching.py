"""Branch and bound in plain Python, which settles most problems of a few sessions."""

import math
from itertools import accumulate
from operator import ge, sub

import numpy as np

from edgeplace._shared.arrays import Ints
from edgeplace.sessions._model import Model, Score
from edgeplace.sessions._packing import OUT


def branch_and_bound(model: Model, incumbent: Ints, steps: int) -> tuple[Ints, bool]:
    """The best placement within so many steps, and whether it is proved the best of all."""
    tree = _Tree(model, incumbent, steps)
    tree.visit(0, Score(0, 0.0, 0))
    return np.array(tree.best), tree.steps > 0


def fewest_opened(model: Model) -> int:
    """A bound for when all get a nearest node: sessions that share none need one each."""
    nearest = model.cost[:, :-1] == model.least[:, None]
    claimed, count = model.problem.in_use.copy(), 0
    for nodes in nearest:
        if not (claimed & nodes).any():
            claimed |= nodes
            count += 1
    return count


class _Tree:
    """Decides for one session after another, oldest first, nearest node first."""

    def __init__(self, model: Model, incumbent: Ints, steps: int) -> None:
        self.steps, self.best, self._score = steps, incumbent.tolist(), model.score(incumbent)
        self._model, self._node_of = model, [OUT] * model.count
        self._size, self._free = model.size.tolist(), model.room.tolist()
        self._link_free = model.routes.room.tolist()
        self._guests = model.problem.in_use.astype(int).tolist()
        self._choices = [
            sorted((cost, node) for node, cost in enumerate(row) if cost < math.inf)
            for row in model.cost[:, :-1].tolist()
        ]
        least = model.least.tolist()
        self._cheapest = [
            [0.0, *accumulate(sorted(least[start:]))] for start in range(model.count + 1)
        ]
        self._most = model.most_by_volume()
        self._kinds: dict[int, bytes] = {}

    def visit(self, session: int, so_far: Score) -> None:
        if not self._promising(session, so_far):
            return
        if session == len(self._node_of):
            self.best, self._score = self._node_of.copy(), so_far
            return
        size, tried = self._size[session], set()
        for cost, node in self._choices[session]:
            self.steps -= 1
            if self.steps <= 0:
                return
            free, guests = self._free[node], self._guests[node]
            twin = (self._kind(node), guests > 0, *free)
            if twin in tried or not all(map(ge, free, size)):
                continue
            tried.add(twin)
            if self._reserve(session, node, 1):
                self._free[node], self._guests[node] = list(map(sub, free, size)), guests + 1
                self._node_of[session] = node
                opened = so_far.opened + (guests == 0)
                self.visit(session + 1, Score(so_far.left_out, so_far.cost + cost, opened))
                self._free[node], self._guests[node] = free, guests
            self._reserve(session, node, -1)
        self._node_of[session] = OUT
        self.visit(session + 1, so_far._replace(left_out=so_far.left_out + 1))

    def _promising(self, session: int, so_far: Score) -> bool:
        count = len(self._node_of)
        left_out = max(so_far.left_out, count - self._most)
        to_place = count - session - (left_out - so_far.left_out)
        hope = Score(left_out, so_far.cost + self._cheapest[session][to_place], so_far.opened)
        if hope.beats(self._score):
            return True
        if self._score.beats(hope) or left_out == 0:
            return False
        waiting = [node == OUT for node in self._node_of[:session]]
        waiting += [False] * to_place + [True] * (left_out - so_far.left_out)
        return waiting < [node == OUT for node in self.best]

    def _kind(self, node: int) -> bytes:
        """Nodes of one kind with the same room are interchangeable, so only one is tried."""
        if node not in self._kinds:
            model = self._model
            self._kinds[node] = model.cost[:, node].tobytes()
            if self._link_free:
                paths = [model.links(session, node) for session in range(model.count)]
                self._kinds[node] += repr(paths).encode()
        return self._kinds[node]

    def _reserve(self, session: int, node: int, times: int) -> bool:
        if not self._link_free:
            return True
        links = self._model.links(session, node)
        for link in links:
            self._link_free[link] -= times * self._model.routes.need[session]
        return all(self._link_free[link] >= 0 for link in links)
