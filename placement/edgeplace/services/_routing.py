"""Routes one service's users over fixed replicas: the most users, least RTT, fewest moves."""

import numpy as np

from edgeplace._shared.arrays import Floats, Ints
from edgeplace._shared.options import Deadline


def route(rtt: Floats, count: Ints, seats: Ints, before: Ints, deadline: Deadline) -> Ints | None:
    """[groups, replicas] the users of each replica; None if time runs out.

    `rtt` is `inf` where a replica cannot serve a group. Users stay as in `before` on ties.
    """
    groups, replicas = rtt.shape
    group, home, size = _parties(count, before * np.isfinite(rtt))
    rtt = rtt[group]
    parties = np.arange(len(group))
    nearest = rtt.argmin(axis=1)
    nearest = np.where((home >= 0) & (rtt[parties, home] == rtt[parties, nearest]), home, nearest)
    users = np.zeros((groups, replicas), dtype=np.int64)
    np.add.at(users, (group, nearest), size * np.isfinite(rtt[parties, nearest]))
    if (users.sum(axis=0) <= seats).all():
        return users

    from edgeplace.services._transport import FORBIDDEN, transport

    # Three levels in one whole number. A path has at most `hops` moves, so they cannot mix.
    hops = 2 * (replicas + 2)
    finest = 2**58 // hops**2
    usable = np.isfinite(rtt)
    longest = rtt.max(where=usable, initial=0.0)
    scale = 10.0 ** min(np.floor(np.log10(finest) - np.log10(longest or 1.0)), 9)
    cost = np.full((len(group), replicas + 1), finest * hops**2)  # The last column is for unserved.
    delay = np.rint(np.where(usable, rtt, 0.0) * scale).astype(np.int64)
    moved = np.arange(replicas) != home[:, None]
    cost[:, :-1] = np.where(usable, delay * hops + moved, FORBIDDEN)
    seated = transport(cost, size, np.append(seats, size.sum() + 1), deadline)
    if seated is None:
        return None
    party, replica = np.nonzero(seated[:, :-1])
    users[:] = 0
    np.add.at(users, (group[party], replica), seated[party, replica])
    return users


def _parties(count: Ints, before: Ints) -> tuple[Ints, Ints, Ints]:
    """Splits each group by where its users were: group, replica or -1, and size."""
    seated = np.diff(np.minimum(before.cumsum(axis=1), count[:, None]), axis=1, prepend=0)
    sizes = np.column_stack([count - seated.sum(axis=1), seated])
    group, column = np.nonzero(sizes)
    return group, column - 1, sizes[group, column]
