"""When a probe sends, lists and writes. Every period is jittered, so a fleet never beats as one."""

import random
from collections.abc import Mapping

from edgeplace_operator.probe.window import Figures

ECHOES_BETWEEN_WRITES = 5
_ECHOES_BETWEEN_LISTS = 5
# By all the probes of a cluster together.
_LISTS_PER_SECOND = 2
_WRITES_PER_SECOND = 50


def jittered(seconds: float) -> float:
    return seconds * random.uniform(0.75, 1.25)


def seconds_between_lists(probes: int, interval: float) -> float:
    return jittered(max(_ECHOES_BETWEEN_LISTS * interval, probes / _LISTS_PER_SECOND))


def seconds_between_writes(probes: int, interval: float) -> float:
    """The least. It stops growing where a change would take over a minute to show."""
    shortest = ECHOES_BETWEEN_WRITES * interval
    return min(max(shortest, probes / _WRITES_PER_SECOND), 2 * shortest)


def differs_noticeably(written: Figures, current: Figures) -> bool:
    """True for a change beyond what the link's own noise would cause.

    A report may hold hundreds of links, so noise must pass these bounds very rarely on each.
    """
    if not (written.reachable and current.reachable):
        return written.reachable != current.reachable
    rtt, jitter, loss = map(min, written, current)
    return (
        abs(current.rtt_ms - written.rtt_ms)
        > max(1.0, 0.05 * rtt, 2 * (written.jitter_ms + current.jitter_ms))
        or abs(current.jitter_ms - written.jitter_ms) > 5.0 + 2 * jitter
        or abs(current.loss_ratio - written.loss_ratio) > 0.15 + loss
    )


class WriteSchedule:
    """A report is due when it changed noticeably, or before half of its life has passed."""

    def __init__(self) -> None:
        self._written: Mapping[str, Figures] | None = None
        self._written_at = 0.0
        self._refresh_at_share = 0.0

    def is_due(
        self, figures: Mapping[str, Figures], now: float, *, spacing: float, stale_after: float
    ) -> bool:
        age = now - self._written_at
        if self._written is None or age >= self._refresh_at_share * stale_after:
            return True
        return age >= spacing and (
            figures.keys() != self._written.keys()
            or any(differs_noticeably(old, figures[site]) for site, old in self._written.items())
        )

    def wrote(self, figures: Mapping[str, Figures], now: float) -> None:
        self._written, self._written_at = figures, now
        self._refresh_at_share = random.uniform(0.4, 0.5)
