"""Where to run the replicas of a shared rendering service: facility location with latency bounds.

The objective is to serve the most demand, and then to pay the least for hosting, load x RTT and
relocation.
"""

from edgeplace.renderers._check import check
from edgeplace.renderers._problem import Placement, Problem, Result
from edgeplace.renderers._solve import ALGORITHMS, assign, solve

__all__ = ["ALGORITHMS", "Placement", "Problem", "Result", "assign", "check", "solve"]
