"""Notices that matches have begun to come from elsewhere."""

import numpy as np

from edgeplace._shared.arrays import Ints

_FEWEST = 12
_SURE = 6.0
"""In standard deviations of the test's statistic."""


def since_change(best: Ints) -> int:
    """How many of the latest arrivals are alike, by their best site: all, unless demand moved."""
    whole = np.bincount(best)
    seen, count = whole > 0, len(best)
    freedom = int(seen.sum()) - 1
    alike, strongest, latest = count, _SURE, _FEWEST
    while freedom > 0 and latest <= count - _FEWEST:
        late = np.bincount(best[-latest:], minlength=len(whole))[seen]
        # The G-test, which sites with few arrivals do not mislead.
        statistic = 2 * (_fit(late) + _fit(whole[seen] - late) - _fit(whole[seen]))
        if (strength := (statistic - freedom) / (2 * freedom) ** 0.5) > strongest:
            alike, strongest = latest, strength
        latest += latest // 4
    return alike


def _fit(counts: Ints) -> float:
    return float(counts @ np.log(np.maximum(counts, 1) / counts.sum()))
