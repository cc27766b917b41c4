"""A whole run: the meshes, the table on them, and the look beyond."""

import dataclasses
import math

from ..checks import MAX_TABLE_STEPS, TooLarge
from ..estimate import diagnosis
from ..estimate.curve import SHARP, Measured
from ..estimate.evidence import Outlook
from ..estimate.fit import Estimate, curve_of, noting
from ..estimate.shape import FLAT
from ..estimate.summary import Summary
from . import paste, weak
from .look import distance_from_built_in, look_further
from .sampling import FIRST_ROUND, Effort, Sampler, WildPaths
from .search import FLAT_FROM, START, Found, Search
from .source import Plan, with_target
from .survey import MAX_BIAS, Survey

_REFINEMENT, _SELF_REFINEMENT = 64, 16


class Study:
    def __init__(self, sampler: Sampler, effort: Effort, *, looks: bool) -> None:
        self._sampler, self._effort = sampler, effort
        self._looks = looks and sampler.source.can_refine

    def on_meshes(self, plan: Plan, *, fixed_target: bool) -> Estimate:
        """The table on exactly these meshes. Finer ones inform only the verdict."""
        sampler = self._sampler
        sampler.detect_determinism(plan)
        table, summary = sampler.table(plan, self._effort, may_move=False)
        is_lean = (
            plan.reference == "built-in" and plan.refinement < _REFINEMENT and not fixed_target
        )
        if is_lean and diagnosis.is_target_coarse(summary.target_checks):
            plan = with_target(plan, _REFINEMENT)
            table, summary = sampler.table(plan, self._effort, may_move=False)
        for other in () if fixed_target else sampler.source.other_references:
            is_outdone = other == "itself" and diagnosis.is_target_coarse(summary.target_checks)
            if is_outdone or summary.target_failed:
                refinement = (
                    min(plan.refinement, _SELF_REFINEMENT) if other == "itself" else plan.refinement
                )
                own = with_target(dataclasses.replace(plan, reference=other), refinement)
                again = sampler.table(own, self._effort, may_move=False)
                is_coarse = other == "itself" and diagnosis.is_target_coarse(again[1].target_checks)
                if not (again[1].fault or is_coarse):
                    plan, (table, summary) = own, again
        table = noting(table, fixed_target=fixed_target)
        if sampler.source.is_weak:
            table = self._with_finer_meshes(table)
        elif self._looks and not (summary.fault and not summary.target_failed):
            try:
                table = self._beyond(plan, table, summary)
            except Exception as error:  # a solver or a noise may exist only on the given meshes
                reason = f"{type(error).__name__}: {str(error).rstrip('.')}"
                table = noting(table, obstacle=f"Finer meshes could not be solved ({reason}).")
        return self._cross_checked(plan, table)

    def _beyond(self, plan: Plan, table: Estimate, summary: Summary) -> Estimate:
        sampler, finest = self._sampler, plan.steps[-1]
        is_usable = not (table.evidence.fault or diagnosis.thin_meshes(table))
        slope = curve_of(table).slope() if is_usable else None
        top, noise = 4 * finest, math.inf
        if slope is not None:
            look = look_further(sampler, plan, summary, curve_of(table))
            if look is None:
                return table
            better = paste.above_rounding(look, paste.from_look(look), plan)
            table = noting(table, outlook=_outlook(look, slope, better))
            if _is_decisive(look, slope):
                return table
            top = look.plan.steps[-1]
            if len(look.steps) > 1 and (noise := look.trend.slope.stderr) > SHARP:
                top *= 4  # else the coarse rungs of the ladder would dilute what the look found
        elif diagnosis.meanless(table) and not (
            summary.failures or diagnosis.unstable_meshes(table, summary.size)
        ):
            return table
        elif not summary.fault and table.errors[-1] <= summary.rounding_levels[-1]:
            top, finest = min(finest, START), 0
        sampler.spent = 0  # the budget is for the search, not for what the user asked for
        search = Search(sampler, plan.reference, reserve=0)
        if search.is_too_stiff:
            return table
        if (reachable := search.within_reach(max(top, search.start), finest)) is None:
            return noting(table, obstacle=sampler.out_of_work())
        found = search.climb(reachable)
        if slope is not None and len(found.survey.steps) < 2 and not found.survey.at_rounding:
            return noting(table, obstacle=found.obstacle)
        better = paste.coarsest(found.survey, found.steps) if found.is_settled else None
        outlook = _outlook(found.survey, slope, paste.above_rounding(found.survey, better, plan))
        if outlook.agrees and outlook.trend and outlook.trend.slope.stderr > max(noise, SHARP):
            return table  # to see no difference through more noise than the look had is no answer
        return noting(table, outlook=outlook, obstacle=found.obstacle if found.steps else None)

    def anywhere(self, fallback: Plan, *, fixed_target: bool) -> Estimate:
        """The table on meshes that the run finds, or on ``fallback`` if it finds none."""
        sampler, ceiling = self._sampler, MAX_TABLE_STEPS
        if sampler.source.is_weak:
            return self._weak_anywhere(fallback, fixed_target)
        if fixed_target:
            power_of_two = fallback.target_steps & -fallback.target_steps
            ceiling = max(min(power_of_two, fallback.target_steps // 8), START)
            ceiling = 1 << ceiling.bit_length() - 1
        reserve = self._effort.samples or FIRST_ROUND
        search = Search(sampler, sampler.source.reference, reserve=reserve, ceiling=ceiling)
        if search.is_too_stiff:
            return self.on_meshes(fallback, fixed_target=fixed_target)
        sampler.detect_determinism(search.plan(64))
        found = search.climb(search.within_reach(max(search.start, START), 16) or 16)
        while True:
            plan = _table_plan(found, fallback, fixed_target)
            coarser = found.survey.coarser_table if found.is_settled else None
            try:
                effort = dataclasses.replace(self._effort, can_retreat=coarser is not None)
                if found.is_condemned and not (effort.samples or sampler.deterministic):
                    effort = dataclasses.replace(
                        effort, samples=min(FIRST_ROUND, effort.max_samples)
                    )
                table, summary = sampler.table(plan, effort, may_move=True)
            except WildPaths:
                found = dataclasses.replace(found, steps=coarser, is_final=True)
                plan = _table_plan(found, fallback, fixed_target)
                table, summary = sampler.table(plan, self._effort, may_move=True)
                # The target was fitted to other meshes, and no further search will mend it.
                if diagnosis.is_target_coarse(summary.target_checks) and not fixed_target:
                    plan = with_target(plan, 4 * plan.refinement)
                    table, summary = sampler.table(plan, self._effort, may_move=True)
            table, top = self._second_thoughts(plan, table, summary, found)
            finest = found.survey.plan.steps[-1]
            if top is None or found.is_final:
                break
            if (finer := search.within_reach(max(top, 2 * finest), finest)) is None:
                found = search.stopped(found.survey)
                break
            try:
                found = search.climb(finer)
            except TooLarge as error:
                found = search.stopped(found.survey, f"Finer meshes are out of reach: {error}")
                break
        obstacle = table.evidence.obstacle or (found.obstacle if found.steps else None)
        return self._cross_checked(
            plan, noting(table, obstacle=obstacle, fixed_target=fixed_target)
        )

    def _weak_anywhere(self, fallback: Plan, fixed_target: bool) -> Estimate:
        sampler = self._sampler
        sampler.detect_determinism(weak.ladder(8, fallback.refinement, fallback))
        coarsest = weak.first_guess(sampler, fallback, fallback.refinement)
        for _ in range(3):
            plan = weak.ladder(coarsest, fallback.refinement, fallback)
            if fixed_target:
                plan = weak.ladder(min(coarsest, START // 16), 1, fallback)
                plan = dataclasses.replace(plan, target_steps=fallback.target_steps)
            table = self._with_finer_meshes(
                sampler.table(plan, self._effort, may_move=True)[0], 0.01
            )
            outlook = table.evidence.outlook
            finer = outlook.settled_steps[0] if outlook and outlook.settled_steps else 0
            coarsest = min(finer, 8 * coarsest) if not table.evidence.fault else 4 * coarsest
            cost = sampler.cost(plan, table.samples or 1) * (coarsest / plan.steps[0]) ** 2
            if fixed_target or not coarsest or cost > sampler.work_left:
                break
        return self._cross_checked(plan, table)

    def _with_finer_meshes(self, table: Estimate, chance: float = 0.5) -> Estimate:
        """A weak table, with the meshes that its own bend calls for."""
        curve, steps = curve_of(table), table.steps or ()
        if len(curve) < 3 or table.evidence.fault or diagnosis.drowned(table):
            return table
        coarsest = weak.coarsest_unbiased(curve, self._sampler.source.duration, chance)
        if coarsest <= steps[0]:
            return table
        finer = tuple(coarsest << i for i in range(weak.MESHES))
        return noting(table, outlook=Outlook(steps[-1], table.samples or 1, settled_steps=finer))

    def _second_thoughts(
        self, plan: Plan, table: Estimate, summary: Summary, found: Found
    ) -> tuple[Estimate, int | None]:
        """The table with its outlook, and a mesh to climb to if more paths speak against it."""
        finest = plan.steps[-1]
        if table.evidence.fault or diagnosis.thin_meshes(table):
            is_curable = table.evidence.fault or diagnosis.unstable_meshes(table, summary.size)
            has_mean = (table.evidence.tail_index or math.inf) > 0.7
            return table, 4 * finest if is_curable and has_mean else None
        curve = curve_of(table)
        slope, top = curve.slope(), None
        if found.is_settled and finest >= FLAT_FROM and curve[-2:].slope().surely_below(FLAT):
            return table, None  # rare paths level it off, and a look would have none of them
        is_biased = len(curve) > 2 and curve.bias(len(curve)).surely_exceeds(1.5 * MAX_BIAS, 0.005)
        if is_biased:
            top = 4 * finest
        look = None
        if self._looks and (found.is_settled or found.survey.at_rounding):
            look = look_further(self._sampler, plan, summary, curve_of(table))
        if look is None or (len(look.steps) < 2 and not look.at_rounding):
            if found.is_settled or found.is_erratic:
                return table, top
            outlook = _outlook(found.survey, slope, None)
            if finest == outlook.finest and not outlook.lagging:  # the table has more paths
                outlook = Outlook(finest, summary.count, curve.trend())
            return noting(table, outlook=dataclasses.replace(outlook, agrees=False)), top
        outlook = _outlook(look, slope, paste.from_look(look))
        if len(look.steps) < 2:
            return noting(table, outlook=outlook), top
        change = look.trend.slope.minus(slope)
        if not outlook.agrees or (change.stderr <= SHARP and abs(change.value) > 2 * MAX_BIAS):
            is_close = abs(change.value) < 0.1 and not look.lag
            top = 4 * finest if is_close else look.plan.steps[-1]
        return noting(table, outlook=outlook), top

    def _cross_checked(self, plan: Plan, table: Estimate) -> Estimate:
        """A method that is its own target may converge to anything."""
        is_wanted = self._looks or bool(self._sampler.source.other_references)
        if plan.reference != "itself" or table.evidence.fault or not is_wanted:
            return table
        if (gap := distance_from_built_in(self._sampler, plan, table.order)) is None:
            return table
        return noting(table, outlook=Outlook(gap[0], paths=1, agrees=False, stray=gap[1]))


def _table_plan(found: Found, fallback: Plan, fixed_target: bool) -> Plan:
    plan = fallback
    if found.steps:
        surveyed = found.survey.plan
        room = (
            surveyed.target_steps // found.steps[-1]
            if not found.is_settled or found.survey.at_rounding
            else 1
        )
        refinement = max(surveyed.refinement, min(room, 4 * surveyed.refinement))
        plan = Plan(found.steps, 0, surveyed.reference)
        plan = with_target(plan, 8 if found.is_erratic else refinement)
    if fixed_target:
        fits = fallback.target_steps % math.lcm(*plan.steps) == 0
        plan = dataclasses.replace(plan, target_steps=fallback.target_steps) if fits else fallback
    return dataclasses.replace(plan, is_chosen=True)


def _outlook(survey: Survey, table: Measured | None, steps: tuple[int, ...] | None) -> Outlook:
    steps = steps if steps and steps[-1] <= MAX_TABLE_STEPS else None
    if len(survey.steps) < 2:
        return Outlook(survey.plan.steps[-1], survey.summary.count, settled_steps=steps)
    lag = survey.lag
    return Outlook(
        survey.steps[-1],
        survey.summary.count,
        lag.trend if lag else survey.trend,
        lag.part if lag else None,
        agrees=table is not None and survey.agrees_with(table),
        settled_steps=steps,
    )


def _is_decisive(look: Survey, table: Measured) -> bool:
    """Whether a search could add nothing to this look."""
    if len(look.steps) < 2:
        return not (look.summary.fault or look.summary.failures)
    if look.agrees_with(table):
        return True
    is_sharp = len(look.steps) > 2 and look.mean[-3:].bias(3).stderr < MAX_BIAS
    return is_sharp and paste.from_look(look) is not None and not look.is_flat
