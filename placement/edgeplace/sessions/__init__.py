"""Which node runs each game session: generalized assignment with latency bounds and bandwidth.

The objective is to place the most sessions, then at the least summed player RTT, then at the least
node cost, then on the fewest nodes.
"""

from edgeplace.sessions._bandwidth import Bandwidth
from edgeplace.sessions._check import check
from edgeplace.sessions._problem import Problem, Result
from edgeplace.sessions._solve import ALGORITHMS, solve

__all__ = ["ALGORITHMS", "Bandwidth", "Problem", "Result", "check", "solve"]
