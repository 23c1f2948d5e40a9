"""What the layers below `workloads` need to know of a kind. The registry hands it down as data."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Traits:
    """How the cache, the scheduler and the writers treat the objects of one kind."""

    runs_to_completion: bool = False
    """It has one pod, which is never moved, ends by itself and then gives its room back."""
    replicated: bool = False
    """Its pods may be replaced and moved, so any change to nodes or latencies requeues it."""
    shares_nodes: bool = False
    """While one of the kind is short of room, the others are planned with it, to make way."""
    spare: bool = False
    """It is a pool: its pods wait to be handed over, and give way to all other work."""
    pool: Callable[[Any], tuple[str, str] | None] | None = None
    """From a spec, the kind and name of the pool that it takes its pod from, if any."""
    phased: bool = False
    """Its status has a phase, which starts as Pending."""
    parent: Callable[[Any], tuple[str, str]] | None = None
    """From a spec, the kind and name of the workload that it is a user of, and is planned with."""
