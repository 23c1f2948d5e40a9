"""What the person who runs edgeplace can choose. Commands import this, so it stays light."""

from collections.abc import Mapping
from dataclasses import dataclass, field

PROBLEMS = {
    "GameSession": "sessions",
    "EdgeApplication": "applications",
    "Renderer": "renderers",
    "VRFleet": "vr",
    "EdgeService": "services",
}
"""The library's package for each kind, in the order in which the kinds get a scarce node."""
LASTING = tuple(kind for kind in PROBLEMS if kind != "GameSession")
"""The kinds that live long, and move."""


@dataclass(frozen=True)
class Settings:
    """Times are in seconds."""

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
    rest: float = 10.0
    """After a search for gain, a workload rests this many times as long, but at most `hold`."""
    calm: bool = True
    """Whether a figure in a status may lag, until it has changed enough to be worth a write."""
    seat_everyone: bool = True
    """Whether a VR user gets a free seat even if the others then lose more QoE than it gains."""

    def algorithm(self, problem: str) -> str:
        return self.algorithms.get(problem, "auto")
