"""Chooses the mesh and the reference solution for the check that a method solves the equation.

``gaps.py`` explains what such a comparison shows.
"""

from dataclasses import replace

from ..estimate import thresholds as limits
from ..estimate.evidence import Reference, Stray
from ..estimate.outcomes import Agreement, Cause, Missing
from ..estimate.short_steps import Mismatch
from . import budget
from .gaps import Gaps, is_converging
from .ladder import Ladder
from .pool import Known, Pool
from .simulation import Simulation, log
from .source import Family, Plan, Unsolvable

# A reference is between these many times finer than the method, until a doubt asks for more.
_REFINEMENTS = 4, 16
# A built-in reference of a higher order than this is exact up to rounding on any fine mesh.
_HIGH_ORDER = 6
_NO_REFERENCE = Missing(
    Cause.NO_REFERENCE, "the reference solution is not finite, or one of the two has not converged"
)


class EquationCheck:
    def __init__(
        self,
        simulation: Simulation,
        family: Family,
        given: Ladder | None,
        mismatch: Mismatch | None,
    ) -> None:
        """``given`` is the table, if the user gave its meshes.

        A ``mismatch`` in short steps settles the check, with no comparison on any mesh.
        """
        self._simulation, self._source = simulation, simulation.source
        self._family, self._given, self._pool = family, given, Pool([], Known())
        #: The latest valid comparison, and whether a finer mesh should settle a doubt about it.
        self._gaps: Gaps | None = None
        self.is_suspect = self._has_doubted = False
        #: What the check has found so far. Errors against an exact solution need none.
        self.outcome: Agreement | Stray | Mismatch | Missing = Missing(Cause.NOT_MADE)
        self._is_settled = bool(
            mismatch or self._source.has_exact_target or not self._source.has_equation
        )
        if self._is_settled:
            self.outcome = mismatch or Agreement()

    @property
    def has_failed(self) -> bool:
        found = self.outcome
        return isinstance(found, Mismatch) or (isinstance(found, Stray) and found.is_sure)

    @property
    def needs_control(self) -> bool:
        """Whether there is a sure gap that has not yet been seen to stay."""
        stray = self._gaps and self._gaps.stray
        return bool(stray and stray.is_sure and not self.has_failed)

    @property
    def finite_share(self) -> float:
        return self._gaps.share if self._gaps else 1.0

    def reopen(self) -> None:
        """The ladders no longer measure the errors against the exact solution."""
        self.outcome, self._is_settled = Missing(Cause.NOT_MADE), False

    def leave_in_doubt(self) -> None:
        """Record that the work does not reach the mesh which would settle a suspicion."""
        if self.is_suspect and self._gaps and isinstance(self.outcome, Agreement):
            self.outcome = self._gaps.suspicion

    def consult(self, table: Ladder, pool: Pool) -> None:
        """Where no check could run, use the user's table as one if its reference is independent."""
        is_usable = table.plan.reference != "itself" and table.summary.breakdown
        if is_usable and isinstance(self.outcome, Missing) and not self._gaps:
            self._accept(Gaps(table, pool))

    def run(self, pool: Pool) -> Pool:
        """Run the check on the pool's finest mesh, unless that has been done.

        Return the pool, which may now know of a higher level of rounding, or of meshes that do not
        resolve the equation.
        """
        self._pool, earlier, last = pool, self._gaps, pool.last
        if self._is_settled or not last or pool.unstable_steps == last.top:
            return pool
        # Telescoping sums reach meshes on which a distance would be lost in its noise.
        if last.plan.telescopes and earlier and not self.is_suspect:
            return pool
        steps = last.top
        if pool.at_rounding and pool.clear_steps and not self.needs_control:
            steps = max(pool.clear_steps)
        if earlier and steps < (1.5 if self.is_suspect else 4) * earlier.steps:
            return pool
        if self._given and self._family.is_tied:  # only the table's target is known to be stable
            found: Gaps | None = Gaps(self._given, pool)
        else:
            found = self._first_that_works(
                [n for n in last.plan.rows if n <= steps][::-1] or [steps]
            )
        if found and self._accept(found):
            is_suspect = bool(found.stray or found.is_suspect(earlier)) and found.steps == last.top
            self.is_suspect = is_suspect or self.needs_control
            self._has_doubted |= self.is_suspect
        elif earlier and self.needs_control and not is_converging(pool):
            # The finer meshes do not even converge as the coarser ones did, so those missed
            # something. The gap stays unexplained until another comparison can be made.
            self._gaps, self.is_suspect = None, False
            self._pool = pool.knowing(unresolved=earlier.steps)
        return self._pool

    def _accept(self, found: Gaps) -> bool:
        if not found.is_valid:
            return False
        stray, pool = found.stray, self._pool
        if stray:
            is_sure = stray.is_sure and found.has_stayed(stray, self._gaps)
            self.outcome = replace(stray, is_sure=is_sure)
        else:
            self.outcome = Agreement()
            if self._gaps and self.needs_control:  # so the coarser meshes missed something
                self._pool = pool.knowing(unresolved=self._gaps.steps)
        self._gaps = found
        log.info("On N = %d, the check of the equation finds %s.", found.steps, stray or "no gap")
        return True

    def _fail(self, obstacle: Missing) -> None:
        """An earlier comparison stands, unless only the work keeps this one from being made."""
        is_skipped = obstacle.cause is Cause.OUT_OF_WORK and isinstance(self.outcome, Agreement)
        if is_skipped or not self._gaps:
            self.outcome = obstacle

    def _first_that_works(self, meshes: list[int]) -> Gaps | None:
        """A reference may be unstable, and the user's own may refuse the finer of these meshes."""
        source = self._source
        references: list[Reference] = ["given" if source.reference == "given" else "built-in"]
        references += [each for each in source.other_references if each == "implicit"]
        for steps in meshes[:1] if self._gaps else meshes:
            try:
                return next(filter(None, (self._compare(steps, r) for r in references)), None)
            except Unsolvable as error:
                self._fail(Missing(Cause.NO_REFERENCE, str(error)))
        return None

    def _first_plan(self, steps: int, reference: Reference) -> Plan:
        simulation, usual = self._simulation, self._source.kind.effort.paths
        meshes = (steps,) if steps % 2 else (steps // 2, steps)
        paths = 1 if simulation.is_deterministic else min(usual // 4, simulation.most_paths)
        plan = Plan(meshes, steps, reference, is_trial=True, may_be_refused=True, samples=paths)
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
        if self._gaps:
            plan = replace(plan, samples=max(plan.samples or 1, self._gaps.paths_to_repeat))
        if reference == "given":  # the user's own may be slow, or refuse a finer mesh
            return plan
        return simulation.with_cheap_target(plan, _REFINEMENTS[1])

    def _compare(self, steps: int, reference: Reference) -> Gaps | None:
        """Compare the two, with more paths or a finer reference until that is decisive."""
        simulation, found = self._simulation, None
        plan: Plan | None = self._first_plan(steps, reference)
        allowance = simulation.left()
        while plan and plan.target_steps <= self._family.finest:
            if simulation.cost(plan) > allowance:
                if found is None:
                    self._fail(Missing(Cause.OUT_OF_WORK))
                break
            try:
                measured = simulation.extend(simulation.new(plan), plan.samples or 1)
            except Unsolvable:
                if found is None:
                    raise
                break
            self._note_rounding(measured)
            if not (gaps := Gaps(measured, self._pool)).is_valid:
                self._fail(_NO_REFERENCE)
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
                self._pool = self._pool.knowing(floor=floor)
