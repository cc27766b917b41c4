"""Solves one batch on every mesh of a plan: block by block, or as whole paths."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._jit.sampling.streams import Stream
from .._order.study.source import Plan
from .._support.interrupt import checkpoint
from ..arrays import Array, Indices
from . import faults
from .batch import Batch
from .downsampling import Downsampler
from .integration import Integration
from .pieces import Pieces
from .setup import Role, Setup
from .solvers import Solver
from .whole_paths import solve_on


@dataclass(frozen=True)
class SolverSet:
    """The solvers of a plan."""

    #: For each mesh, its solver and the stride of its spatial grid.
    solvers: Sequence[Solver]
    grids: Sequence[int]
    #: None if each mesh is compared with the next.
    target: Solver | None
    #: The solver that repeats the reference on a coarser mesh, to measure its error. It is None if
    #: the reference is exact.
    checker: Solver | None
    #: What an error message calls the target's function.
    target_name: str = "solve"
    #: How many whole paths are solved at once, or None if the noise goes by in blocks.
    batch: int | None = None
    #: Whether the target gives the same on any mesh.
    is_formula: bool = False
    #: For each mesh, what an adaptive solver is given. The meshes then have one step.
    tolerances: Sequence[float] = ()
    #: Whether the state is a spatial grid that the meshes thin.
    has_strides: bool = False


@dataclass
class BatchSolutions:
    target: Integration | None
    meshes: list[Integration]
    #: The target on a coarser mesh, at the times of the finest of ``meshes``.
    check: Integration | None
    #: What the method raised on some meshes of a trial.
    raised: dict[int, Exception] = field(default_factory=dict)
    #: What a batch method read of its paths.
    read: set[str] = field(default_factory=set)
    #: The whole paths, if they were drawn at once.
    batch: Batch | None = None

    @property
    def references(self) -> list[Integration]:
        return [each for each in (self.target, self.check) if each]

    @property
    def integrations(self) -> list[Integration]:
        return [*self.meshes, *self.references]


class BatchRunner:
    def __init__(
        self, setup: Setup, plan: Plan, solver_set: SolverSet, most_times: int | None
    ) -> None:
        """Without ``most_times``, every solution is kept at all the times of its own mesh."""
        self.setup, self.plan, self.solver_set = setup, plan, solver_set
        self._keeps_all = most_times is None
        #: Whether this is a check of the equation, which does without the paths on which the
        #: reference fails. A built-in method does so wherever it steps out of the domain of a root.
        self.skips_failures = plan.is_trial and solver_set.checker is not None
        #: For each mesh, the indices at which it is compared.
        self.save_at = [_times(plan, n, most_times or n + 1) for n in plan.steps]
        #: For each mesh, where its times lie in the record that it is compared with.
        self.rows: list[Indices] = []
        self.target_steps, self.target_save_at = plan.target_steps, self.save_at[-1]
        if solver_set.target is None:
            for i, (n, finer) in enumerate(itertools.pairwise(plan.steps)):
                # Meshes that are not nested are compared only at the last time, or not at all.
                shared = self.save_at[i] * finer // n
                self.save_at[i + 1] = np.union1d(self.save_at[i + 1], shared)
                self.rows.append(self.save_at[i + 1].searchsorted(shared))
        else:
            spare = plan.target_steps // math.lcm(*plan.steps)
            # A target that reads inside its steps takes two steps of the noise at a time.
            if solver_set.target.layout.reads_inside and spare % 2 == 0 and plan.refinement > 2:
                self.target_steps //= 2
            if solver_set.is_formula and most_times == 1:
                self.target_steps = plan.steps[0]  # a formula needs no mesh for the last time alone
            each = zip(self.save_at, plan.steps, strict=True)
            times = [save_at * self.target_steps // n for save_at, n in each]
            self.target_save_at = np.unique(np.concatenate(times))
            if self._keeps_all:
                self.target_save_at = np.arange(self.target_steps + 1)
            self.rows = [self.target_save_at.searchsorted(save_at) for save_at in times]
        ratio = self.target_steps // plan.steps[-1] or 1
        #: By what factor the check coarsens the target.
        self.coarsening = next(
            (k for k in range(2, math.isqrt(ratio) + 1) if ratio % k == 0), ratio
        )

    def __call__(self, stream: Stream, count: int, *, checks_target: bool) -> BatchSolutions:
        """Solve one batch. Its records are overwritten when this thread solves its next batch."""
        setup, solver_set = self.setup, self.solver_set
        setup.scratch.take_back()
        x0 = setup.initial(stream, count)
        batch = Batch(setup, stream, count) if solver_set.batch else None
        faults.check_x0(x0)

        def integration(
            solver: Solver, n: int, save_at: Indices, own: Stream, grid: int = 1
        ) -> Integration:
            substeps = solver.substeps(self.plan.target_steps // n)
            mesh = setup.timeline.mesh(n)
            return Integration(solver, mesh, x0[::grid], save_at, own, substeps, setup.scratch)

        each = zip(solver_set.solvers, self.plan.steps, self.save_at, solver_set.grids, strict=True)
        target = None
        if solver_set.target:
            own = stream.child(Role.TARGET)
            target = integration(solver_set.target, self.target_steps, self.target_save_at, own)
        solutions = BatchSolutions(
            target,
            [
                integration(s, n, save_at, stream.child(Role.METHOD, n), grid)
                for s, n, save_at, grid in each
            ],
            None,
            batch=batch,
        )
        for each_integration, tolerance in zip(
            solutions.meshes, solver_set.tolerances, strict=False
        ):
            each_integration.tolerance = tolerance
        if checks_target and solver_set.checker is not None:
            save_at = self.target_save_at[self.rows[-1]] // self.coarsening
            if self._keeps_all:
                save_at = np.arange(self.target_steps // self.coarsening + 1)
            solutions.check = integration(
                solver_set.checker, self.target_steps // self.coarsening, save_at, stream
            )
        if batch:
            self._whole(solutions, batch)
        else:
            self._in_blocks(solutions, stream, count)
        if solutions.target and not self.skips_failures:
            faults.check_target(solutions.target)
        return solutions

    def _in_blocks(self, solutions: BatchSolutions, stream: Stream, count: int) -> None:
        setup, fine = self.setup, self.plan.target_steps
        # The noise is first reduced to the coarsest mesh that holds all of the meshes, so that each
        # of them reads less memory.
        common = math.lcm(*(integration.noise_steps for integration in solutions.meshes))
        feeds = []
        for each in solutions.meshes:
            pieces = Pieces(setup, each) if each.solver.solve_batch else None
            feeds.append(self._guarded(solutions, each, each.feeder(common, pieces)))

        def feed_meshes(noise: Array, start: int, stop: int) -> None:
            # The first one finds the caches cold, which would double the time of a coarse mesh.
            for feed in reversed(feeds):
                feed(noise, start, stop)

        target, references = solutions.target, solutions.references
        feeders = [self._guarded(solutions, each, each.feeder(fine)) for each in references]
        downsampler = Downsampler(feed_meshes, fine // common, common)
        for noise, start, stop in setup.noise_blocks(stream, count, setup.scratch):
            checkpoint()
            faults.check_noise(noise[:, 1 : 1 + stop - start], setup.mesh, start, setup.sampler)
            for feed in feeders:
                feed(noise, start, stop)
            if target and target.substeps == 1 and not self.skips_failures:
                faults.check_target_so_far(target, stop)
            downsampler(noise, start, stop)

    def _whole(self, solutions: BatchSolutions, batch: Batch) -> None:
        if self.setup.equation.wiener_shape is None:
            noise = batch.values(self.plan.target_steps)
            faults.check_noise(noise, self.setup.mesh, 0, self.setup.sampler)

        def run_method(integration: Integration) -> None:
            solutions.read |= solve_on(batch, integration)

        # The coarse meshes go first, so that a wrong shape shows at once.
        for integration in solutions.meshes:
            self._guarded(solutions, integration, run_method)(integration)
        for integration in solutions.references:
            name = self.solver_set.target_name
            self._guarded(solutions, integration, solve_on)(batch, integration, name)

    def _guarded(
        self, solutions: BatchSolutions, integration: Integration, run: Callable[..., object]
    ) -> Callable[..., None]:
        """A failure that ``faults.is_excused`` accepts leaves NaN in the record, and is kept."""
        i = solutions.meshes.index(integration) if integration in solutions.meshes else None
        is_coarse, has_failed = i is not None and i < len(solutions.meshes) - 1, False
        steps = None if i is None else integration.mesh.steps

        def guarded(*arguments: object) -> None:
            nonlocal has_failed
            try:
                if not has_failed:
                    run(*arguments)
            except Exception as error:
                if not faults.is_excused(self.plan, error, steps, is_coarse=is_coarse):
                    raise
                has_failed = True
                integration.record[:] = integration.state[:] = np.nan
                if i is not None:
                    solutions.raised[i] = error

        return guarded


def _times(plan: Plan, steps: int, most: int) -> Indices:
    """The indices at which a mesh is compared: all of them, or up to ``most`` evenly spaced."""
    if not plan.is_trial or most == 1:
        return np.arange(min(steps, most) + 1) * steps // min(steps, most)
    # All meshes of a ladder are compared at the same times. The first step and the last are added,
    # because bugs are common there.
    count = steps
    while count > most and count % 2 == 0:
        count //= 2
    return np.union1d(np.arange(0, steps + 1, steps // count), [1, steps - 1])
