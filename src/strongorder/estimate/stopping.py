"""How many samples an adaptive run draws."""

import math

from . import diagnosis
from .fit import Estimate
from .summary import GROUPS

FIRST_ROUND = 2 * GROUPS
_HOPELESS_FROM = 4096


def next_total(estimate: Estimate, half_width: float, precision: float, budget: int) -> int | None:
    """The sample count after another round, or None to stop."""
    drawn = estimate.samples or 0
    if estimate._fault or drawn >= budget:
        return None
    if half_width <= diagnosis.AIM * precision:
        is_doubtful = diagnosis.dominated(estimate) or diagnosis.may_bend(estimate)
        return min(2 * drawn, budget) if is_doubtful else None
    needed = diagnosis.samples_needed(estimate, half_width, precision) or math.inf
    if drawn >= _HOPELESS_FROM and needed > 4 * budget and half_width > precision:
        return None
    total = min(max(1.1 * needed, 1.25 * drawn), 4 * drawn)
    return min(math.ceil(total / GROUPS) * GROUPS, budget)
