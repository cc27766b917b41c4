"""Fits the target to the method: as coarse as the fit can allow for, and stable."""

from collections.abc import Iterator
from dataclasses import replace

from ..estimate import diagnosis
from ..estimate import thresholds as limits
from .ladder import Ladder
from .source import Plan, Source


def coarsest(source: Source, plan: Plan) -> Plan:
    if source.has_exact_target and plan.reference == "given":
        return plan.with_target(source.least_refinement // 2)
    plan = plan.with_target(max(limits.FIRST_REFINEMENT, source.least_refinement))
    if source.is_weak:  # the doubt about its bias hides the fine meshes, so a bargain is taken
        finer, paths = plan.with_target(limits.WEAK_REFINEMENT), limits.FIRST_WEAK_PATHS
        return finer if source.work(finer, paths) < limits.BULK * source.work(plan, paths) else plan
    return plan


def following(ladder: Ladder) -> Plan:
    """Its plan as a trial, with the target that the next ladder should have."""
    plan = replace(ladder.plan, steps=(ladder.top,), is_trial=True, in_parts=True, samples=None)
    least, checks = coarsest(ladder.source, plan).refinement, ladder.summary.target_checks
    if ladder.source.is_weak:
        wanted = least
    elif not checks or ladder.at_rounding or ladder.is_saturated:
        wanted = min(plan.refinement, 2 * limits.OWN_REFINEMENT)  # "exact" may be a quadrature
    else:
        movement, change = diagnosis.target_check(checks)
        changed = (abs(change.value) - change.stderr) / limits.TARGET_CHANGE
        factor = min(1.5 * max(movement / limits.TARGET_MOVEMENT, changed), 2)
        wanted = min(int(factor * plan.refinement), limits.MAX_REFINEMENT)
    return plan.with_target(max(1 << max(wanted - 1, 0).bit_length(), least))


def alternatives(ladder: Ladder) -> Iterator[Plan]:
    """What to try in place of a target that is unstable, or no better than the method."""
    plan, summary, source = ladder.plan, ladder.summary, ladder.source
    is_moot = ladder.at_rounding or (ladder.is_saturated and plan.is_trial)
    is_coarse = diagnosis.is_target_coarse(summary.target_checks) and not is_moot
    movement = _movement(ladder)
    is_outdone = is_coarse and (movement > 1 or plan.refinement >= limits.MAX_REFINEMENT // 2)
    for other in source.other_references:
        if other != plan.reference and (
            summary.target_failed or (is_outdone and other == "itself")
        ):
            refinement = max(limits.OWN_REFINEMENT, source.least_refinement)
            yield replace(plan, reference=other).with_target(refinement)
    if source.tolerances:
        if (is_coarse or summary.target_failed) and plan.refinement < limits.ADAPTIVE_TARGETS[-1]:
            yield plan.with_target(8 * plan.refinement)
    elif is_coarse and plan.refinement < limits.MAX_REFINEMENT:
        yield plan.with_target(plan.refinement * (4 if movement > limits.TARGET_MOVEMENT else 2))


def is_better(new: Ladder, old: Ladder) -> bool:
    if new.summary.fault or old.summary.fault:
        return len(new.steps) > 1
    is_only_finer = new.plan.reference == old.plan.reference
    return is_only_finer or new.at_rounding or _movement(new) < min(_movement(old), 1)


def _movement(ladder: Ladder) -> float:
    return diagnosis.target_check(ladder.summary.target_checks)[0]
