"""Measures the error table, and chooses its meshes, its reference and its number of paths."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._support.validate import MAX_STEPS, MAX_TABLE_STEPS
from ..estimate import diagnosis
from ..estimate import thresholds as limits
from ..estimate.claim import Claim
from ..estimate.curve import Measured, slope_weights
from ..estimate.evidence import Estimate, Evidence, fit_table
from ..estimate.measurements import slope_of
from ..estimate.outcomes import Agreement, Cause, Missing
from ..estimate.summary import GROUPS
from ..estimate.table import Table, curve_of
from . import budget
from .ladder import Ladder
from .pool import Pool
from .simulation import Simulation, log
from .source import Plan, Source, Unsolvable


def settled_meshes(pool: Pool) -> list[tuple[int, ...]]:
    """List sets of meshes for a table, up to the first whose slope is near the limit."""
    if not pool.curves:
        return []
    first = next(iter(pool.curves))
    source, clear = first.source, pool.clear_steps
    effort, ratio = source.kind.effort, source.family.ratio if source.family else 2
    # The meshes of a table must be nested, so that they can share a reference. That reference has
    # more steps than they have, and so more rounding.
    family = {round(first.top * float(ratio) ** k, 6) for k in range(-32, 32)}
    for each in pool.ladders:
        rows = each.rows()
        family -= {*np.array(each.plan.rows)[rows.sizes < budget.OWN_REFINEMENT * rows.rounding]}
    steps, found = [n for n in clear if n in family and n <= MAX_TABLE_STEPS], []
    for stop in range(max(min(effort.table_meshes, len(steps)), 2), len(steps) + 1):
        found.append(run := tuple(steps[max(stop - effort.table_meshes, 0) : stop]))
        if fit := pool.fit:
            curve = fit.curve[np.isin(pool.steps(fit.curve), run)]
            slope = curve.weighted_slope()
            room = budget.SETTLED + math.hypot(slope.stderr, fit.limit.half_width(0.68))
            is_near = abs(slope.value - fit.limit.value) < room
            if is_near and not curve.bend().sign(2 * limits.BENT) and run[-1] >= effort.steps:
                break
    return found


class Tabulation:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._request = simulation, simulation.request
        self._source = simulation.source
        #: The table so far. It has no paths until its first batch is done.
        self.table = simulation.new(simulation.request.plan)

    def on_given_meshes(self, allowance: float) -> None:
        self._simulation.detect_determinism(self._request.plan)
        self._start(self._request.plan, allowance)
        self._simulation.keep_batches_of(self.table)

    def on_chosen_meshes(self, pool: Pool, allowance: float) -> None:
        """Start the table on the finest affordable candidate, or on finer meshes if rare paths blow
        up.
        """
        simulation, request = self._simulation, self._request
        plans = list(filter(None, (self._plan(steps, pool) for steps in settled_meshes(pool))))
        paths = request.samples or max(budget.TABLE_PATHS, self._source.kind.effort.paths)
        costs = [simulation.cost(plan, paths) for plan in plans]
        most = max(allowance, budget.BULK * min(costs, default=0))  # a solver may be slow to start
        affordable = [plan for plan, cost in zip(plans, costs, strict=True) if cost <= most]
        self._start_on_one_of(affordable or [replace(request.plan, is_chosen=True)], allowance)
        while True:
            table, plan = self.table, self.table.plan
            finer = replace(plan, steps=tuple(4 * n for n in plan.steps)).with_target(
                plan.refinement
            )
            may_move = plans and not request.fixed_target and finer.steps[-1] <= MAX_TABLE_STEPS
            is_affordable = simulation.cost(finer, table.paths) <= simulation.left(
                budget.REFINING_SHARE
            )
            # If rare paths dominate a coarse mesh and not the finest, they come from an
            # instability, and finer meshes cure it.
            is_wild = 0 <= max(diagnosis.thin_meshes(table.table), default=-1) < len(plan.steps) - 1
            if not ((table.is_unstable or is_wild) and may_move and is_affordable):
                return
            log.info("Rare paths are unstable on %s.", plan)
            try:
                self._start(replace(finer, may_be_refused=True), allowance)
            except Unsolvable:
                return

    def _start_on_one_of(self, plans: list[Plan], allowance: float) -> None:
        """Take the last that is not refused. If all are, the user sees what was raised."""
        for plan in plans[:0:-1]:
            with contextlib.suppress(Unsolvable):
                return self._start(replace(plan, may_be_refused=True), allowance)
        self._start(plans[0], allowance)

    def _plan(self, steps: tuple[int, ...], pool: Pool) -> Plan | None:
        source, given = self._source, self._request.plan
        plan = replace(given, steps=steps, is_chosen=True)
        if self._request.fixed_target:
            fits = given.target_steps % steps[-1] == 0
            return plan if fits and plan.refinement >= budget.OWN_REFINEMENT else None
        if source.has_exact_target:
            return plan.with_target(source.noise_refinement)
        order = pool.fit.limit.interval(0.95)[0] if pool.fit else 0
        if "itself" in source.other_references and order > source.built_in_order + limits.VAGUE:
            return replace(plan, reference="itself").with_target(_own_refinement(source))
        plan = plan.with_target(max(source.kind.effort.refinement, 2 * source.noise_refinement))
        if self._simulation.is_deterministic:
            return plan
        most = 4 * budget.OWN_REFINEMENT
        return self._simulation.with_cheap_target(plan, most, budget.TABLE_PATHS)

    def _start(self, plan: Plan, allowance: float) -> None:
        """The first round of paths, with another target if this one is unstable or too coarse."""
        simulation, tried = self._simulation, set()
        self._first_round(plan, allowance)
        while not self._request.fixed_target:
            before = self.table
            for other in _other_targets(before):
                if other.reference in tried or other.target_steps > MAX_STEPS:
                    continue
                if other.is_chosen and simulation.cost(other, before.paths) > max(
                    simulation.left(), allowance
                ):
                    continue
                log.info("The reference is unstable or too coarse, so the table tries %s.", other)
                with contextlib.suppress(Unsolvable):
                    self._first_round(replace(other, may_be_refused=True), allowance)
                if self.table is not before and _is_better(self.table, before):
                    tried |= {before.plan.reference} - {other.reference}
                    break
                self.table = before
                tried.add(other.reference)
            else:
                return

    def _first_round(self, plan: Plan, allowance: float) -> None:
        simulation, request = self._simulation, self._request
        if request.samples or simulation.is_deterministic:
            paths = request.samples or 1
        else:
            least = self._source.kind.effort.paths
            paths = max(budget.TABLE_PATHS, least, self._source.job(plan).lanes)
            most = max(allowance, budget.BULK * simulation.cost(plan, least))
            while paths > least and simulation.cost(plan, paths) > most:
                paths //= 2
            paths = min(paths, request.max_samples)
        table = simulation.new(plan)
        if not self.table.paths:
            self.table = table  # the time may be up before the round ends
        self.table = simulation.extend(table, paths)

    def _grow(self, paths: int) -> None:
        """A batch cannot be resumed, so a table that ends inside its first one is drawn again."""
        table = self.table
        if table.paths < self._source.job(table.plan).lanes:
            table = self._simulation.new(table.plan)
        self.table = self._simulation.extend(table, paths)

    def complete(self, allowance: float = math.inf) -> None:
        """Draw until the slope is precise, or until the table is sound and has cost that much."""
        simulation, request = self._simulation, self._request
        if not self.table.paths:
            self._start(self.table.plan, allowance)
        if request.samples or simulation.is_deterministic:
            return
        # A round ends where a batch does.
        unit = max(GROUPS, self._source.job(self.table.plan).lanes)
        while wanted := self._paths_wanted(is_output=allowance < math.inf):
            table = self.table
            paths = min(math.ceil(wanted / unit) * unit, request.max_samples)
            # A few wild paths can stand in the way of any verdict, until more of them dilute them.
            most = allowance
            if diagnosis.thin_meshes(table.table) and not table.plan.is_chosen:
                most = math.inf
            elif diagnosis.may_lack_mean(table.table):
                most = max(allowance, simulation.share(budget.LATE_SHARE))
            if most < math.inf:
                paths = min(paths, int(most / table.work * table.paths) // unit * unit)
            if paths <= table.paths:
                return
            self._grow(paths)

    def compared_with(self, pool: Pool) -> Agreement | Missing:
        """Whether the errors fall as the ladders say, which may have missed rare paths."""
        simulation = self._simulation
        most = min(budget.DILUTION * self.table.paths, self._request.max_samples)
        can_grow = not (self._request.samples or simulation.is_deterministic)
        while slope := _levelling_slope(table := self.table, pool):
            is_affordable = 3 * table.work <= simulation.left(budget.REFINING_SHARE)
            if slope.surely_below(0) or not (
                can_grow and is_affordable and 4 * table.paths <= most
            ):
                return Missing(Cause.TABLE_LEVELS_OFF)
            self._grow(4 * table.paths)
        return Agreement()

    def _paths_wanted(self, *, is_output: bool) -> float:
        """The paths that the table should have after another round, or 0 if it needs none."""
        table, request = self.table, self._request
        found, goal, drawn = table.table, request.goal, table.paths
        is_late, hopeless = drawn >= budget.LATE_PATHS, 4 * request.max_samples
        if table.fault or (table.is_unstable and (is_late or table.plan.is_chosen)):
            return 0
        low, high = found.interval(goal.confidence, goal.interval)
        width, is_thin = (high - low) / 2, bool(diagnosis.thin_meshes(found))
        if diagnosis.lost_meshes(found):
            # Even a mean at the top of its range may need more paths than there are.
            least = (found.stderrs / (found.errors + 3 * found.stderrs)).max() / goal.precision
            return 4 * drawn if drawn * least**2 <= hopeless else 0
        if diagnosis.may_lack_mean(found):  # few paths say little of a tail
            if not is_late:
                return 2 * drawn
            if diagnosis.seems_to_lack_mean(found):
                return 0
        if is_output and width <= goal.precision and not is_thin:
            return 0
        if width <= limits.AIM * goal.precision:
            return 2 * drawn if is_thin or _hides_its_shape(found, goal) else 0
        needed = diagnosis.samples_needed(found, width, goal.precision) or math.inf
        is_wild = found.sampling.dof < 2 * limits.FEW_PATHS  # more paths will dilute those
        if is_late and needed > hopeless and width > goal.precision and not is_wild:
            return 0
        return min(max(1.1 * needed, 1.25 * drawn), (2 if is_wild else 4) * drawn)


def _hides_its_shape(table: Table, goal: Claim) -> bool:
    """Whether noise hides a bend, or hides the straight rows that a precise verdict needs."""
    curve = curve_of(table)
    if not (bend := curve.bend()).sign(limits.BENT):
        return abs(bend.value) > limits.BENT < bend.margin()
    finest = curve[-3:].bend()
    if finest.sign(limits.BENT / 2) or not finest.stderr > limits.BENT / 4:
        return False
    _, low, high = slope_of(Estimate.of(table, Evidence(fit_table(table))), goal).order
    return bool(high - low > 2 * goal.precision)


def _levelling_slope(table: Ladder, pool: Pool) -> Measured | None:
    """By how much the table's finest slope falls short of what the ladders call for, if it does."""
    source, steps = table.source, np.array(table.plan.rows)
    is_independent = table.plan.reference != "itself" and not source.kind.is_between_levels
    if not (is_independent and pool.whole and pool.fit and table.paths) or table.fault:
        return None
    ladders = pool.whole[::-1]
    rows = curve_of(table.table)[np.clip(steps, *np.sort(pool.steps(ladders))[[0, -1]]) == steps]
    if source.kind.is_signed:
        rows = rows[rows.stderrs < 1 / limits.CLEAR]
    if len(rows := rows[-3:]) < 2 or pool.is_saturated:
        return None
    theirs = np.interp(rows.log_dts, ladders.log_dts, ladders.log_errors)
    least = limits.KEPT * min(float(slope_weights(rows.log_dts) @ theirs), pool.fit.limit.value)
    shortfall = rows.slope().minus(Measured(least, 0.0))
    # A few paths with a large error make a strong slope noisy, and are just what is sought.
    is_short = shortfall.surely_below(0) if source.kind.is_signed else shortfall.value < 0
    return shortfall if is_short and least > limits.FLAT else None


