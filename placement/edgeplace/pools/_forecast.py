"""Estimates from recent arrivals how many matches will come to each site during one start."""

from typing import NamedTuple

import numpy as np

from edgeplace._shared.arrays import Floats, Ints

_CHANGE = 3.0
"""A count this many standard deviations off shows that the rate has changed."""
_ENOUGH = 100
"""A site looks no further back than it needs for this many arrivals, or for `_STARTS`."""
_STARTS = 16
_TREND = 0.5
"""The share of a fitted trend that is believed."""


class Forecast(NamedTuple):
    rate: Floats
    """[S] matches a second, by their best site."""
    doubt: Floats
    """[S] the squared relative error of `rate`."""
    crowding: float
    """How many more matches a match finds just ahead of it than if they came independently."""
    spread: float
    """The squared relative deviation of `crowding` from one match to another."""


def forecast(age: Floats, site: Ints, sites: int, start: float) -> Forecast:
    """`age` is ascending and not empty."""
    span = max(float(age[-1]), start)
    ahead = np.searchsorted(age, age + start) - np.arange(len(age)) - 1
    # Wide enough to hold several bursts, and so to show the rate around them.
    wide = max(8 * start, span * min(1, 16 * float(ahead.mean() + 1) / len(age)))
    crowding, spread = _bursts(age, site, start, wide, span)
    burst = 1 + 2 * max(crowding - 1, 0) / crowding * float(ahead.mean())

    steps = int(np.clip(np.log2(span / start), 0, 20))
    windows = span / 2.0 ** np.arange(steps, -1, -1)
    cell = np.searchsorted(windows, age) * sites + site
    counts = np.bincount(cell, minlength=len(windows) * sites).reshape(-1, sites).cumsum(axis=0)
    ages = np.bincount(cell, age, len(windows) * sites).reshape(-1, sites).cumsum(axis=0)
    rate, seen = _rates(counts, ages, windows, start, burst)
    # A surge shows in the sum long before it does at each site.
    total = counts.sum(axis=1)
    expected = rate.sum() * windows
    surging = total - expected > (_CHANGE + 1) * np.sqrt(burst * expected) + burst
    if surging.any():
        rate *= (total / expected)[surging].max()
    return Forecast(rate, 1 / np.maximum(seen, 1), crowding, spread)


def _rates(
    counts: Ints, ages: Floats, windows: Floats, start: float, burst: float
) -> tuple[Floats, Ints]:
    """Each site's rate and count in the longest window that no shorter one contradicts."""
    sites = np.arange(counts.shape[1])
    bursts = 1 + (burst - 1) * counts[-1] / counts[-1].sum()
    chosen, going = np.zeros(len(sites), np.int64), np.ones(len(sites), np.bool_)
    for longer in range(1, len(windows)):
        expected = counts[longer] * (windows[:longer, None] / windows[longer])
        off = np.abs(counts[:longer] - expected) - bursts
        going &= (off <= _CHANGE * np.sqrt(bursts * expected)).all(axis=0)
        going &= (counts[longer - 1] < _ENOUGH) | (windows[longer - 1] < _STARTS * start)
        chosen[going] = longer
    seen, window = counts[chosen, sites], windows[chosen]
    # A straight line through the window's arrivals, read at its near end.
    trend = 3 * seen - 6 * ages[chosen, sites] / window
    # Half an arrival keeps a site that has gone quiet from counting as one that never had any.
    return np.maximum(seen + _TREND * trend, 0.5 * (counts[-1] > 0)) / window, seen


def _bursts(age: Floats, site: Ints, start: float, wide: float, span: float) -> tuple[float, float]:
    """Compares what came to a match's site in the start before it with what came around it."""
    order = np.argsort(site, kind="stable")
    age = age[order]
    line = age + site[order] * 2 * (span + wide)
    ahead = np.searchsorted(line, line + start) - np.arange(len(line)) - 1
    around = np.searchsorted(line, line + wide) - np.searchsorted(line, line - wide) - 1
    part = np.minimum(start, span - age) / (
        np.minimum(age + wide, span) - np.maximum(age - wide, 0)
    )
    # A few made-up independent arrivals steady both ratios while there are few real ones.
    crowding = (ahead.sum() + 10) / (around @ part + 10)
    pairs = (ahead @ (ahead - 1) + 30) / ((around * (around - 1)) @ part**2 * crowding**2 + 30)
    return float(crowding), max(float(pairs) - 1, 0.0)
