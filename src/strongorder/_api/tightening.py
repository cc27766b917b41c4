"""Chooses tighter tolerances, where the given ones leave the order of one path imprecise.

More paths would tell nothing there. Loose tolerances scatter, and two terms of their errors may
cancel, so that the slope on them can be far from the order.
"""

import math

import numpy as np

from .._order.estimate import thresholds as limits
from .._order.estimate.claim import Claim
from .._order.estimate.evidence import Estimate
from .._order.estimate.measurements import order_of
from .._order.study.ladder import Ladder

# The work of a step of an adaptive solver in Python, in all the runs that lead up to it.
_STEP = 200_000
# Solvers refuse or ignore a tolerance that is near the rounding of doubles.
_TIGHTEST = 1e-13


def tighter(
    given: tuple[float, ...], found: Estimate, table: Ladder, goal: Claim, max_work: float
) -> tuple[float, ...]:
    """The tolerances of about one more decade, if they are needed and within reach.

    Only the recorded steps tell what they would cost.
    """
    _, low, high = order_of(found, goal)
    steps, is_precise = found.levels.steps_taken, high - low <= 2 * goal.precision
    if is_precise or steps is None or found.evidence.fault or not table.is_deterministic:
        return ()
    spacing = math.log10(given[0] / given[-1]) / (len(given) - 1)
    count = min(max(round(1 / spacing), 1), 4)
    more = given[-1] * np.logspace(0, -1, count + 1)[1:]
    growth = (steps[-1] / steps[0]) ** (1 / spacing / (len(given) - 1))
    # A solver might never meet a tolerance that is below its own rounding.
    floor = max(_TIGHTEST, limits.AMPLIFIED * table.summary.rounding_levels[-1])
    is_in_reach = min(more[-1], found.errors[-1] / 10) >= floor
    return tuple(more.tolist()) if is_in_reach and _STEP * growth * steps[-1] <= max_work else ()
