"""Chooses the mesh and the reference solution for the check that a method solves the equation.

``gaps.py`` explains what such a comparison shows.
"""

from dataclasses import replace

from ..estimate import thresholds as limits
from ..estimate.evidence import Reference, Stray
from . import budget
from .gaps import Gaps
from .ladder import Ladder
from .pool import Pool
from .simulation import Simulation, log
from .source import Family, Plan, Unsolvable

# A reference is between these many times finer than the method, until a doubt asks for more.
_REFINEMENTS = 4, 16
# A built-in reference of a higher order than this is exact up to rounding on any fine mesh.
_HIGH_ORDER = 6
_UNAFFORDABLE = "max_work or max_seconds does not allow it"


class EquationCheck:
    def __init__(self, simulation: Simulation, family: Family, given: Ladder | None) -> None:
        """``given`` is the table, if the user gave its meshes."""
        self._simulation, self._source = simulation, simulation.source
        self._family, self._given, self._pool = family, given, Pool([])
        #: What the latest valid comparison found, and whether a finer mesh should settle a doubt.
        self._gaps: Gaps | None = None
        self.is_suspect = self._has_doubted = False
        self._obstacle = _UNAFFORDABLE

    @property
    def stray(self) -> Stray | None:
        return self._gaps.stray if self._gaps else None

    @property
    def has_failed(self) -> bool:
        return bool(self.stray and self.stray.is_sure)

    @property
    def obstacle(self) -> str | None:
        """Why there has been no check, if one is needed."""
        return None if self._gaps or self._source.has_exact_target else self._obstacle

    @property
    def is_due(self) -> bool:
        """Whether nothing but the limits of the run has kept it from a check."""
        return self.obstacle == _UNAFFORDABLE

    def consult(self, table: Ladder, pool: Pool) -> None:
        """Where no check could run, use the table as one if its reference is independent."""
        if self.obstacle and table.plan.reference != "itself" and table.summary.breakdown:
            gaps = Gaps(table, pool)
            self._gaps = gaps if gaps.is_valid else None

    def run(self, pool: Pool) -> Pool:
        """Run the check on the pool's finest mesh, unless that has been done.

        Return the pool, which may now know of a higher level of rounding.
        """
        self._pool, earlier, last = pool, self._gaps, pool.last
        if self._source.has_exact_target or not last or pool.unstable_steps == last.top:
            return pool
        steps = max(pool.clear_steps) if pool.at_rounding and pool.clear_steps else last.top
        if earlier and steps < (2 if self.is_suspect else 4) * earlier.steps:
            return pool
        if self._given and self._family.is_tied:  # only the table's target is known to be stable
            found: Gaps | None = Gaps(self._given, pool)
        else:
            found = self._first_that_works(
                [n for n in last.plan.rows if n <= steps][::-1] or [steps]
            )
        if found and found.is_valid:
            self.is_suspect = (
                bool(found.stray or found.is_suspect(earlier)) and found.steps == last.top
            )
            self._has_doubted |= self.is_suspect
            self._gaps, finding = found, found.stray or "no gap"
            log.info("On N = %d, the check of the equation finds %s.", found.steps, finding)
        return self._pool

    def _first_that_works(self, meshes: list[int]) -> Gaps | None:
        """A reference may be unstable, and the user's own may refuse the finer of these meshes."""
        source = self._source
        references: list[Reference] = ["given" if source.reference == "given" else "built-in"]
        references += [each for each in source.other_references if each == "implicit"]
        for steps in meshes[:1] if self._gaps else meshes:
            try:
                return next(filter(None, (self._compare(steps, r) for r in references)), None)
            except Unsolvable as error:
                self._obstacle = str(error)
        return None

    def _first_plan(self, steps: int, reference: Reference) -> Plan:
        simulation, usual = self._simulation, self._source.kind.effort.paths
        meshes = (steps,) if steps % 2 else (steps // 2, steps)
        paths = 1 if simulation.is_deterministic else min(usual // 4, simulation.most_paths)
        plan = Plan(meshes, steps, reference, is_trial=True, refusals=(Exception,), samples=paths)
        plan = plan.with_target(_REFINEMENTS[0] * self._source.noise_refinement)
        # A defect on rare paths needs many of them, which cost next to nothing on a coarse mesh.
        # On a fine one a few will do, unless they raise a doubt.
        if simulation.cost(plan, usual) < (budget.FREE if self._gaps else budget.CHEAP):
            most_paths = min(max(usual, budget.TABLE_PATHS), simulation.most_paths)
            plan = simulation.batched(plan, budget.FREE, most_paths)
        elif not simulation.is_deterministic and usual <= simulation.most_paths:
            # A few paths could clear an earlier doubt by mere luck, so such a check gets the usual
            # number.
            is_bargain = simulation.cost(plan, usual) < budget.BULK * simulation.cost(plan)
            plan = replace(plan, samples=usual) if is_bargain or self._has_doubted else plan
        plan = simulation.in_the_tables_batches(plan)
        if reference == "given":  # the user's own may be slow, or refuse a finer mesh
            return plan
        return simulation.with_cheap_target(plan, _REFINEMENTS[1])

    def _compare(self, steps: int, reference: Reference) -> Gaps | None:
        """Compare the two, with more paths or a finer reference until that is decisive."""
        simulation, found = self._simulation, None
        plan: Plan | None = self._first_plan(steps, reference)
        allowance, self._obstacle = simulation.left(), _UNAFFORDABLE
        while plan and plan.target_steps <= self._family.finest:
            if simulation.cost(plan) > allowance:
                break
            try:
                measured = simulation.extend(simulation.new(plan), plan.samples or 1)
            except Unsolvable:
                if found is None:
                    raise
                break
            self._note_rounding(measured)
            if not (gaps := Gaps(measured, self._pool)).is_valid:
                self._obstacle = "the reference is not finite, or one of the two has not converged"
                break
            found, allowance = gaps, simulation.left(1 - budget.TABLE_SHARE) / 4
            plan = None if gaps.stray and gaps.stray.is_sure else self._sharper(plan, gaps)
        return found

    def _sharper(self, plan: Plan, gaps: Gaps) -> Plan | None:
        simulation, paths = self._simulation, plan.samples or 1
        has_few = paths < self._source.kind.effort.paths
        is_doubtful = gaps.may_stray or (has_few and gaps.may_be_suspect(self._gaps))
        if is_doubtful and 4 * paths <= simulation.most_paths and not simulation.is_deterministic:
            return replace(plan, samples=4 * paths)
        if gaps.needs_finer_reference and plan.refinement < budget.MAX_REFINEMENT:
            return plan.with_target(4 * plan.refinement)
        return None

    def _note_rounding(self, measured: Ladder) -> None:
        """Learn the level of rounding from a reference of high order.

        On a fine mesh, such a reference changes only by rounding, which a chaotic equation may
        amplify.
        """
        source, summary = self._source, measured.summary
        is_high = measured.plan.reference == "built-in" and source.built_in_order > _HIGH_ORDER
        if is_high and measured.top > source.kind.effort.steps and summary.breakdown:
            floor = limits.AMPLIFIED * measured.movement(0).value
            if floor < limits.SMALL * summary.size:
                self._pool = Pool(self._pool.ladders, floor)
