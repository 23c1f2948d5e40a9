"""Where to run the components of an application that talk to each other and follow one user.

The objective is to place every component, at the least cost of computing, traffic and relocation.
"""

from edgeplace.applications._check import check
from edgeplace.applications._offline import offline
from edgeplace.applications._problem import Problem, Result
from edgeplace.applications._solve import ALGORITHMS, evaluate, solve

__all__ = ["ALGORITHMS", "Problem", "Result", "check", "evaluate", "offline", "solve"]
