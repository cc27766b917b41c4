"""The search for the limit, which draws ladders until the interval is narrow or nothing can help.

The search never sees the claim. A search that stopped as soon as the slope passed the claim could
confirm almost anything.
"""

import contextlib
import math

from ..estimate import thresholds as limits
from ..estimate.evidence import Ending
from . import budget
from .allocation import Allocation, Option
from .equation import EquationCheck
from .ladder import Ladder
from .pool import Known, Pool
from .simulation import Simulation, log
from .source import Family, Plan, Unsolvable


class Search:
    def __init__(self, simulation: Simulation, family: Family, given: Ladder | None) -> None:
        """``given`` is the table, if the user gave its meshes."""
        self._simulation, self._source, self._given = simulation, simulation.source, given
        self._family, self._goal = family, simulation.request.goal
        self.ladders: list[Ladder] = []
        short_steps = self._source.short_steps(simulation.request.seed)
        self.pool = Pool([], Known(has_half_order=short_steps.lacks_correction))
        # A mean need not depend on the term that differs, so the meshes must still be compared.
        self.mismatch = short_steps.mismatch
        mismatch = None if self._source.kind.is_signed else self.mismatch
        #: The finest mesh at which a ladder may yet end, and what the user's code raised beyond it.
        self._ceiling = (
            family.finest if self._source.has_exact_target else family.finest // family.ratio
        )
        self.refusal: str | None = None
        #: Whether max_work has kept the search from a mesh that its findings would need.
        self.is_cut_short = False
        self.check = EquationCheck(simulation, family, given, mismatch)
        self.allocation = Allocation(simulation, family)
        self._bases = iter(() if family.is_tied else budget.BASES)

    def start(self, *, looks: bool) -> None:
        """Solve a few paths on a first ladder, and then on much finer meshes, where small defects
        show.
        """
        simulation, source, ratio = self._simulation, self._source, self._family.ratio
        effort, allowance = source.kind.effort, simulation.usual(budget.LOOK_SHARE)
        top, least, decays = effort.steps, 16, source.stiffness * source.duration
        if self._given:
            top = least = self._given.top
        elif decays > 4 * top and not (source.kind.is_signed and source.is_diffusion):
            top = least = 2 ** math.ceil(math.log2(4 * decays))  # no limit shows sooner
            if source.is_diffusion:  # on coarser meshes the noise in the fast modes saturates
                self.pool = self.pool.knowing(unresolved=int(decays / 2))
        else:
            with contextlib.suppress(Unsolvable):
                simulation.detect_determinism(self._plan(least))
        while top > self._ceiling:
            top = least = top // ratio
        # Coarser meshes save little of a solver that is slow to start.
        first = max(allowance / 4, budget.BULK * simulation.cost(self._plan(least)))
        if not self._refine(top, least - 1, first) and not self._given:
            self._get_past_coarse_refusals(top)
        while looks and self.check.needs_control and self._go_finer():
            pass
        last = self.pool.last
        if not (looks and last) or self.pool.at_rounding or self.check.has_failed:
            return
        # A user who gives fine meshes expects a run to cost about what they do. Coarse ones would
        # hide a small defect, so they get the full look.
        if self._given and self._given.top >= effort.steps:
            allowance = min(allowance, max(self._given.work, budget.CHEAP))
        has_looked = not self._given and last.top >= budget.LEAST_REACH * effort.steps
        if not (self._family.is_tied or has_looked):
            slow = simulation.cost(self._plan(min(budget.LEAST_REACH, effort.reach) * last.top))
            slow = min(slow, simulation.usual(budget.LATE_SHARE))
            allowance = max(allowance, slow, simulation.cost(self._plan(ratio * last.top)))
        self._refine(self._reach(last), last.top, allowance)
        if source.kind.is_signed and not simulation.is_deterministic:
            self._try_telescoping()

    def _get_past_coarse_refusals(self, top: int) -> None:
        """A solver that refuses all coarse meshes may do so because it is unstable on them."""
        while self.refusal and not self.pool.last and top < budget.FLAT_FROM:
            top, self._ceiling = 4 * top, self._family.finest // self._family.ratio
            if self._refine(top, top - 1, self._simulation.left(budget.REFINING_SHARE)):
                self.refusal = None

    def _try_telescoping(self) -> None:
        """Try telescoping sums, and keep them if they have less noise for their work.

        They mostly do by far, but not where the test function or a coefficient has a jump.
        """
        simulation, fit = self._simulation, self.pool.fit
        is_open = not (self.check.has_failed or self.check.is_suspect or self.pool.at_rounding)
        # Errors that level off against an exact solution are a finding, which differences hide.
        if (
            not is_open
            or (fit and fit.limit.is_level)
            or not self._source.can_telescope(simulation.most_paths)
        ):
            return
        for plain in self.pool.ladders[::-1]:
            plan = simulation.ladder_plan(self._family, plain.top, telescopes=True)
            if simulation.cost(plan) <= simulation.share(budget.LATE_SHARE):
                break
        else:
            return
        try:
            trial = simulation.extend(simulation.new(plan), plan.samples or 1)
        except Unsolvable:
            return
        before, after = (x.rows().own_stderrs[-1] ** 2 * x.work for x in (plain, trial))
        log.info("Telescoping changes the variance for the same work by %.2g.", after / before)
        # The next halving of the step gains them another factor of 4.
        if after < 4 * before and trial.unstable_steps <= self.pool.unstable_steps:
            if plain.plan.reference:  # those errors are no differences, so they cannot be merged
                self.ladders.clear()
                self.check.reopen()
            self.ladders.append(trial)
            self.pool = self.check.run(Pool(self.ladders, self.pool.known))

    def _reach(self, last: Ladder) -> int:
        """The finest mesh of the second ladder.

        It is coarser for a high order, whose errors reach rounding sooner.
        """
        reach, fit = float(self._source.kind.effort.reach), self.pool.fit
        if self._given:  # the reach is from the usual first ladder, where that is the finer one
            reach *= min(max(self._source.kind.effort.steps / last.top, 1 / 8), 2)
        if fit and fit.limit.slope.value > 1:
            room = abs(last.table.errors[-1]) / max(last.summary.rounding_levels[-1], 1e-300)
            reach = min(reach, max(2 * room ** (1 / (fit.limit.slope.value + 1)), 1))
        ratio = self._family.ratio
        return last.top * ratio ** int(math.log(max(reach, 1) + 0.01, ratio))

    def run(self) -> Ending:
        while not (ending := self._step()):
            pass
        return ending

    def _step(self) -> Ending | None:
        """Take one round, which refines the meshes if no number of paths could help.

        Otherwise it draws more paths, or adds meshes for a deterministic problem.
        """
        pool, simulation = self.pool, self._simulation
        if self.check.has_failed or any(each.summary.fault for each in self.ladders):
            return Ending.DONE
        if (last := pool.last) is None or self.is_cut_short:
            is_refused = self.refusal and not self.is_cut_short
            return Ending.UNSOLVABLE if is_refused else Ending.OUT_OF_WORK
        if self.check.needs_control:
            return None if self._go_finer() else self._obstacle()
        is_signed, limit = self._source.kind.is_signed, pool.fit and pool.fit.limit
        is_failing = pool.unstable_steps == last.top
        is_level, width = bool(limit and limit.is_level), pool.half_width(self._goal.confidence)
        if (is_failing or is_level) and last.top >= budget.FLAT_FROM and not pool.is_saturated:
            return Ending.DONE
        if is_failing and not simulation.left(budget.LATE_SHARE):
            return Ending.DONE
        if is_level and is_signed and last.plan.reference and width < limits.VAGUE:
            return Ending.DONE
        is_level &= not is_signed  # a mean that has changed sign is level for a while
        lacks_meshes = limit is None and not is_signed
        is_doubtful = self.check.is_suspect or pool.is_roughening
        if is_failing or is_level or lacks_meshes or pool.is_saturated or is_doubtful:
            if self._go_finer():
                return None
            can_solve = self._family.ratio * last.top <= self._ceiling and not pool.at_rounding
            if can_solve and not self._family.is_tied:
                self.check.leave_in_doubt()
                self.is_cut_short |= pool.is_roughening
            self.check.is_suspect = False
            if is_level and not pool.is_saturated:
                return Ending.DONE
            if is_failing or pool.is_saturated:
                return self._obstacle()
        aim = self._goal.precision * (limits.AIM if simulation.spent < budget.CHEAP else 1)
        if width <= aim:
            return Ending.DONE
        ending = (
            self._more_meshes() if simulation.is_deterministic else self._more_paths(width / aim)
        )
        return Ending.DONE if ending and width <= self._goal.precision else ending

    def _obstacle(self) -> Ending:
        """What keeps the meshes from getting finer."""
        if self.pool.at_rounding:
            return Ending.ROUNDING
        return Ending.UNSOLVABLE if self.refusal else Ending.OUT_OF_WORK

    def _plan(self, top: int) -> Plan:
        return self._simulation.ladder_plan(self._family, top, telescopes=self.pool.telescopes)

    def _go_finer(self) -> bool:
        simulation, last = self._simulation, self.pool.last
        allowance = simulation.left(budget.REFINING_SHARE)
        if last and self.check.needs_control and not self._family.is_tied:
            finer = 3 * last.top // (1 if last.top % 2 else 2)
            far = budget.CONTROL * last.top
            # A slow solver starts on meshes so coarse that they miss much, so it may spend more.
            usual = simulation.cost(self._plan(3 * self._source.kind.effort.steps))
            cheap = max(simulation.usual(budget.LOOK_SHARE), min(usual, allowance))
            if self._refine(far, finer, cheap):
                return True
            return not self.is_cut_short and self._refine(finer, last.top, allowance)
        if not last or self.pool.at_rounding:
            return False
        return self._refine(4 * last.top, last.top, allowance)

    def _refine(self, top: int, floor: int, allowance: float) -> bool:
        """Draw the finest ladder that can be had, from ``top`` to just above ``floor``."""
        while top > floor:
            plan = self._plan(top) if top <= self._ceiling else None
            if plan and plan.rows and (cost := self._simulation.cost(plan)) <= allowance:
                if cost > self._simulation.left():
                    self.is_cut_short = True
                    return False
                if self._add(plan):
                    self.pool = self.check.run(self.pool)
                    return True
            if top % self._family.ratio:
                break
            top //= self._family.ratio
        return False

    def _add(self, plan: Plan, paths: int | None = None) -> bool:
        """``paths`` are given for a ladder that is drawn only to narrow the interval."""
        simulation = self._simulation
        self.ladders.append(ladder := simulation.new(plan))
        ladder.is_for_precision = paths is not None
        if not self._extend(ladder, paths or plan.samples or 1):
            return False
        most = min(budget.SPARSE_PATHS, simulation.most_paths)
        while ladder.is_sparse and 2 * ladder.paths <= most:
            is_costly = ladder.work > simulation.left(budget.LATE_SHARE)
            if is_costly or not self._extend(ladder, 2 * ladder.paths):
                break
        return True

    def _extend(self, ladder: Ladder, paths: int) -> bool:
        try:
            self._simulation.extend(ladder, paths)
        except Unsolvable as error:
            self.refusal = str(error)
            self._ceiling = min(self._ceiling, ladder.top - 1)
            return False
        finally:  # the time may be up in the middle of a ladder
            self.pool = Pool(self.ladders, self.pool.known)
        log.info("With %d paths on %s, %s.", ladder.paths, ladder.plan, self.pool)
        return True

    def _more_meshes(self) -> Ending | None:
        """Add meshes for a deterministic problem, about which more paths would tell nothing."""
        pool, fit = self.pool, self.pool.fit
        is_scattered = fit and fit.limit.trend == "scattered"
        if not is_scattered and self._go_finer():
            return None
        if base := next(self._bases, None):
            finest = 16 * self.ladders[0].top
            if pool.at_rounding:
                finest = 2 * max(pool.clear_steps, default=4)
            top = base << max(int(math.log2(min(finest, self._ceiling) / base)), 0)
            plan = self._simulation.ladder_plan(self._family, top, 2 * budget.RUNGS)
            if self._simulation.cost(plan) <= self._simulation.left(budget.REFINING_SHARE):
                # A solver may need a number of steps with certain factors, which is no ceiling.
                ceiling, refusal = self._ceiling, self.refusal
                self._add(plan)
                self._ceiling, self.refusal = ceiling, refusal
                return None
        return Ending.DONE if is_scattered and not (base or pool.at_rounding) else self._obstacle()

    def _more_paths(self, excess: float) -> Ending | None:
        """The interval is ``excess`` times too wide."""
        chosen = self.allocation.next(self.pool, self._ceiling, excess)
        if not isinstance(chosen, Option):
            return chosen or self._obstacle()
        if chosen.ladder in self.ladders:
            self._extend(chosen.ladder, chosen.ladder.paths + chosen.paths)
        elif self._add(chosen.ladder.plan, chosen.paths):
            self.pool = self.check.run(self.pool)
        return None
