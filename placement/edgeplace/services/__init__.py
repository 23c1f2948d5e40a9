"""Where to run the replicas of services whose footprint grows with their users.

The objective, over all services together, is to serve the most users, then to run the fewest
replicas, and then to have the least summed RTT.
"""

from edgeplace.services._check import check
from edgeplace.services._problem import Placement, Problem, Result
from edgeplace.services._solve import ALGORITHMS, assign, solve

__all__ = ["ALGORITHMS", "Placement", "Problem", "Result", "assign", "check", "solve"]
