"""Chooses the ``steps`` that a verdict offers in place of meshes that cannot decide it."""

import itertools

import numpy as np

from .source import Plan
from .survey import MAX_BIAS, Survey


def from_look(look: Survey) -> tuple[int, ...] | None:
    """The finest meshes of a look, unless its slope is seen to move on."""
    if len(look.steps) < 3 or look.lag:
        return None
    meshes = look.steps[-3:]
    is_moving = look.typical[-3:].bias(3).surely_exceeds(MAX_BIAS, 0.01)
    return None if is_moving else coarsest(look, meshes)


def coarsest(survey: Survey, settled: tuple[int, ...] | None) -> tuple[int, ...] | None:
    """Cheaper meshes than the settled ones, if they sharply have the same slope."""
    limit = survey.mean[-3:].slope()
    for first in range(len(survey.steps) - 3):
        change = survey.mean[first : first + 3].slope().minus(limit)
        if abs(change.value) + change.stderr < MAX_BIAS:
            return survey.steps[first : first + 3]
    return settled


def above_rounding(
    survey: Survey, steps: tuple[int, ...] | None, table: Plan
) -> tuple[int, ...] | None:
    """Those meshes or coarser ones, as a table has a longer target and so more rounding."""
    if steps is None:
        return None
    growth = np.maximum(
        np.array(survey.plan.steps) * table.refinement / survey.plan.target_steps, 1
    )
    is_clear = (survey.errors > 2 * growth * survey.summary.rounding_levels)[survey.rungs]
    clear = [n for n in itertools.compress(survey.steps, is_clear) if n <= steps[-1]]
    return tuple(clear[-len(steps) :]) if len(clear) > 2 else steps
