"""Plays a trace against a pool of warm servers, with one size of match and slots at each site."""

import heapq
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.online.room import Learner
from benchmarks.traces import MATCH_SECONDS, WARM_UP_SECONDS, Trace
from edgeplace import pools
from edgeplace._shared.arrays import Flags, Floats, Ints

START_SECONDS = 0.05 * MATCH_SECONDS
_DETOUR_MS = 10.0
_SIZING_SECONDS = 30.0
_REMEMBERED = 2000


class Seen(NamedTuple):
    """What a rule may know."""

    age: Floats
    rtt: Floats
    in_use: Ints
    room: Ints
    """The slots that no match holds."""


Rule = Callable[[Seen], Ints]


class Played(NamedTuple):
    site: Ints
    warm: Flags
    idle: float
    """Ready servers for each running match, over the time after the warm-up."""
    started: int
    """All servers, with those that were stopped unused."""


def forecast_rule(max_idle: float = np.inf, warm_ratio: float = 0.99) -> Rule:
    """`edgeplace.pools`, for one trace."""
    level: Floats | float = 0.0

    def rule(seen: Seen) -> Ints:
        nonlocal level
        sizing = pools.size(
            age=seen.age,
            rtt=seen.rtt,
            start_seconds=START_SECONDS,
            warm_ratio=warm_ratio,
            room=seen.room,
            max_idle=max_idle,
            previous=level,
            elapsed=_SIZING_SECONDS,
        )
        level = sizing.level
        return sizing.refill

    return rule


def play(
    trace: Trace, slots: Ints, rule: Rule, *, waits: bool = False, priced: bool = False
) -> Played:
    """Sizes every 30 s. A server that is handed over is replaced at once, room permitting.

    A site whose only room is held by starting servers counts as full while another has room.
    With `waits` it does not, and a match waits there for one of them.
    If `priced`, matches rank sites by RTT plus the present price, and the rule sees the mean price.
    """
    mean = trace.total / trace.heads[:, None]
    ranked, means = np.argsort(mean, axis=1, kind="stable").tolist(), mean.tolist()
    site, warm = np.full(len(trace), -1), np.zeros(len(trace), np.bool_)
    room, target = slots.tolist(), [0] * len(slots)
    stock: list[list[float]] = [[] for _ in slots]  # When each server is ready, in order.
    ends: list[tuple[float, int]] = []
    sized = idle = running = 0.0
    started = 0
    learner = Learner(trace.total, np.ones((len(trace), 1)), slots[:, None].astype(float))

    def restock(at: int, now: float) -> None:
        nonlocal started
        wanted = min(target[at], room[at])
        del stock[at][wanted:]
        started += wanted - len(stock[at])
        stock[at] += [now + START_SECONDS] * (wanted - len(stock[at]))

    for match, now in enumerate(trace.arrival.tolist()):
        while (then := min(sized, ends[0][0] if ends else np.inf)) < now:
            if then < sized:
                at = heapq.heappop(ends)[1]
                room[at] += 1
                restock(at, then)
                continue
            recent, left = slice(max(match - _REMEMBERED, 0), match), np.array(room)
            rtt = mean[recent]
            if priced:
                rtt = rtt + learner.prices(match, len(ends)).worth.T / trace.heads[recent, None]
            seen = Seen(then - trace.arrival[recent], rtt, slots - left, left)
            target = rule(seen).tolist()
            for at in range(len(slots)):
                restock(at, then)
            if then >= WARM_UP_SECONDS:
                idle += sum(ready <= then for servers in stock for ready in servers)
                running += len(ends)
            sized += _SIZING_SECONDS
        if priced:
            price = learner.prices(match, len(ends)).at(np.c_[room])[:, 0] / trace.heads[match]
            means[match] = (mean[match] + price).tolist()
            ranked[match] = np.argsort(means[match], kind="stable").tolist()
        usable = [at for at in ranked[match] if room[at]]
        if not usable:
            continue
        if not waits:
            usable = [a for a in usable if room[a] > len(stock[a]) or stock[a][0] <= now] or usable
        near = [at for at in usable if means[match][at] <= means[match][usable[0]] + _DETOUR_MS]
        ready = [at for at in near if stock[at] and stock[at][0] <= now]
        site[match] = at = (ready or near)[0]
        warm[match] = bool(ready)
        started += not stock[at]
        del stock[at][:1]
        room[at] -= 1
        heapq.heappush(ends, (now + trace.length[match], at))
        restock(at, now)
    return Played(site, warm, idle / max(running, 1), started)
