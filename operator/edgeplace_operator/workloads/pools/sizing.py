"""Asks the library how many servers each site of a pool should have."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edgeplace import pools
from edgeplace_operator.api.pools import ServerPoolSpec
from edgeplace_operator.cache.arrivals import site_costs
from edgeplace_operator.cache.latency import Ints
from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.core.actions import Outcome
from edgeplace_operator.core.capacity import NodeTable
from edgeplace_operator.core.needs import Needs

_ASSUMED_START = 10.0
"""Until a server has been seen to start."""
_SHORTEST_START = 1.0
_SIZINGS_A_START = 3
_LONGEST_PAUSE = 30.0
_FIRST_MATCHES = 300
_GAIN = 0.05
_AIM = 0.9
_FACTORS = (0.5, 4.0)
_MEMORY_SECONDS = 3600.0
"""A pool that has had no match for this long keeps only its minimums."""


@dataclass
class _Sized:
    sizing: pools.Sizing | None = None
    table: NodeTable | None = None
    spec: ServerPoolSpec | None = None
    at: float = -math.inf
    arrived: int = 0
    room: Ints | None = None


@dataclass
class _Correction:
    """Steers the measured share of cold starts to what `warmRatio` allows."""

    warm: int | None = None
    cold: int = 0
    factor: float = 1.0
    """On the share of cold starts that the library is asked for."""


class Limits(NamedTuple):
    """By site."""

    least: Ints
    most: np.ndarray


def limits_of(spec: ServerPoolSpec, sites: tuple[str, ...]) -> Limits:
    given = {site.name: site for site in spec.sites}
    least, most = np.full(len(sites), spec.min_per_site), np.full(len(sites), np.inf)
    for index, name in enumerate(sites) if given else ():
        if site := given.get(name):
            least[index] = spec.min_per_site if site.min is None else site.min
            most[index] = np.inf if site.max is None else site.max
    return Limits(least, most)


def start_seconds(request: ReconcileRequest) -> float | None:
    """As measured, or else as the last leader did."""
    measured = request.use and request.use.start_seconds
    stored = request.owner.status.get("startSeconds")
    return (
        measured
        if isinstance(measured, float | int)
        else stored
        if stored and 0 < stored < 1e9
        else None
    )


def last_sizing(request: ReconcileRequest) -> pools.Sizing | None:
    return request.state.of(_Sized).sizing


def size(
    snapshot: Snapshot,
    request: ReconcileRequest,
    needs: Needs,
    held: Ints,
    room: Ints,
    outcome: Outcome,
) -> pools.Sizing:
    """`room` includes what each site has `held`. A sizing is kept for a part of a start time."""
    assert request.use is not None
    last, spec, now, table = (
        request.state.of(_Sized),
        request.owner.spec,
        snapshot.now,
        snapshot.table,
    )
    start = max(start_seconds(request) or _ASSUMED_START, _SHORTEST_START)
    soon = min(start / _SIZINGS_A_START, _LONGEST_PAUSE)
    current = last.sizing and last.table is table and last.spec is spec
    least, most = limits_of(spec, table.sites)
    if last.sizing and last.room is not None and current and snapshot.settings.damp_statuses:
        enough = last.sizing.refill + 1
        limited = (np.minimum(room, enough) != np.minimum(last.room, enough)).any()
        changed = limited or request.use.arrived != last.arrived
        due = last.at + (soon if changed else _LONGEST_PAUSE)
        if now < due:
            if changed or (last.sizing.level > least).any():
                outcome.requeue_at(due)
            return last.sizing

    arrivals = request.use.arrivals
    if not any(now - each.at < _MEMORY_SECONDS for each in arrivals):
        arrivals = []
    cost = site_costs(arrivals, snapshot.latency_map)
    if snapshot.prices:
        cost += snapshot.prices.prices.worth @ snapshot.prices.demand(needs)
    same_sites = last.table and last.table.sites == table.sites
    # An edit takes effect at once. Otherwise stock shrinks slowly, also under a new leader.
    previous = last.sizing.level if last.sizing and same_sites else held
    edited = last.spec and _limits(last.spec) != _limits(spec)
    sizing = pools.size(
        age=np.maximum([now - each.at for each in arrivals], 0),
        rtt=cost / np.array([each.heads for each in arrivals])[:, None],
        start_seconds=start,
        detour=[each.detour for each in arrivals],
        warm_ratio=_corrected_ratio(request, spec.warm_ratio),
        minimum=least,
        maximum=most,
        room=room,
        max_idle=spec.max_idle,
        previous=0.0 if edited else previous,
        elapsed=max(now - last.at, 0) if last.sizing else 0.0,
    )
    last.sizing, last.table, last.spec, last.at = sizing, table, spec, now
    last.arrived, last.room = request.use.arrived, room
    if (sizing.level > least).any():
        outcome.requeue_at(now + _LONGEST_PAUSE)
    return sizing


def _corrected_ratio(request: ReconcileRequest, ratio: float) -> float:
    """The library leaves a margin for what it cannot foresee. This finds how much is needed."""
    assert request.use is not None
    last, use, allowed = request.state.of(_Correction), request.use, 1 - ratio
    # The first matches of a pool are cold whatever it does.
    if last.warm is not None and use.warm + use.cold > _FIRST_MATCHES:
        warm, cold = use.warm - last.warm, use.cold - last.cold
        step = _GAIN * (_AIM * allowed * (warm + cold) - cold)
        last.factor = float(np.clip(last.factor * math.exp(min(step, 1)), *_FACTORS))
    last.warm, last.cold = use.warm, use.cold
    return max(1 - allowed * last.factor, 0)


def _limits(spec: ServerPoolSpec) -> tuple[object, ...]:
    return spec.warm_ratio, spec.min_per_site, spec.max_idle, spec.sites
