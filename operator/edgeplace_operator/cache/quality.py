"""The loss and jitter of one report's paths, steadied over its versions, and how sure they are."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from edgeplace_operator.api.network import LatencyReportSpec, Quality
from edgeplace_operator.core.capacity import Floats

_MEMORY = 10
"""The number of versions that an average is over."""
_ECHOES = 30
"""A probe's loss is a count among so many."""
_JITTER_ERROR = 0.3
"""The relative error of a probe's jitter, a median of 15 deviations."""
_DOUBT, _SURPRISE = 3, 4
"""In standard deviations."""
_LEAST_STEP = np.array([0.15, 5.0])
"""No smaller change of loss, or of jitter, begins an average afresh."""


@dataclass(frozen=True)
class PathQuality:
    """Each array has a row for each of `sites`, and columns for loss and jitter."""

    sites: tuple[str, ...]
    sampled: bool
    """Whether the figures are one sample of many. An import's are taken as they are."""
    latest: Floats
    mean: Floats
    count: Floats
    share: Floats
    """The variance of `mean`, as a share of one sample's."""
    scatter: Floats
    """One sample's variance, as seen from each to the next."""

    @classmethod
    def of(cls, spec: LatencyReportSpec) -> Self:
        figures = {
            target.to: (target.loss_ratio or 0, target.jitter_ms or 0)
            for target in spec.targets
            if target.loss_ratio != 1
        }
        latest = np.array(list(figures.values()), dtype=np.float64).reshape(-1, 2)
        ones = np.ones_like(latest)
        return cls(tuple(figures), bool(spec.measured_at), latest, latest, ones, ones, 0 * ones)

    def repeats(self, other: "PathQuality") -> bool:
        return self.sites == other.sites and np.array_equal(self.latest, other.latest)

    def after(self, before: "PathQuality") -> Self:
        """This sample averaged with earlier ones, unless it is too unlike them to be noise."""
        if not (self.sampled and before.sampled and self.sites and before.sites):
            return self
        index = {site: row for row, site in enumerate(before.sites)}
        rows = np.array([index.get(site, -1) for site in self.sites])
        known, change = (rows >= 0)[:, None], self.latest - before.mean[rows]
        expected = np.sqrt(before._variance() * (1 + before.share))[rows]
        usual = known & (abs(change) <= np.maximum(_LEAST_STEP, _SURPRISE * expected))
        count = np.where(usual, np.minimum(before.count[rows] + 1, _MEMORY), 1)
        weight, scatter = 1 / count, before.scatter[rows]
        scatter += ((self.latest - before.latest[rows]) ** 2 / 2 - scatter) / _MEMORY
        return replace(
            self,
            mean=self.latest - (1 - weight) * change,
            count=count,
            share=(1 - weight) ** 2 * before.share[rows] + weight**2,
            scatter=scatter * known,
        )

    def penalties(self, quality: Quality) -> dict[str, float]:
        """By site, in ms."""
        return self._priced(self.mean, quality)

    def doubts(self, quality: Quality) -> dict[str, float]:
        """How far noise may have taken each penalty from the truth."""
        error = np.sqrt(self._variance() * self.share)
        return self._priced(_DOUBT * error * self.sampled, quality)

    def _variance(self) -> Floats:
        loss, jitter = self.mean.T
        least = np.column_stack([loss * (1 - loss) / _ECHOES, (_JITTER_ERROR * jitter) ** 2])
        return np.asarray(np.maximum(least, self.scatter))

    def _priced(self, figures: Floats, quality: Quality) -> dict[str, float]:
        ms = figures @ np.array([100 * quality.ms_per_loss_percent, quality.ms_per_jitter_ms])
        return dict(zip(self.sites, ms.round(3).tolist(), strict=True))
