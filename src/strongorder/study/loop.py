"""One run: phases that gather errors until the limit is known, or something else ends it.

No phase sees the claim. One that stopped where the slope passed it could confirm anything.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from ..checks import MAX_STEPS
from ..estimate import diagnosis
from ..estimate import thresholds as limits
from ..estimate.evidence import Ending, FinerLook, Reference
from ..estimate.fit import Estimate, noting
from . import spending, table, targets
from .ladder import Ladder
from .pool import Pool
from .simulation import Simulation, log
from .source import Plan, Unsolvable

#: It gives the reason to stop looking for the limit, if it finds one.
Phase = Callable[[], Ending | None]


class Study:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self._request, self._source = (
            simulation,
            simulation.request,
            simulation.source,
        )
        self._pool = Pool([])
        self._table: Ladder | None = None
        self._done: set[Phase] = set()
        #: Why the search has ended, and why no finer mesh can be had.
        self._ending: Ending | None = None
        self._ceiling: Ending | None = None
        self._stray: FinerLook | None = None
        #: What the user's code raised on a mesh that the run chose.
        self.raised: str | None = None

    def run(self) -> Estimate:
        while phase := self._next_phase():
            self._done.add(phase)
            try:
                self._ending = phase() or self._ending
            except Unsolvable as error:
                self._ceiling, self.raised = Ending.UNSOLVABLE, str(error)
            log.info("After %s: %s.", phase.__name__, self._pool)
        log.info("The run ends, as %s.", self._ending)
        return self._result()

    def _next_phase(self) -> Phase | None:
        request, pool, own = self._request, self._pool, self._table
        if own is None and (self._ending or not request.finds_meshes):
            return self.tabulate
        if own and self._ending:
            is_own_target = own.plan.reference == "itself" and not own.summary.fault
            is_due = is_own_target and (request.looks or self._source.other_references)
            return self.check_equation if is_due and self.check_equation not in self._done else None
        if self.pilot not in self._done and (own is None or self._source.is_weak):
            return self.pilot
        if self.look not in self._done and request.looks and pool.finest:
            return self.look
        if not self._ceiling and (reason := pool.need_for_finer()):
            log.info("Finer meshes are needed, as %s.", reason)
            return self.refine
        if pool.doubted and self._simulation.can_repeat(pool.doubted):
            return self.follow_up
        width = pool.half_width(request.goal.confidence)
        if own:
            return self.sharpen if width > self._aim() else self.finish
        # A rough limit is enough to choose the table, whose paths then count too. A weak table is
        # costly and may have to decide, so it comes while there is work left for it.
        is_overdue = pool.weak and self._simulation.search_left <= 0
        return self.sharpen if width > 2 * self._aim() and not is_overdue else self.tabulate

    def _aim(self) -> float:
        """A loose weak fit rests on few meshes, where noise can carry it further than ``tol``."""
        goal = self._request.goal
        needs_margin = self._source.is_weak and goal.precision > goal.tol
        return goal.precision * (limits.AIM if needs_margin and not self._is_late else 1)

    @property
    def _is_late(self) -> bool:
        return self._simulation.spent > self._simulation.hopeless_work

    def pilot(self) -> Ending | None:
        """A few paths on the first ladder. A weak error gets coarser ones too, for its paths."""
        simulation, source = self._simulation, self._source
        if self._table:
            like, steps = targets.following(self._table), self._table.plan.steps
            tops = {max(n for n in steps if n <= max(steps[-1] // 4, steps[0])), steps[-1]}
        else:
            trial = replace(self._request.plan, is_trial=True, in_parts=True)
            like = targets.coarsest(source, trial)
            top = limits.WEAK_START if source.is_weak else limits.START
            # Coarser meshes save little of a solver that is slow to start.
            allowance = max(simulation.look_work, limits.BULK * simulation.cost(like.halving(16)))
            first = simulation.affordable(like, top, 16, allowance) or like.halving(16)
            if (decays := source.stiffness * source.duration) > 4 * limits.START:
                top = 2 ** math.ceil(math.log2(min(4 * decays, MAX_STEPS)))  # no limit shows sooner
                if not (stiff := simulation.affordable(like, top, top // 2)):
                    return Ending.OUT_OF_WORK
                first = stiff
            simulation.detect_determinism(like.halving(16))
            tops = {first.steps[-1] >> i for i in range(3 if source.is_weak else 1)}
        for top in sorted(tops):
            if self._pool.ladders and not simulation.affordable(like, top, top - 1):
                break
            like = targets.following(ladder := self._add(like.halving(top)))
            if ladder.summary.fault and not ladder.summary.target_failed:
                return Ending.FAULT
        return None

    def look(self) -> None:
        """A few paths on much finer meshes, where a small defect has come out."""
        simulation, given = self._simulation, None if self._request.finds_meshes else self._table
        if self._ceiling or not (plan := spending.look(simulation, self._pool, given)):
            return
        ladder = self._add(plan)
        if self._source.is_weak and not simulation.is_deterministic:
            rounds = min(int(simulation.look_work / ladder.work), limits.WEAK_LOOK_ROUNDS)
            self._extend(ladder, ladder.paths * rounds)

    def refine(self) -> Ending | None:
        """A ladder four times finer than the last, or a denser one where rounding is in the way."""
        simulation, last, finest = self._simulation, self._pool.last, self._pool.finest
        if last.summary.target_failed and last.top >= limits.FLAT_FROM:
            return Ending.FAULT
        if rounded := [ladder for ladder in self._pool.ladders if ladder.at_rounding]:
            top = 3 * finest.steps[-1] // 2 if finest else min(r.plan.steps[0] for r in rounded)
            dense = targets.coarsest(self._source, targets.following(rounded[-1]).dense(top))
            if is_affordable := simulation.cost(dense) <= simulation.search_left:
                self._add(dense)
            if finest or dense.steps[0] == 1 or not is_affordable:
                self._ceiling = Ending.ROUNDING
        elif finest and finest.is_scattered:
            return Ending.SCATTER
        elif finer := simulation.affordable(targets.following(last), 4 * last.top, last.top):
            self._add(finer)
        else:
            self._ceiling = Ending.OUT_OF_WORK
        return None

    def follow_up(self) -> None:
        """Twice the paths on the finest ladder, where there is reason to doubt the fit."""
        if ladder := self._pool.doubted:
            self._extend(ladder, 2 * ladder.paths)

    def sharpen(self) -> Ending | None:
        """More paths on the ladder where they narrow the interval most for their work."""
        pool, goal, simulation = self._pool, self._request.goal, self._simulation
        if pool.is_level or (pool.limit and pool.limit.is_level and self._ceiling):
            return Ending.LEVEL
        if self._table_suffices():
            return Ending.TABLE_AGREES
        left, width = simulation.left - simulation.look_work, pool.half_width(goal.confidence)
        growth = min(max((width / self._aim()) ** 2 - 1, limits.LEAST_ROUND), limits.MOST_ROUND)
        work = min(max(growth * simulation.spent, limits.FREE_ROUND), left)
        ladder = pool.frontier
        if width < math.inf:
            ladder = spending.most_worthwhile(simulation, pool, work, may_refine=not self._ceiling)
            if ladder is None and not self._ceiling:
                return self.refine()
        if ladder is None or simulation.is_deterministic:
            return self._ceiling or Ending.OUT_OF_SAMPLES
        if (
            self._is_late
            and spending.width_in_reach(simulation, pool) > goal.precision / limits.AIM
        ):
            return Ending.OUT_OF_REACH
        paths = spending.paths_for(simulation, ladder, work)
        is_table_full = self._table and self._table.paths >= self._request.max_ladder_samples
        if paths == ladder.paths or is_table_full:
            return Ending.OUT_OF_SAMPLES
        if simulation.cost(ladder.plan, paths - ladder.paths) > left:
            return Ending.OUT_OF_REACH
        self._extend(ladder, paths)
        return None

    def _table_suffices(self) -> bool:
        """Whether nothing speaks against given meshes, and a sharper limit would cost much more."""
        own, limit, goal = self._table, self._pool.limit, self._request.goal
        if self._request.finds_meshes or self._pool.lagging or not (own and limit):
            return False
        if own.steps != own.plan.steps or not own.has_mean:
            return False
        slope, (low, high) = own.mean().slope(), limit.interval(goal.confidence)
        is_sharp = slope.margin((1 - goal.confidence) / 2) <= goal.precision
        is_costly = self._simulation.spent > max(limits.GIVEN_LOOK * own.work / 2, limits.FREE_LOOK)
        agrees = low <= slope.value <= high and not own.mean().bend().sign(limits.LAG)
        return is_sharp and is_costly and agrees and high - low < limits.VAGUE

    def tabulate(self) -> Ending | None:
        """The table, on paths of its own."""
        request, simulation = self._request, self._simulation
        if request.finds_meshes:
            self._table = own = table.chosen(simulation, self._pool, self._ending)
        else:
            simulation.detect_determinism(plan := replace(request.plan, in_parts=request.looks))
            self._table = own = table.sampled(simulation, plan)
            if not request.looks:
                return Ending.TABLE_ONLY
        self._pool = Pool([*self._pool.ladders, own])
        may_lack_mean = diagnosis.thin_meshes(own.estimate) and diagnosis.may_lack_mean(
            own.estimate
        )
        return (
            Ending.FAULT if (own.summary.fault or may_lack_mean) and not own.is_unstable else None
        )

    def finish(self) -> Ending:
        return Ending.PRECISE

    def check_equation(self) -> Ending | None:
        """A method that is its own target may converge to anything. A built-in one does not."""
        simulation, own = self._simulation, self._table or self._pool.last
        like = replace(targets.following(own), is_optional=not self._request.finds_meshes)
        stable = [other for other in self._source.other_references if other != "itself"]
        references: list[Reference] = ["built-in", *stable]
        for reference in references:
            like = replace(like, reference=reference).with_target(limits.MAX_REFINEMENT // 2)
            allowance = min(max(simulation.look_work, simulation.cost(like)), simulation.left)
            if not (
                plan := simulation.affordable(like, limits.CHECK_REACH * own.top, 1, allowance)
            ):
                return Ending.UNCHECKED
            if not (ladder := simulation.ladder(plan)).summary.target_failed:
                break
        limit = Pool([ladder]).limit
        if limit and limit.slope.surely_below(min(own.estimate.order, 1) / 2 + limits.FLAT):
            distance = float(ladder.estimate.errors[ladder.rungs()][-1])
            self._stray = FinerLook(ladder.steps[-1], ladder.paths, stray=distance)
        return None

    def width_in_reach(self) -> float:
        """The half-width that the rest of the budget would buy."""
        width = self._pool.half_width(self._request.goal.confidence)
        is_final = self._ending is Ending.OUT_OF_SAMPLES
        forecast = width if is_final else spending.width_in_reach(self._simulation, self._pool)
        # If that is within precision, the run has stopped for want of a whole batch.
        return forecast if forecast > self._request.goal.precision else width

    def _add(self, plan: Plan) -> Ladder:
        plan = replace(plan, is_optional=not self._request.finds_meshes)
        ladder = self._simulation.with_sound_target(plan, self._simulation.ladder)
        self._pool = Pool([*self._pool.ladders, ladder])
        return ladder

    def _extend(self, ladder: Ladder, paths: int) -> None:
        larger = self._simulation.extend(ladder, paths)
        self._pool = Pool([larger if each is ladder else each for each in self._pool.ladders])

    def _result(self) -> Estimate:
        own, pool, request = self._table or self._pool.last, self._pool, self._request
        finer_look = None
        has_looked = len(pool.ladders) > 1 and self._ending is not Ending.SCATTER
        if pool.limit and pool.finest and has_looked:
            last = pool.last if pool.last.at_rounding else pool.finest
            plans = table.candidates(pool) if not request.finds_meshes else []
            finer_look = FinerLook(
                last.top, last.paths, pool.lagging, plans[-1].steps if plans else None
            )
        return noting(
            replace(self._source.annotated(own.estimate, own.plan, own.summary), seed=request.seed),
            limit=pool.limit if finer_look else None,
            finer_look=self._stray or finer_look,
            ending=Ending.UNSOLVABLE if self.raised else self._ending,
            fixed_target=request.fixed_target,
            exhausted_samples=None if request.samples else request.max_samples,
        )
