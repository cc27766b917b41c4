"""Takes a few paths much finer than the table, for about as much work again."""

import dataclasses

import numpy as np

from ..arrays import LANES
from ..checks import MAX_STEPS, TooLarge
from ..estimate.curve import SHARP, Curve
from ..estimate.summary import GROUPS, Summary
from .sampling import Sampler
from .source import Plan
from .survey import Survey

#: The share of the run's own work that a look may take.
_SHARE = 0.75
#: Any run may spend the first, a few hundredths of a second. None needs more than the second.
_FREE_WORK, _MOST_WORK = 2**24, 2**30
#: The share of the budget that may go to looking beneath a high order.
_DEEP_SHARE = 0.02
_FEWEST_PATHS, _MOST_PATHS = 12, 256
#: A look that finds this much change of slope, and is not sure of it, takes more paths.
_DOUBT = 0.11
#: Errors at one time are noisy, so their look takes more paths until it speaks against such a fall.
_FALL = 0.18
#: Reach comes first, up to this factor. Then come paths, and then more reach.
_WANTED_REACH, _MAX_REACH = 32, 256


def look_further(sampler: Sampler, table: Plan, summary: Summary, curve: Curve) -> Survey | None:
    """A survey from the table's finest mesh on, or None if nothing finer is affordable."""
    share = _SHARE / 2 if table.reference == "itself" else _SHARE  # which needs a second look
    allowance, wanted = max(min(share * sampler.spent, _MOST_WORK), _FREE_WORK), _WANTED_REACH
    is_compiled = sampler.source.fewest_paths > 1
    if curve.slope().value > 1.25 and is_compiled and not sampler.deterministic:
        # A rough noise limits most schemes to order 1, and a weak one shows that only far below.
        allowance, wanted = max(allowance, _DEEP_SHARE * sampler.max_work), _MAX_REACH
    lean = table.steps[-1] * _lean_refinement(sampler, table, summary)
    look = _look(sampler, dataclasses.replace(table, target_steps=lean), allowance, wanted)
    while look and _is_in_doubt(look, curve):
        if look.summary.count >= _MOST_PATHS:
            look.is_doubted = True
            break
        if look.summary.count % LANES:  # a part of a batch cannot be continued
            look = _survey(sampler, look.plan, LANES)
        else:
            sampler.extend(look.plan, look.summary, min(2 * look.summary.count, _MOST_PATHS))
            look = Survey(sampler, look.plan, look.summary)
    return look


def _is_in_doubt(look: Survey, table: Curve) -> bool:
    """Whether the slope seems to be another, on too few paths to be sure."""
    if len(look.steps) < 2 or look.trend.slope.stderr <= SHARP:
        return False
    slope = table.slope()
    change = look.trend.slope.minus(slope)
    is_suspect = abs(change.value) > _DOUBT
    # A maximum over time is too high on few paths, so only a final error can be carried over.
    if look.summary.kind == "final":
        # The table knows its own finest error far better than the look does.
        onward = table[-1:].joined(look.mean).weighted_slope()
        falls_short = onward.value - 2 * onward.stderr < slope.value - _FALL
        is_suspect = change.value < -_DOUBT or falls_short
    return is_suspect and not change.surely_exceeds(_DOUBT)


def distance_from_built_in(sampler: Sampler, table: Plan, slope: float) -> tuple[int, float] | None:
    """A mesh and how far the method stays from a built-in one there, if its limit is another."""
    refinement = max(8, sampler.source.least_refinement)
    plan = Plan(table.steps, refinement * table.steps[-1], "built-in")
    least = sampler.cost(
        Plan((8 * table.steps[-1],), 4 * plan.target_steps, "built-in"), 2 * _FEWEST_PATHS
    )
    allowance = max(_SHARE * sampler.spent / 3, _FREE_WORK, least)
    survey = _look(sampler, plan, allowance, _WANTED_REACH)
    if survey and survey.summary.target_failed and "implicit" in sampler.source.other_references:
        survey = _look(
            sampler, dataclasses.replace(plan, reference="implicit"), allowance, _WANTED_REACH
        )
    if survey is None or len(survey.steps) < 2:
        return None
    slopes = (
        survey.typical[-2:].slope(),
        survey.trend.slope,
        *([survey.lag.trend.slope] if survey.lag else []),
    )
    if any(each.surely_below(0.6 * min(slope, 1)) for each in slopes):
        return survey.steps[-1], float(survey.errors[survey.rungs][-1])
    return None


def _look(sampler: Sampler, table: Plan, allowance: float, wanted_reach: int) -> Survey | None:
    source = sampler.source

    def plan(reach: int) -> Plan:
        # Other batches on the table's own mesh would have another shape.
        first = 2 if source.takes_batches and reach > 2 else 1
        factors = sorted({first, *(reach >> i for i in range(0, (reach // first).bit_length(), 2))})
        steps = tuple(table.steps[-1] * factor for factor in factors)
        return Plan(steps, steps[-1] * table.refinement, table.reference, is_survey=True)

    def paths(reach: int) -> int:
        """How many are affordable. The first batch solves the target twice."""
        candidate = plan(reach)
        if candidate.target_steps > MAX_STEPS:
            return 0
        if sampler.deterministic:
            return GROUPS * (sampler.cost(candidate, 1) <= allowance)
        count = allowance / source.work(candidate)
        count -= min(count / 4, 12)
        batch = LANES if count >= LANES else source.fewest_paths
        return int(count) // batch * batch

    reach = 1
    while reach < _MAX_REACH and paths(2 * reach) >= (
        _FEWEST_PATHS if reach < wanted_reach else GROUPS
    ):
        reach *= 2
    while reach > 1:
        try:
            return _survey(sampler, plan(reach), min(paths(reach), GROUPS))
        except TooLarge:
            reach //= 2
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
    return max(refinement // 2 * 2, sampler.source.least_refinement)
