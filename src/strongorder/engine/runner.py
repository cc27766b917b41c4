"""Solves one batch on every mesh of a plan: block by block, or as whole paths."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array, Indices
from ..mesh import Mesh
from ..random.streams import Stream
from ..study.source import Plan
from . import faults
from .batch import Batch
from .downsampling import Downsampler, Feed
from .integration import Integration
from .setup import Role, Setup
from .solvers import Solver
from .whole_paths import solve_on


@dataclass(frozen=True)
class SolverSet:
    """The solvers of a plan."""

    #: For each mesh, its solver and the stride of its spatial grid.
    solvers: Sequence[Solver]
    grids: Sequence[int]
    target: Solver
    #: What solves the target again on a coarser mesh, to show its error. None if it is exact.
    checker: Solver | None
    #: What an error message calls the target's function.
    target_name: str = "solve"
    #: How many whole paths are solved at once, or None if the noise goes by in blocks.
    batch: int | None = None
    #: Whether the target gives the same on any mesh.
    is_formula: bool = False
    #: For each mesh, what an adaptive solver is given. The meshes then have one step.
    tolerances: Sequence[float] = ()


@dataclass
class BatchSolutions:
    target: Integration
    meshes: list[Integration]
    #: The target on a coarser mesh, at the times of the finest of ``meshes``.
    check: Integration | None
    #: What the method raised on some meshes of a trial.
    raised: dict[int, Exception] = field(default_factory=dict)
    #: What a batch method read of its paths.
    read: set[str] = field(default_factory=set)
    #: The whole paths, if they were drawn at once.
    batch: Batch | None = None


class BatchRunner:
    def __init__(self, setup: Setup, plan: Plan, solver_set: SolverSet, most_times: int) -> None:
        self.setup, self.plan, self.solver_set = setup, plan, solver_set
        #: For each mesh, the indices at which it is compared.
        self.save_at = [
            np.arange(min(n, most_times) + 1) * n // min(n, most_times) for n in plan.steps
        ]
        spare = plan.target_steps // math.lcm(*plan.steps)
        # A target that reads inside its steps takes two steps of the noise at a time.
        halves = solver_set.target.layout.reads_inside and spare % 2 == 0 and plan.refinement > 2
        self.target_steps = plan.target_steps // (2 if halves else 1)
        if solver_set.is_formula and most_times == 1:
            self.target_steps = plan.steps[0]  # a formula needs no mesh for the last time alone
        shared = [m * self.target_steps // n for m, n in zip(self.save_at, plan.steps, strict=True)]
        self.target_save_at = np.unique(np.concatenate(shared))
        #: For each mesh, where its times lie in the target's record.
        self.rows = [self.target_save_at.searchsorted(save_at) for save_at in shared]
        ratio = self.target_steps // plan.steps[-1] or 1
        #: By what factor the check coarsens the target.
        self.coarsening = next(
            (k for k in range(2, math.isqrt(ratio) + 1) if ratio % k == 0), ratio
        )

    def __call__(self, stream: Stream, count: int, *, checks_target: bool) -> BatchSolutions:
        """The records last until this thread solves its next batch."""
        setup, solver_set = self.setup, self.solver_set
        setup.scratch.take_back()
        x0 = setup.initial(stream, count)
        faults.check_x0(x0)

        def integration(
            solver: Solver, n: int, save_at: Indices, own: Stream, grid: int = 1
        ) -> Integration:
            substeps = solver.substeps(self.plan.target_steps // n)
            mesh = Mesh(*setup.problem.t_span, n)
            return Integration(solver, mesh, x0[::grid], save_at, own, substeps, setup.scratch)

        each = zip(solver_set.solvers, self.plan.steps, self.save_at, solver_set.grids, strict=True)
        solutions = BatchSolutions(
            integration(
                solver_set.target, self.target_steps, self.target_save_at, stream.child(Role.TARGET)
            ),
            [
                integration(s, n, save_at, stream.child(Role.METHOD, n), grid)
                for s, n, save_at, grid in each
            ],
            None,
        )
        for each_integration, tolerance in zip(
            solutions.meshes, solver_set.tolerances, strict=False
        ):
            each_integration.tolerance = tolerance
        if checks_target and solver_set.checker is not None:
            save_at = self.target_save_at[self.rows[-1]] // self.coarsening
            solutions.check = integration(
                solver_set.checker, self.target_steps // self.coarsening, save_at, stream
            )
        (self._whole if solver_set.batch else self._in_blocks)(solutions, stream, count)
        return solutions

    def _in_blocks(self, solutions: BatchSolutions, stream: Stream, count: int) -> None:
        setup, fine = self.setup, self.plan.target_steps
        # The meshes thin the noise from the coarsest mesh that holds them all.
        common = math.lcm(*(integration.noise_steps for integration in solutions.meshes))
        feeds = [self._guarded(solutions, each, each.feeder(common)) for each in solutions.meshes]

        def feed_meshes(noise: Array, start: int, stop: int) -> None:
            for feed in feeds:
                feed(noise, start, stop)

        feed_target = self._guarded(solutions, solutions.target, solutions.target.feeder(fine))
        others: list[Feed] = [Downsampler(feed_meshes, fine // common, common)]
        if solutions.check:
            others.append(self._guarded(solutions, solutions.check, solutions.check.feeder(fine)))
        for noise, start, stop in setup.noise_blocks(stream, count, setup.scratch):
            faults.check_noise(noise[:, 1 : 1 + stop - start], setup.mesh, start, setup.sampler)
            feed_target(noise, start, stop)
            if solutions.target.substeps == 1:
                faults.check_target_so_far(solutions.target, stop)
            for feed in others:
                feed(noise, start, stop)
        faults.check_target(solutions.target)

    def _whole(self, solutions: BatchSolutions, stream: Stream, count: int) -> None:
        batch = solutions.batch = Batch(self.setup, stream, count)
        if self.setup.equation.wiener_shape is None:
            noise = batch.values(self.plan.target_steps)
            faults.check_noise(noise, self.setup.mesh, 0, self.setup.sampler)

        def run_method(integration: Integration) -> None:
            solutions.read |= solve_on(batch, integration)

        for (
            integration
        ) in solutions.meshes:  # coarse ones first, so that a wrong shape shows at once
            self._guarded(solutions, integration, run_method)(integration)
        for integration in filter(None, (solutions.target, solutions.check)):
            self._guarded(solutions, integration, solve_on)(
                batch, integration, self.solver_set.target_name
            )
        faults.check_target(solutions.target)

    def _guarded(
        self, solutions: BatchSolutions, integration: Integration, run: Callable[..., object]
    ) -> Callable[..., None]:
        """A trial has meshes that nobody asked for, so their failures are not the user's."""
        i = solutions.meshes.index(integration) if integration in solutions.meshes else None
        is_coarse, has_failed = i is not None and i < len(solutions.meshes) - 1, False

        def guarded(*arguments: object) -> None:
            nonlocal has_failed
            try:
                if not has_failed:
                    run(*arguments)
            except Exception as error:
                is_excused = (is_coarse and self.plan.is_trial) or faults.is_numerical(error)
                if not (is_excused and (self.plan.is_trial or faults.is_newtons(error))):
                    raise
                has_failed = True
                integration.record[:] = integration.state[:] = np.nan
                if i is not None:
                    solutions.raised[i] = error

        return guarded
