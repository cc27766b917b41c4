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
from .batch_solving import solve_on
from .course import Course
from .setup import Role, Setup
from .solvers import Solver
from .thinning import Feed, Thinning


@dataclass(frozen=True)
class Cast:
    """Who solves what."""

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
class Solved:
    target: Course
    meshes: list[Course]
    #: The target on a coarser mesh, at the times of the finest of ``meshes``.
    check: Course | None
    #: What the method raised on some meshes of a trial.
    raised: dict[int, Exception] = field(default_factory=dict)
    #: What a batch method read of its paths.
    read: set[str] = field(default_factory=set)
    #: The whole paths, if they were drawn at once.
    batch: Batch | None = None


class Solving:
    def __init__(self, setup: Setup, plan: Plan, cast: Cast, most_times: int) -> None:
        self.setup, self.plan, self.cast = setup, plan, cast
        #: For each mesh, the indices at which it is compared.
        self.marks = [
            np.arange(min(n, most_times) + 1) * n // min(n, most_times) for n in plan.steps
        ]
        spare = plan.target_steps // math.lcm(*plan.steps)
        # A target that reads inside its steps takes two steps of the noise at a time.
        halves = cast.target.layout.reads_inside and spare % 2 == 0 and plan.refinement > 2
        self.target_steps = plan.target_steps // (2 if halves else 1)
        if cast.is_formula and most_times == 1:
            self.target_steps = plan.steps[0]  # a formula needs no mesh for the last time alone
        shared = [m * self.target_steps // n for m, n in zip(self.marks, plan.steps, strict=True)]
        self.target_marks = np.unique(np.concatenate(shared))
        #: For each mesh, where its times lie in the target's record.
        self.rows = [self.target_marks.searchsorted(marks) for marks in shared]
        ratio = self.target_steps // plan.steps[-1] or 1
        #: By what factor the check coarsens the target.
        self.coarsening = next(
            (k for k in range(2, math.isqrt(ratio) + 1) if ratio % k == 0), ratio
        )

    def __call__(self, stream: Stream, count: int, *, checks_target: bool) -> Solved:
        """The records last until this thread solves its next batch."""
        setup, cast = self.setup, self.cast
        setup.scratch.take_back()
        x0 = setup.initial(stream, count)
        faults.check_x0(x0)

        def course(solver: Solver, n: int, marks: Indices, own: Stream, grid: int = 1) -> Course:
            substeps = solver.substeps(self.plan.target_steps // n)
            mesh = Mesh(*setup.problem.t_span, n)
            return Course(solver, mesh, x0[::grid], marks, own, substeps, setup.scratch)

        each = zip(cast.solvers, self.plan.steps, self.marks, cast.grids, strict=True)
        solved = Solved(
            course(cast.target, self.target_steps, self.target_marks, stream.child(Role.TARGET)),
            [course(s, n, marks, stream.child(Role.METHOD, n), grid) for s, n, marks, grid in each],
            None,
        )
        for each_course, tolerance in zip(solved.meshes, cast.tolerances, strict=False):
            each_course.tolerance = tolerance
        if checks_target and cast.checker is not None:
            marks = self.target_marks[self.rows[-1]] // self.coarsening
            solved.check = course(cast.checker, self.target_steps // self.coarsening, marks, stream)
        (self._whole if cast.batch else self._in_blocks)(solved, stream, count)
        return solved

    def _in_blocks(self, solved: Solved, stream: Stream, count: int) -> None:
        setup, fine = self.setup, self.plan.target_steps
        # The meshes thin the noise from the coarsest mesh that holds them all.
        common = math.lcm(*(course.noise_steps for course in solved.meshes))
        feeds = [self._guarded(solved, each, each.feeder(common)) for each in solved.meshes]

        def feed_meshes(noise: Array, start: int, stop: int) -> None:
            for feed in feeds:
                feed(noise, start, stop)

        feed_target = self._guarded(solved, solved.target, solved.target.feeder(fine))
        others: list[Feed] = [Thinning(feed_meshes, fine // common, common)]
        if solved.check:
            others.append(self._guarded(solved, solved.check, solved.check.feeder(fine)))
        for noise, start, stop in setup.noise_blocks(stream, count, setup.scratch):
            faults.check_noise(noise[:, 1 : 1 + stop - start], setup.mesh, start, setup.sampler)
            feed_target(noise, start, stop)
            if solved.target.substeps == 1:
                faults.check_target_so_far(solved.target, stop)
            for feed in others:
                feed(noise, start, stop)
        faults.check_target(solved.target)

    def _whole(self, solved: Solved, stream: Stream, count: int) -> None:
        batch = solved.batch = Batch(self.setup, stream, count)
        if self.setup.equation.wiener_shape is None:
            noise = batch.values(self.plan.target_steps)
            faults.check_noise(noise, self.setup.mesh, 0, self.setup.sampler)

        def run_method(course: Course) -> None:
            solved.read |= solve_on(batch, course)

        for course in solved.meshes:  # coarse ones first, so that a wrong shape shows at once
            self._guarded(solved, course, run_method)(course)
        for course in filter(None, (solved.target, solved.check)):
            self._guarded(solved, course, solve_on)(batch, course, self.cast.target_name)
        faults.check_target(solved.target)

    def _guarded(
        self, solved: Solved, course: Course, run: Callable[..., object]
    ) -> Callable[..., None]:
        """A trial has meshes that nobody asked for, so their failures are not the user's."""
        i = solved.meshes.index(course) if course in solved.meshes else None
        is_coarse, has_failed = i is not None and i < len(solved.meshes) - 1, False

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
                course.record[:] = course.state[:] = np.nan
                if i is not None:
                    solved.raised[i] = error

        return guarded
