"""Latency-aware placement: arrays in, placements out.

Each problem is a subpackage of the same shape, imported on its own so that a program pays only
for the solver that it uses: `sessions`, `renderers`, `vr`, `services` and `applications` each
offer `Problem`, `solve`, `check`, `Result` and `ALGORITHMS`. `network` makes their RTT matrices.
For matches that arrive one at a time, `scarcity` prices room and `pools` sizes warm stock.
"""

from edgeplace._shared.outcomes import ProblemError, TooLargeError, Violation

__all__ = ["ProblemError", "TooLargeError", "Violation"]
