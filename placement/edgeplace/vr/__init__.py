"""Which edge server, and which quality level, each user of a shared VR game gets.

The objective is the highest mean QoE over all users, of whom those in the cloud score 0. Before
that comes keeping the protected users on the edge.
"""

from edgeplace.vr._check import check
from edgeplace.vr._problem import Placement, Problem, Qoe, Result
from edgeplace.vr._solve import ALGORITHMS, admit, evaluate, solve

__all__ = [
    "ALGORITHMS",
    "Placement",
    "Problem",
    "Qoe",
    "Result",
    "admit",
    "check",
    "evaluate",
    "solve",
]
