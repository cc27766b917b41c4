"""Takes a few paths much finer than the table, for about as much work again."""

import dataclasses

import numpy as np

from ..checks import MAX_STEPS, TooLarge
from ..estimate.summary import GROUPS, Summary
from .sampling import Sampler
from .source import Plan
from .survey import Survey

#: The share of the run's own work that a look may take.
_SHARE = 0.75
#: So little work that any run may spend it: a few hundredths of a second.
_FREE_WORK = 2**24
_FEWEST_PATHS = 12
#: Reach comes first, up to this factor. Then come paths, and then more reach.
_WANTED_REACH, _MAX_REACH = 32, 256


def look_further(sampler: Sampler, table: Plan, summary: Summary) -> Survey | None:
    """A survey from the table's finest mesh on, or None if nothing finer is affordable."""
    allowance = max(_SHARE * sampler.spent, _FREE_WORK)
    refinement = _lean_refinement(sampler, table, summary)

    def plan(reach: int) -> Plan:
        factors = sorted({1, *(reach >> i for i in range(0, reach.bit_length(), 2))})
        steps = tuple(table.steps[-1] * factor for factor in factors)
        return Plan(steps, steps[-1] * refinement, table.reference, is_survey=True)

    def paths(reach: int) -> int:
        """How many are affordable. The first batch solves the target twice."""
        candidate, batch = plan(reach), sampler.source.fewest_paths
        if candidate.target_steps > MAX_STEPS:
            return 0
        if sampler.deterministic:
            return GROUPS * (sampler.cost(candidate, 1) <= allowance)
        count = allowance / sampler.source.work(candidate)
        return int(count - min(count / 4, 12)) // batch * batch

    reach = 1
    while reach < _MAX_REACH and paths(2 * reach) >= (
        _FEWEST_PATHS if reach < _WANTED_REACH else GROUPS
    ):
        reach *= 2
    while reach > 1:
        try:
            return _survey(sampler, plan(reach), min(paths(reach), GROUPS))
        except TooLarge:
            reach //= 2
    return None


def distance_from_built_in(sampler: Sampler, table: Plan) -> tuple[int, float] | None:
    """A mesh and how far the method stays from a built-in one there, if its limit is another."""
    allowance = max(_SHARE * sampler.spent / 2, _FREE_WORK)
    steps = (table.steps[-1], 4 * table.steps[-1])
    plan = Plan(steps, 4 * steps[-1], "built-in", is_survey=True)
    while True:
        sharper = dataclasses.replace(plan, target_steps=2 * plan.target_steps)
        if sharper.refinement > 1024 or sampler.cost(sharper, 2 * _FEWEST_PATHS) > allowance:
            break
        plan = sharper
    survey = _survey(sampler, plan, 16)
    if survey.steps == steps and survey.typical.slope().surely_below(0.25, 0.01):
        return steps[-1], float(survey.errors[-1])
    return None


def _survey(sampler: Sampler, plan: Plan, paths: int) -> Survey:
    plan, summary = sampler.on_fresh_paths(plan), Summary(0, 0)
    sampler.extend(plan, summary, 1 if sampler.deterministic else paths)
    return Survey(sampler, plan, summary)


def _lean_refinement(sampler: Sampler, table: Plan, summary: Summary) -> int:
    """A few paths need a less sharp target than the table has."""
    refinement = table.refinement
    if sampler.source.has_exact_target and table.reference == "given":
        return min(refinement, 16)  # it may be a quadrature that is merely taken as exact
    movement = np.median(summary.target_checks or [(0.0, 0.0)], axis=0)[0]
    while refinement >= 4 and 2 * movement < (0.27 if refinement >= 8 else 0.05):
        refinement, movement = refinement // 2, 2 * movement
    return max(refinement // 2 * 2, 2)
