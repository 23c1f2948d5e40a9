"""Mixed-integer programs, solved by HiGHS through scipy."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, milp

from edgeplace._shared.arrays import Floats
from edgeplace._shared.options import Deadline
from edgeplace._shared.outcomes import TooLargeError

MAX_VARIABLES = 1_000_000
"""Beyond this, HiGHS needs gigabytes and overruns its time limit while it presolves."""


class Rows(NamedTuple):
    """`least <= matrix @ values <= most`, with a sparse matrix."""

    matrix: Any
    least: ArrayLike = -math.inf
    most: ArrayLike = math.inf


class Solution(NamedTuple):
    values: Floats | None
    """None where nothing feasible was found."""
    proved: bool
    """Whether `values` is optimal or, without values, whether the program is infeasible."""
    lower_bound: float


def require_size(variables: int, limit: int = MAX_VARIABLES) -> None:
    """Refuses a model before it is built."""
    if variables > limit:
        raise TooLargeError(
            f"exact holds at most {limit:,} variables, and this problem needs {variables:,}; "
            "use auto"
        )


def minimize(
    cost: Floats,
    rows: list[Rows],
    deadline: Deadline,
    *,
    integral: ArrayLike = 1,
    least: ArrayLike = 0.0,
    most: ArrayLike = 1.0,
    gap: float = 0.0,
) -> Solution:
    """Minimizes `cost @ values`, to within the relative `gap`."""
    if deadline.passed():
        return Solution(None, False, -math.inf)
    if len(cost) == 0:
        return Solution(np.zeros(0), True, 0.0)
    found = milp(
        cost,
        constraints=[LinearConstraint(*block) for block in rows if block.matrix.shape[0]],
        integrality=integral,
        bounds=Bounds(least, most),
        options={"time_limit": deadline.remaining(), "mip_rel_gap": gap},
    )
    optimal, limit_reached, infeasible = (found.status == code for code in (0, 1, 2))
    deadline.hit = deadline.hit or limit_reached
    bound = found.mip_dual_bound
    if bound is None:
        bound = found.fun if optimal else -math.inf
    return Solution(found.x, optimal or infeasible, float(bound))
