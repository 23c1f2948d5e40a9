"""Works out at which sites matches like the recent ones would take a server, with today's room."""

import numpy as np

from edgeplace._shared.arrays import Flags, Floats, Ints

_SAMPLES = 24
"""The latest arrivals of a best site that stand for all of them."""
_CHOICES = 12


class Choices:
    """A sample of the arrivals, each with its nearest sites that have any room."""

    def __init__(self, rtt: Floats, detour: Floats, rows: Ints, best: Ints, roomy: Flags) -> None:
        """`rows` are the arrivals from the latest on, and `best` is the best site of each."""
        order = np.argsort(best, kind="stable")
        line = best[order]
        sample = order[np.arange(len(line)) - np.searchsorted(line, line) < _SAMPLES]
        self.best: Ints = best[sample]
        self._detour = detour[rows[sample]]
        usable = np.where(roomy, rtt[rows[sample]], np.inf)
        # Of equally near sites the first wins, as it does in `best`.
        self._sites = np.zeros((min(_CHOICES, len(roomy)), len(sample)), np.int64)
        self._rtt = np.zeros(self._sites.shape)
        each = np.arange(len(sample))
        for sites, rtts in zip(self._sites, self._rtt, strict=True):
            sites[:] = usable.argmin(axis=1)
            rtts[:] = usable[each, sites]
            usable[each, sites] = np.inf

    def accepted(self, filled: Flags) -> Ints:
        """[C, sample] sites in order, and then -1.

        A site whose room is `filled` with stock cannot start a match cold. So the detour counts
        from the nearest site that is not, and all nearer ones are accepted.
        """
        cold = np.where(filled[self._sites], np.inf, self._rtt).min(axis=0)
        near = (self._rtt <= cold + self._detour) & np.isfinite(self._rtt)
        return np.where(near, self._sites, -1)[: max(int(near.any(axis=1).sum()), 1)]
