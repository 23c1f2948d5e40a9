"""A feasible placement that grows one user at a time."""

import math

import numpy as np

from edgeplace._shared.arrays import Flags, Floats, Ints
from edgeplace.vr._fleet import Fleet
from edgeplace.vr._problem import Placement


class Paths:
    """[N] from each server, the shortest and the longest way to a seated user of one game."""

    def __init__(self, fleet: Fleet, members: Ints, server: Ints) -> None:
        self._fleet = fleet
        self.members = members
        seated = members[server[members] >= 0]
        onward = fleet.between.T[server[seated]] + fleet.delay(seated, server[seated])[:, None]
        self.shortest: Floats = onward.min(axis=0, initial=math.inf)
        self.longest: Floats = onward.max(axis=0, initial=-math.inf)
        self.connected: Flags = ~fleet.apart[server[seated]].any(axis=0)

    def add(self, user: int, server: int) -> None:
        onward = self._fleet.between[:, server] + self._fleet.delay(user, server)
        np.minimum(self.shortest, onward, out=self.shortest)
        np.maximum(self.longest, onward, out=self.longest)
        self.connected &= ~self._fleet.apart[server]

    def spread_with(self, user: int, servers: Ints, seen_from: Ints) -> Floats:
        """The inconsistency on `seen_from` with the user on `servers`. The two broadcast."""
        onward = self._fleet.between[seen_from, servers] + self._fleet.delay(user, servers)
        longest = np.maximum(self.longest[seen_from], onward)
        return np.asarray(longest - np.minimum(self.shortest[seen_from], onward))


class Seating:
    def __init__(self, fleet: Fleet, placement: Placement) -> None:
        self.fleet = fleet
        self.server, self.level = placement.server.copy(), placement.level.copy()
        self.free = fleet.room - fleet.used(placement)
        self._guests = fleet.guests(self.server)
        self._nodes = np.arange(fleet.nodes)
        self._paths: dict[int, Paths] = {}

    @property
    def placement(self) -> Placement:
        return Placement(self.server, self.level)

    @property
    def open(self) -> Flags:
        return (self._guests > 0) | self.fleet.problem.keep

    def paths(self, user: int) -> Paths:
        game = self.fleet.game[user]
        if game not in self._paths:
            members = np.flatnonzero(self.fleet.game == game)
            self._paths[game] = Paths(self.fleet, members, self.server)
        return self._paths[game]

    def eligible(self, user: int) -> Flags:
        """[N] where an unseated user could go if there were room."""
        eligible, is_open = self.fleet.usable(user, self._nodes), self.open
        if np.count_nonzero(is_open) >= self.fleet.budget:
            eligible &= is_open
        return eligible & self.paths(user).connected

    def vacancies(self, user: int, level: int) -> Ints:
        """The servers that an unseated user can have at this level."""
        fits = self.free >= self.fleet.cost[level]
        return np.flatnonzero(fits & self.eligible(user) if fits.any() else fits)

    def seat(self, user: int, server: int, level: int) -> None:
        self.paths(user).add(user, server)
        self.server[user], self.level[user] = server, level
        self.free[server] -= self.fleet.cost[level]
        self._guests[server] += 1

    def unseat(self, user: int) -> None:
        """The game's paths go on counting the old seat, which errs on the side of `connected`."""
        self.free[self.server[user]] += self.fleet.cost[self.level[user]]
        self._guests[self.server[user]] -= 1
        self.server[user] = self.level[user] = -1

    def set_level(self, user: int, level: int) -> None:
        self.free[self.server[user]] += self.fleet.cost[self.level[user]] - self.fleet.cost[level]
        self.level[user] = level


def queue(fleet: Fleet, users: Ints, key: Floats | Ints) -> list[int]:
    """These users, the protected ones first, and then by rising `key`, which has all users."""
    return list(users[np.lexsort((key[users], ~fleet.problem.protected[users]))].tolist())
