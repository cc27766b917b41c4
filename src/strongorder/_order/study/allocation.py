"""Chooses the further paths that should narrow the interval most for their work."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ..estimate import thresholds as limits
from ..estimate.curve import Curve
from ..estimate.evidence import Ending
from ..estimate.limit import Fit
from . import budget
from .ladder import Ladder
from .pool import Pool
from .simulation import Simulation
from .source import Family


class Option(NamedTuple):
    """Further paths on one ladder."""

    ladder: Ladder
    paths: int
    work: float
    #: The noise that one path would have, if anything is known of it.
    noise: Curve | None

    def costing(self, work: float) -> "Option":
        """Return the option with as many paths as that much work buys."""
        return self._replace(paths=max(int(self.paths * work / self.work), self.paths), work=work)

    def _expected(self, noise: Curve) -> Curve:
        return replace(noise, covariance=noise.covariance / self.paths)

    def shrinkage(self, fit: Fit) -> float:
        """By what factor the interval should narrow."""
        return 1.0 if self.noise is None else fit.shrinkage(self._expected(self.noise))

    def gain(self, fit: Fit) -> float:
        """The share of the interval that each unit of its work should take off."""
        return max(1 - self.shrinkage(fit), 0) / self.work

    def enough_for(self, fit: Fit, shrinkage: float) -> "Option":
        """Return the option with as few batches as should narrow the interval that much."""
        unit = self.ladder.plan.samples or 1
        fewer = self._replace(paths=self.paths // unit // 2 * unit, work=self.work / 2)
        is_enough = fewer.paths and fewer.shrinkage(fit) < 0.9 * shrinkage
        return fewer.enough_for(fit, shrinkage) if is_enough else self


class Allocation:
    def __init__(self, simulation: Simulation, family: Family) -> None:
        self._simulation, self._family, self._rounds = simulation, family, 0
        #: The half-width that the rest of the budget would buy.
        self.width_in_reach = math.inf

    def next(self, pool: Pool, ceiling: int, excess: float) -> Option | Ending | None:
        """The paths for an interval that is ``excess`` times too wide, or why the search ends.

        None if no ladder up to ``ceiling`` is within the budget.
        """
        simulation = self._simulation
        left = simulation.left(1 - budget.TABLE_SHARE)
        growth = min(max(excess**2 - 1, budget.ROUND / 2), budget.ROUND)
        work = min(max(growth * simulation.spent, budget.FREE), left)
        tops = [top for top in self._tops(pool) if top <= ceiling]
        options = [option for top in tops for option in self._options(pool, top, work, left)]
        if not options:
            is_full = any(each.paths * 2 > simulation.most_paths for each in pool.ladders)
            return Ending.OUT_OF_SAMPLES if is_full and left > work else None
        if (fit := pool.fit) and (not pool.telescopes or pool.has_clear_end):
            # If no option promises a gain, the finest meshes are chosen, since only they can settle
            # a doubt.
            best = max(options, key=lambda option: (option.gain(fit), option.ladder.top))
            is_worthwhile = self._can_be_precise(pool, fit, options, left)
        else:
            best, is_worthwhile = self._out_of_the_noise(pool, options)
        if not is_worthwhile:
            return Ending.OUT_OF_WORK
        return best.enough_for(fit, 1 / excess) if fit else best

    def _out_of_the_noise(self, pool: Pool, options: list[Option]) -> tuple[Option, bool]:
        """For a weak error that is so lost in its noise that no fit can foresee what paths would
        show. The second value says whether the work on it may go on.
        """
        simulation = self._simulation
        if pool.telescopes and not pool.has_clear_end:
            best = max(options, key=lambda x: pool.sharpening(x.ladder.top, x.paths) / x.work)
            return best, bool(pool.fit or simulation.left(budget.REFINING_SHARE))
        reach = 2 * max(pool.frontier, 4)
        nearest = min(options, key=lambda option: abs(math.log(option.ladder.top / reach)))
        # Three meshes that stand out need a hundred times the work with which the first does.
        share = budget.REFINING_SHARE if pool.clear_steps else budget.LOOK_SHARE
        return nearest, bool(simulation.left(share))

    def _can_be_precise(self, pool: Pool, fit: Fit, options: list[Option], left: float) -> bool:
        """Whether the work that is left can achieve anything."""
        simulation, goal = self._simulation, self._simulation.request.goal
        # The forecast is too gloomy in four cases, so the search does not give up in them. The
        # first rounds narrow the interval by more than it says. Only more work can show whether a
        # lower order is really taking over. And only more work can locate a zero of a weak error,
        # on which the whole fit depends. And telescoping sums gain most on meshes yet to come.
        self._rounds += 1
        is_early = simulation.left(budget.LATE_SHARE) or self._rounds <= 2 or pool.telescopes
        if is_early or pool.passes_through_zero or fit.emerging > (1 - goal.confidence) / 2:
            return True
        # Spreading the work over several ladders does better than any one of them, and narrows the
        # interval at least as the square root of the work.
        at_best = min(option.costing(left).shrinkage(fit) for option in options)
        at_best = min(at_best, math.sqrt(simulation.spent / (simulation.spent + left)))
        width = pool.half_width(goal.confidence)
        self.width_in_reach = at_best * width
        # A long tail comes from unlikely models, which further paths rule out far sooner.
        core = fit.limit.half_width_without_tails(goal.confidence)
        if at_best * min(width, core) < goal.precision / limits.AIM:
            return True
        # Even a wide interval can tell whole orders apart, which is worth some of the work.
        widest = 2 if simulation.left(budget.REFINING_SHARE) else limits.AIM
        return width > limits.VAGUE and self.width_in_reach < widest * limits.VAGUE

    def _tops(self, pool: Pool) -> list[int]:
        """The meshes at which a ladder may end: all that count, and a few finer ones."""
        known = sorted({n for each in pool.ladders for n in each.plan.rows if n > pool.too_coarse})
        tops = known[min(2, len(known) - 1) :]
        # Far coarser meshes have long been sharper than their bias, unless they share their noise.
        if self._simulation.source.kind.is_signed and not pool.telescopes:
            tops = [n for n in tops if n >= pool.frontier / 4] or tops
        if pool.at_rounding:
            return [n for n in tops if n <= max(pool.clear_steps, default=0)]
        # The slope of telescoping sums is sharp as soon as their mean is clear.
        may_refine = pool.has_clear_end if pool.telescopes else pool.fit
        return tops + [known[-1] * self._family.ratio**k for k in (1, 2) if may_refine]

    def _options(self, pool: Pool, top: int, work: float, left: float) -> Iterator[Option]:
        """Ladders up to ``top``, each with the further paths that about that much work buys on it.

        A ladder keeps the size of its batches, for the sake of solvers that compile for each shape.
        So a solver that costs by the step may be better off on a new one, with large batches.
        """
        simulation = self._simulation
        plan = simulation.ladder_plan(self._family, top, telescopes=pool.telescopes)
        ladders = [each for each in pool.ladders if each.top == top]
        room = simulation.most_paths - sum(each.paths for each in ladders)
        ladders = [each for each in ladders if each.plan.telescopes == plan.telescopes]
        large = simulation.batched(plan, max(work, simulation.cost(plan)), room)
        plans = [plan] if not ladders else []
        batch = max(each.samples or 1 for each in [plan, *(x.plan for x in ladders)])
        if (large.samples or 1) >= 4 * batch:
            is_bargain = simulation.cost(large) < simulation.cost(plan, large.samples) / budget.BULK
            plans += [large] if is_bargain else []
        ladders += [Ladder(simulation.source, each, 0, is_deterministic=False) for each in plans]
        for ladder in ladders:
            unit, cost = ladder.plan.samples or 1, simulation.cost(ladder.plan)
            batches = min(max(int(work / cost), 1), room // unit)
            if batches > 0 and batches * cost <= left and len(ladder.plan.rows) > 1:
                yield Option(ladder, batches * unit, batches * cost, pool.forecast(ladder))
