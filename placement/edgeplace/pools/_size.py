"""Sizes a pool: checks the arguments, keeps the limits, and says what decided each target."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from edgeplace._shared.arrays import Floats, Ints, amounts, integers
from edgeplace._shared.outcomes import ProblemError
from edgeplace.pools._choices import Choices
from edgeplace.pools._forecast import forecast
from edgeplace.pools._stock import Demand

Reason = Literal[
    "demand", "neighbours", "unused", "minimum", "maximum", "room", "max_idle", "shrinking"
]

_UNLIMITED = 10**9
_MARGIN = 0.5
"""Of the cold starts that `warm_ratio` allows, the rest is left for what no forecast sees."""
_OVERFLOWS = 4
_HOLD_SECONDS = 60.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Sizing:
    """The stock of S sites, and the facts behind it."""

    target: Ints
    """[S] idle and starting servers together."""
    refill: Ints
    """[S] `target`, or more at a site that is out of room: what to hold if matches end there."""
    level: Floats
    """[S] `target` before it is rounded up. Pass it to the next call as `previous`."""
    reason: tuple[Reason, ...]
    """[S] what decided the target."""
    rate: Floats
    """[S] the matches a second that are expected to have this as their best site."""
    taken: Floats
    """[S] the servers that it is expected to hand over during one start, to neighbours too."""
    warm_ratio: float
    """The share of matches that is expected to find a ready server; 1 if none is expected."""
    capped: bool
    """`max_idle` keeps the stock below the minimums, or below what `warm_ratio` needs."""


class _Limits(NamedTuple):
    least: Ints
    most: Ints
    room: Ints
    total: int


class _Plan(NamedTuple):
    target: Ints
    rate: Floats
    taken: Floats
    first: Floats
    """[S] the share of all matches that try this site first."""
    cold: Floats
    """[S] the share of all matches that do so, and start cold."""


def size(
    *,
    age: ArrayLike,
    rtt: ArrayLike,
    start_seconds: float,
    detour: ArrayLike = 10.0,
    warm_ratio: float = 0.99,
    minimum: ArrayLike = 0,
    maximum: ArrayLike = math.inf,
    room: ArrayLike = math.inf,
    max_idle: float = math.inf,
    previous: ArrayLike = 0.0,
    elapsed: float = 0.0,
) -> Sizing:
    """Finds few servers for each of S sites with which `warm_ratio` of the matches start warm.

    Args:
        age: [A] the seconds since each recent match arrived, in any order.
        rtt: [A, S] its mean RTT to each site, full or not; `inf` where it may not run.
        start_seconds: from a handover until the server's replacement is ready.
        detour: [A] how much more than at its best site with room it accepts for a ready server.
        minimum: [S] servers to hold even without demand.
        maximum: [S] the most that a site may hold. Matches still start there, cold.
        room: [S] how many fit, with those that it holds. Beyond that, matches go elsewhere.
        max_idle: the most over all sites. It wins over `minimum`, as `maximum` and `room` do.
        previous: [S] `level` from the last call, or else the servers that each site holds.
        elapsed: the seconds since that call.

    Raises:
        ProblemError: an argument is invalid.
    """
    ages = amounts("age", age, (None,))
    rtts = amounts("rtt", rtt, (len(ages), None), infinite=True)
    detours = amounts("detour", detour, ages.shape, infinite=True)
    sites = rtts.shape[1:]
    start = max(float(amounts("start_seconds", start_seconds, ())), 1e-3)
    if (ratio := float(amounts("warm_ratio", warm_ratio, ()))) > 1:
        raise ProblemError(f"warm_ratio is {ratio:g}; it must be at most 1")
    fits = _whole(amounts("room", room, sites, infinite=True))
    most = np.minimum(_whole(amounts("maximum", maximum, sites, infinite=True)), fits)
    least = np.minimum(integers("minimum", minimum, sites), most)
    total = int(_whole(amounts("max_idle", max_idle, (), infinite=True)))
    level = amounts("previous", previous, sites)
    level = _shrunk(level, float(amounts("elapsed", elapsed, ())), start)

    limits = _Limits(least, most, fits, total)
    held = np.clip(_whole(np.ceil(level)), least, most)
    plan = _plan(ages, rtts, detours, start, ratio, limits, held)
    target = plan.target
    short = target.sum() >= total and plan.cold @ (target < most) > 1 - ratio + 1e-6
    return Sizing(
        target=target,
        refill=_refill(plan, limits, _whole(amounts("maximum", maximum, sites, infinite=True))),
        level=np.where(target == np.ceil(level), level, target),
        reason=_reasons(plan, limits, held, ratio, bool(short)),
        rate=plan.rate,
        taken=plan.taken,
        warm_ratio=max(1 - float(plan.cold.sum()), 0.0),
        capped=bool(short or least.sum() > total),
    )


def _plan(
    age: Floats,
    rtt: Floats,
    detour: Floats,
    start: float,
    ratio: float,
    limits: _Limits,
    held: Ints,
) -> _Plan:
    least, most, room, total = limits
    rows, best = _placeable(age, rtt)
    if not len(rows):
        rate, *others = np.zeros((4, len(held)))
        return _Plan(_within(least, held, rate, total), rate, *others)
    # A few matches say so little of the rate that its tail would ask for many servers for each.
    most = np.minimum(most, np.maximum(held, len(rows) + 1))
    expected = forecast(age[rows], best, len(held), start)
    choices = Choices(rtt, detour, rows, best, room > 0)
    allowance = max(_MARGIN * (1 - ratio), 1e-6)
    busy = _whole(expected.rate * start * expected.crowding * ratio)

    def above(floor: Ints) -> _Plan:
        stock = _within(least, np.clip(busy, floor, most), expected.rate, total)
        # Stock that fills a site sends its overflow on to the next, which may fill in turn.
        for _ in range(_OVERFLOWS):
            filled = stock >= room
            demand = Demand(choices.best, choices.accepted(filled), expected, start)
            padded = demand.fill(np.append(stock, 0), np.append(most, 0), total, allowance)
            stock = padded[:-1]
            if ((stock >= room) == filled).all():
                break
        first, cold = demand.by_first(1.0), demand.by_first(demand.cold(padded))
        return _Plan(stock, expected.rate, demand.taken(padded)[:-1], first, cold)

    plan = above(held)
    if plan.target.sum() >= total and plan.cold.sum() > allowance and (held > least).any():
        # What is kept only to shrink slowly must not keep out stock that is needed.
        fresh = above(least)
        if fresh.cold.sum() < 0.8 * plan.cold.sum() - allowance:
            return fresh
    return plan


def _refill(plan: _Plan, limits: _Limits, maximum: Ints) -> Ints:
    """Room that comes free at a full site draws the next match, so it needs a server at once."""
    target = plan.target
    full = (target >= limits.room) & plan.rate.any()
    wanted = np.minimum(target + full * (2 + _whole(plan.taken / 4)), maximum)
    return _within(target, wanted, plan.rate, limits.total)


def _placeable(age: Floats, rtt: Floats) -> tuple[Ints, Ints]:
    """The arrivals that some site can serve, from the latest on, and the best site of each."""
    if not rtt.size:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    rows, best = np.argsort(age, kind="stable"), rtt.argmin(axis=1)
    rows = rows[np.isfinite(rtt[rows, best[rows]])]
    return rows, best[rows]


def _reasons(
    plan: _Plan, limits: _Limits, held: Ints, ratio: float, short: bool
) -> tuple[Reason, ...]:
    target, wanting = plan.target, plan.cold > (1 - ratio) * plan.first
    # Four standard deviations above the load are more than any usual ratio needs.
    ample = np.ceil(plan.taken + 4 * np.sqrt(plan.taken)) + (plan.taken > 0)
    reasons = {
        "max_idle": (target < limits.least) | (short & wanting & (target < limits.most)),
        "room": (target == limits.room) & (target <= ample),
        "maximum": (target == limits.most) & (wanting | (target == 0)),
        "minimum": (target == limits.least) & (target > 0),
        "shrinking": (target == held) & (target > ample),
        "demand": target > 0,
        "neighbours": plan.cold < 0.5 * plan.first,
    }
    return tuple(np.select(list(reasons.values()), list(reasons), "unused").tolist())


def _whole(numbers: Floats) -> Ints:
    return np.minimum(numbers, _UNLIMITED).astype(np.int64)


def _shrunk(level: Floats, elapsed: float, start: float) -> Floats:
    """In each period a site gives up one server, or about a fifth if that is more."""
    periods = elapsed / max(start, _HOLD_SECONDS)
    return np.maximum(np.minimum(level - periods, level * math.exp(-periods / 4)), 0)


def _within(least: Ints, wanted: Ints, rate: Floats, limit: int) -> Ints:
    """`wanted`, cut in proportion to fit the limit. The minimums are cut last."""
    if wanted.sum() <= limit:
        return wanted
    base, extra = (least, wanted - least) if least.sum() <= limit else (0 * least, least)
    exact = extra * ((limit - base.sum()) / extra.sum())
    stock = base + _whole(exact)
    stock[np.lexsort((-rate, -(exact % 1)))[: limit - stock.sum()]] += 1
    return stock
