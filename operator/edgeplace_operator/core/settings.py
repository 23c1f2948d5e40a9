"""What the person who runs edgeplace can choose. Commands import this, so it stays light."""

from collections.abc import Mapping
from dataclasses import dataclass, field

PROBLEMS = ("sessions", "applications", "renderers", "vr", "services")
"""The library's packages, for each of which an algorithm can be chosen."""


@dataclass(frozen=True)
class Settings:
    """The planner's settings. Times are in seconds."""

    algorithms: Mapping[str, str] = field(default_factory=dict)
    """By problem; `auto` for those not named."""
    seed: int = 0
    time_limit: float | None = None
    fall_back: bool = True
    """Whether `auto` takes a problem that is too large for `exact`."""
    min_gain: float = 0.03
    """The share of its cost that a workload must save by moving."""
    hold: float = 30.0
    """How long that gain must last."""
    cooldown: float = 120.0
    drain_time: float = 30.0
    start_timeout: float = 300.0
    max_moves: int = 4
    scarcity_pricing: bool = True
    batch_window: float = 0.0
    """How long new sessions are gathered, to be placed together."""
    sdk_image: str | None = None
    """The image of the sidecar that answers the Agones SDKs."""
    rest: float = 10.0
    """After a search for gain, a workload rests this many times as long, but at most `hold`."""
    damp_statuses: bool = True
    """Whether a figure in a status may lag, until it has changed enough to be worth a write."""
    seat_everyone: bool = True
    """Whether a VR user gets a free seat even if the others then lose more QoE than it gains."""

    def algorithm(self, problem: str) -> str:
        return self.algorithms.get(problem, "auto")
