"""Plays a trace against a buffer of warm servers, with one size of match and slots at each site."""

import heapq
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.traces import MATCH_SECONDS, WARM_UP_SECONDS, Trace
from edgeplace._shared.arrays import Flags, Ints

START_SECONDS = 0.05 * MATCH_SECONDS
_DETOUR_MS = 10.0
_SIZING_SECONDS = 30.0

Rule = Callable[[Ints], Ints]
"""From the servers that each site has in use, its target of idle and starting ones."""


class Played(NamedTuple):
    site: Ints
    warm: Flags
    idle: float
    """Ready servers for each running match, over the time after the warm-up."""


def play(trace: Trace, slots: Ints, rule: Rule) -> Played:
    """Sizes every 30 s. A server that is handed over is replaced at once, room permitting.

    A site whose only room is held by starting servers counts as full while another has room.
    If matches waited there instead, no buffer would reach 99% on a cluster that fills.
    """
    mean = trace.total / trace.heads[:, None]
    ranked, means = np.argsort(mean, axis=1, kind="stable").tolist(), mean.tolist()
    site, warm = np.full(len(trace), -1), np.zeros(len(trace), np.bool_)
    room, target = slots.tolist(), [0] * len(slots)
    stock: list[list[float]] = [[] for _ in slots]  # When each server is ready, in order.
    ends: list[tuple[float, int]] = []
    sized = idle = running = 0.0

    def restock(at: int, now: float) -> None:
        wanted = min(target[at], room[at])
        del stock[at][wanted:]
        stock[at] += [now + START_SECONDS] * (wanted - len(stock[at]))

    for match, now in enumerate(trace.arrival.tolist()):
        while (then := min(sized, ends[0][0] if ends else np.inf)) < now:
            if then < sized:
                at = heapq.heappop(ends)[1]
                room[at] += 1
                restock(at, then)
                continue
            target = rule(slots - room).tolist()
            for at in range(len(slots)):
                restock(at, then)
            if then >= WARM_UP_SECONDS:
                idle += sum(ready <= then for servers in stock for ready in servers)
                running += len(ends)
            sized += _SIZING_SECONDS
        usable = [at for at in ranked[match] if room[at]]
        if not usable:
            continue
        usable = [at for at in usable if room[at] > len(stock[at]) or stock[at][0] <= now] or usable
        near = [at for at in usable if means[match][at] <= means[match][usable[0]] + _DETOUR_MS]
        ready = [at for at in near if stock[at] and stock[at][0] <= now]
        site[match] = at = (ready or near)[0]
        warm[match] = bool(ready)
        del stock[at][:1]
        room[at] -= 1
        heapq.heappush(ends, (now + trace.length[match], at))
        restock(at, now)
    return Played(site, warm, idle / max(running, 1))