def _own_refinement(source: Source) -> int:
    return max(budget.OWN_REFINEMENT, 2 * source.noise_refinement)


def _other_targets(table: Ladder) -> Iterator[Plan]:
    """What to try in place of a target that is unstable, or no better than the method."""
    plan, summary, source = table.plan, table.summary, table.source
    is_coarse = diagnosis.is_target_coarse(summary.target_checks) and not table.at_rounding
    movement = _movement(table)
    is_outdone = is_coarse and (movement > 1 or plan.refinement >= budget.MAX_REFINEMENT // 2)
    for other in source.other_references:
        if other != plan.reference and (
            summary.target_failed or (is_outdone and other == "itself")
        ):
            yield replace(plan, reference=other).with_target(_own_refinement(source))
    least, most = source.target_refinements
    has_no_other = summary.target_failed and not (source.other_references or source.family)
    if (is_coarse or has_no_other) and plan.refinement < most:
        growth = 4 if movement > limits.TARGET_MOVEMENT else 2
        yield plan.with_target(plan.refinement * max(growth, least))


def _is_better(new: Ladder, old: Ladder) -> bool:
    if new.summary.fault or old.summary.fault:
        return not new.summary.fault and new.unstable_steps < new.plan.steps[-2]
    is_only_finer = new.plan.reference == old.plan.reference
    return is_only_finer or new.at_rounding or _movement(new) < min(_movement(old), 1)


def _movement(table: Ladder) -> float:
    return diagnosis.target_check(table.summary.target_checks)[0]
