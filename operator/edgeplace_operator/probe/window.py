"""From single echoes to figures that can be trusted. Lengths are counted in echoes."""

from collections import deque
from statistics import median
from typing import NamedTuple

_LOSS_WINDOW = 30
_RTT_WINDOW = 15
_FEWEST_REPLIES = 3  # The fewest whose median ignores a spike.
LOSSES_FOR_SILENCE = 12
# One may have been sent before a restarted probe listened; then each of three probes is asked.
_LOSSES_AFTER_SIGN_OF_LIFE = 4


class Figures(NamedTuple):
    rtt_ms: float
    jitter_ms: float
    loss_ratio: float

    @property
    def reachable(self) -> bool:
        return self.loss_ratio < 1


# The longest round trip that a report can hold, for any reader that overlooks the loss.
UNREACHABLE = Figures(rtt_ms=100_000, jitter_ms=0, loss_ratio=1)


class Window:
    """The latest echoes to one site.

    Silence alone does not make a site unreachable: its probes may be down on healthy nodes. That
    takes a sign of life, a report that one of them wrote during the silence. Without one the site
    is merely unmeasured.
    """

    def __init__(self) -> None:
        self._echoes: deque[float | None] = deque(maxlen=_LOSS_WINDOW)
        self.losses_in_a_row = 0
        self._first_loss_at = 0.0
        self._alive = False
        self._losses_while_alive = 0
        self._silent_since: float | None = None

    def record(self, rtt_ms: float | None, now: float) -> None:
        """Adds one echo, None for a lost one."""
        self._echoes.append(rtt_ms)
        if rtt_ms is None:
            self._record_loss(now)
        else:
            self._record_reply()

    def take_back_loss(self, rtt_ms: float, now: float) -> None:
        """An echo that was recorded as lost has been answered after all."""
        if lost := [at for at, rtt in enumerate(self._echoes) if rtt is None]:
            del self._echoes[lost[-1]]
            self._losses_while_alive = max(self._losses_while_alive - 1, 0)
        self.record(rtt_ms, now)

    def saw_report(self, written_at: float, fresh_since: float) -> None:
        """Notes when the site's probes were last seen to write."""
        if self._silent_since is not None:
            self._alive = written_at > max(self._silent_since, fresh_since)

    def figures(self) -> Figures | None:
        """None while the site is unmeasured."""
        if self._alive and self._losses_while_alive >= _LOSSES_AFTER_SIGN_OF_LIFE:
            return UNREACHABLE
        replies = [rtt for rtt in self._echoes if rtt is not None]
        if len(replies) < _FEWEST_REPLIES:
            return None
        latest = replies[-_RTT_WINDOW:]
        typical = median(latest)
        return Figures(
            rtt_ms=typical,
            jitter_ms=median(abs(rtt - typical) for rtt in latest),
            loss_ratio=1 - len(replies) / len(self._echoes),
        )

    def _record_loss(self, now: float) -> None:
        if self.losses_in_a_row == 0:
            self._first_loss_at = now
        self.losses_in_a_row += 1
        self._losses_while_alive = self._losses_while_alive + 1 if self._alive else 0
        if self._silent_since is None and self.losses_in_a_row >= LOSSES_FOR_SILENCE:
            self._silent_since = self._first_loss_at

    def _record_reply(self) -> None:
        self.losses_in_a_row = 0
        if self._silent_since is None:
            return
        latest = list(self._echoes)[-_FEWEST_REPLIES:]
        if None not in latest:
            # The path is back, perhaps by another route: what came before says nothing of it.
            self._echoes = deque(latest, maxlen=_LOSS_WINDOW)
            self._silent_since = None
            self._alive = False
            self._losses_while_alive = 0
