"""What is remembered of a replicated workload between plans."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from edgeplace_operator.core.capacity import Floats
from edgeplace_operator.replicas.model import Proposal, Slot


class Target(NamedTuple):
    """A proposal that is being carried out."""

    proposal: Proposal
    reason: str
    why: str


class FailedSolve(NamedTuple):
    """A solve that found nothing. It is repeated only with other inputs or more room."""

    inputs: Hashable
    room: Floats


class Candidate(NamedTuple):
    """A better placement, which is moved to if it stays better for the hold time."""

    proposal: Proposal
    since: float


@dataclass
class ReplicaState:
    """The reconciler's own state."""

    target: Target | None = None
    lost_a_pod: bool = False
    """Whether a pod has gone without a move, and is yet to be replaced."""
    stale_clients: frozenset[str] | None = None
    """Clients that were served until their latency became unknown. None before the first plan."""
    failed_solves: Mapping[str, FailedSolve] = field(default_factory=dict)
    """By what the solve was for."""


@dataclass
class RebalanceState:
    """The timers of the rebalancing step."""

    idle_since: Mapping[Slot, float] = field(default_factory=dict)
    candidate: Candidate | None = None
    next_search: float = -math.inf
    """No search for gain starts before this time."""
    search_deferred: bool = False
    """Whether the last plan left the search to this one."""
