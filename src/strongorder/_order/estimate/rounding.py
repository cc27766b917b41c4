"""Finds where errors stop being the method's own, and are mere rounding."""

import numpy as np

from ...arrays import Array
from .thresholds import STALLED


@np.errstate(all="ignore")
def floor(
    dts: Array, sizes: Array, bound: Array | float, ceiling: Array | float, slope: float = STALLED
) -> int:
    """The first row from which on the errors are mere rounding, or the number of rows.

    Errors within the ``bound`` on rounding are. An equation can amplify rounding beyond that bound,
    and so can a difference quotient or the tolerance of an implicit step. So errors are at a floor
    too if they stay under the ``ceiling``, and fall more slowly than ``slope`` when the step is
    halved, or rise on the way, as they do whenever a tolerance saves an iteration. An error that is
    tiny on one mesh alone is only passing through zero.
    """
    first = int(np.flatnonzero(~(sizes <= bound)).max(initial=-1)) + 1
    lowest = int(np.flatnonzero(~(sizes <= ceiling)[:first]).max(initial=-1)) + 1
    for row in range(lowest, first - 1):
        halved = min(int(np.searchsorted(-dts, -dts[row] / 1.99)), first - 1)
        finer, stalled = sizes[row + 1 : halved + 1], sizes[row] * (dts[halved] / dts[row]) ** slope
        if finer.min() > stalled or finer.max() > sizes[row]:
            return row
    return first
