"""What is remembered of a workload between plans. Losing it costs time, never correctness."""

from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self, TypeVar

from edgeplace_operator.core.templates import Admitted

_Own = TypeVar("_Own")

_LONGEST_BACKOFF = 300.0
_FIRST_WAIT_AFTER_AN_ERROR = 5.0


class Backoff(NamedTuple):
    """Something that failed, and when to try it again."""

    message: str
    retry_at: float
    tries: int

    @classmethod
    def after(
        cls,
        before: Self | None,
        message: str,
        now: float,
        first_wait: float,
        longest: float = _LONGEST_BACKOFF,
    ) -> Self:
        tries = before.tries + 1 if before else 1
        wait = min(first_wait * 2 ** min(tries - 1, 20), longest)
        return cls(message, now + wait, tries)


@dataclass
class ReconcileState:
    """Back-offs and observations for one workload or ordinary pod."""

    generation: int = 0
    refused: Backoff | None = None
    """The API server would not create or bind a pod."""
    failed: Backoff | None = None
    """Our own code raised an exception on this object."""
    denied: Backoff | None = None
    """The API server would not delete, evict or patch one of its pods."""
    handover_refused: Backoff | None = None
    """The API server would not let it have a server of its pool."""
    avoided: dict[str, Backoff] = field(default_factory=dict)
    """Nodes on which a pod did not start."""
    blocked: dict[str, Backoff] = field(default_factory=dict)
    """Bindings and evictions by the pod's UID, and Services by name, that were refused."""
    admitted: dict[str, Admitted] = field(default_factory=dict)
    """By revision."""
    noticed: dict[str, float] = field(default_factory=dict)
    """When a pod, by UID, was first seen to be unschedulable, or without clients."""
    given_up: frozenset[str] = frozenset()
    """The UIDs of the failed pods that have been counted, and have yet to go."""
    read_at: float = 0.0
    """When its pod was last read from the API server."""
    waiting_since: float | None = None
    drops: int = 0
    """How many plans in a row were dropped because its inputs had changed."""
    conflicts: int = 0
    """How many plans in a row could not have the room that they had chosen."""
    _by_type: dict[type, Any] = field(default_factory=dict)

    def of(self, owner: type[_Own]) -> _Own:
        """One module's own state, a dataclass that is made on first use.

        A plan gets a shallow copy, so its fields are replaced and never changed in place.
        """
        if owner not in self._by_type:
            self._by_type[owner] = owner()
        own: _Own = self._by_type[owner]
        return own

    def copy(self, generation: int, *, keep_avoided: bool = False) -> Self:
        """A copy for a plan to write in. A new generation clears the back-offs."""
        same = generation == self.generation
        return replace(
            self,
            generation=generation,
            drops=0,
            conflicts=0,
            refused=self.refused if same else None,
            failed=self.failed if same else None,
            avoided=dict(self.avoided) if same or keep_avoided else {},
            blocked=dict(self.blocked),
            admitted=dict(self.admitted) if same else {},
            noticed=dict(self.noticed),
            _by_type={owner: copy(own) for owner, own in self._by_type.items()},
        )

    def avoid(
        self,
        node: str,
        message: str,
        now: float,
        first_wait: float,
        longest: float = _LONGEST_BACKOFF,
    ) -> None:
        before = self.avoided.get(node)
        self.avoided[node] = Backoff.after(before, message, now, first_wait, longest)

    def is_avoiding(self, node: str, now: float) -> bool:
        return node in self.avoided and now < self.avoided[node].retry_at

    def last_avoided(self) -> Backoff | None:
        return max(self.avoided.values(), key=lambda backoff: backoff.retry_at, default=None)

    def fail(self, error: Exception, now: float) -> Backoff:
        """Backs off after an exception. Failures that lie far apart do not add up."""
        before = self.failed
        recent = before if before and now < before.retry_at + _LONGEST_BACKOFF else None
        message = f"edgeplace failed on it: {error!r}"
        self.failed = Backoff.after(recent, message, now, _FIRST_WAIT_AFTER_AN_ERROR)
        return self.failed
