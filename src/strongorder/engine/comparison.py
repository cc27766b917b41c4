"""Compares a method with its target on one batch of paths."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .. import checks
from ..arrays import Array, Indices
from ..estimate.summary import GROUPS, Breakdown, Summary
from ..mesh import Mesh
from ..methods.base import PathMethod
from ..noises.sampler import lanes_for
from ..random.streams import Stream
from ..study.source import Plan
from . import faults
from .course import Course
from .setup import Role, Setup
from .solvers import Solver
from .thinning import Feed, Thinning

#: The batches that hold this many first samples also run the target on a coarser mesh.
_CHECKED_SAMPLES = 8
#: The size of state from which batches are small.
LARGE = 16
#: A finer mesh is compared at this many evenly spaced times.
_TABLE_TIMES, _SURVEY_TIMES = 2**15, 2**9


class Comparison:
    """A plan made ready to run. Threads share it, and a batch depends only on its arguments."""

    def __init__(
        self,
        setup: Setup,
        plan: Plan,
        solvers: Sequence[Solver],
        target: Solver,
        *,
        strides: Sequence[int],
        norms: Sequence[Callable[[Array], Array]],
        moment: float,
    ) -> None:
        self.setup, self.plan, self.solvers, self.target = setup, plan, solvers, target
        self.strides, self.norms, self.norm, self.moment = strides, norms, norms[-1], moment
        most = _SURVEY_TIMES if plan.is_survey else _TABLE_TIMES
        #: For each mesh, the indices at which it is compared.
        self.marks = [np.arange(min(n, most) + 1) * n // min(n, most) for n in plan.steps]
        points = sum(map(len, self.marks))
        checks.fits_in_memory("This suite", 24 * GROUPS * points, "Use smaller steps")
        shared = [m * (plan.target_steps // n) for m, n in zip(self.marks, plan.steps, strict=True)]
        self.target_marks = np.unique(np.concatenate(shared))
        self.rows = [self.target_marks.searchsorted(marks) for marks in shared]
        self.stride = math.gcd(*strides)
        self.is_exact = isinstance(target.method, PathMethod) and plan.reference == "given"
        self.lanes = lanes_for(self._path_bytes())
        if setup.size > LARGE:
            # Its paths go one by one anyway, and small batches share out better.
            self.lanes = min(self.lanes, _CHECKED_SAMPLES)

    def _path_bytes(self) -> int:
        plan, setup = self.plan, self.setup
        recorded, width = -(-setup.size // self.stride), setup.sampler.width
        values = len(self.target_marks) * (2 * recorded + width) + 5 * setup.size
        if isinstance(self.target.method, PathMethod):
            values += plan.target_steps * (width + 1)
        if isinstance(self.solvers[0].method, PathMethod):
            values += sum(plan.steps) * width
        return 8 * values + setup.sampler.path_bytes

    def summarise(self, seed: int, first: int, count: int) -> Summary:
        try:
            with np.errstate(all="ignore"):  # a NaN is reported once, with its place
                return self._summarise(self._stream(seed, first), first, count)
        except faults.NotFinite as fault:
            sentence = fault.sentence(first)
            return Summary(first, count, fault=sentence, target_failed=fault.is_target)

    def paths(self, seed: int) -> list[tuple[Array, Array]]:
        """Times and states ``(times, size)`` of one sample: each mesh in turn, then the target."""
        courses, _ = self._solve(self._stream(seed, 0), 1, checks_target=False)
        return [(c.mesh.at(c.marks[:-1]), c.record[:, :, 0]) for c in [*courses[1:], courses[0]]]

    def _stream(self, seed: int, first: int) -> Stream:
        # The table's keys are one shorter, which keeps the paths that a seed has always drawn.
        prefix = (2**32 + self.plan.round,) if self.plan.round else ()
        return Stream(seed).child(*prefix, first // self.lanes)

    def _solve(
        self, stream: Stream, count: int, *, checks_target: bool
    ) -> tuple[list[Course], dict[int, Exception]]:
        """The target, each mesh, and the coarser target if wanted. Then what any mesh raised."""
        setup, fine = self.setup, self.plan.target_steps
        x0 = setup.initial(stream, count)
        faults.check_x0(x0)

        def course(
            solver: Solver, n: int, marks: Indices, own: Stream, grid: int, given: int
        ) -> Course:
            mesh = Mesh(*setup.problem.t_span, n)
            return Course(solver, mesh, x0[::grid], marks, own, skip=given // n)

        # The meshes thin the noise from the coarsest mesh that holds them all.
        common = math.lcm(*self.plan.steps)
        target = course(self.target, fine, self.target_marks, stream.child(Role.TARGET), 1, fine)
        meshes = [
            course(solver, n, marks, stream.child(Role.METHOD, n), grid, common)
            for solver, n, marks, grid in zip(
                self.solvers, self.plan.steps, self.marks, self.strides, strict=True
            )
        ]
        raised: dict[int, Exception] = {}
        feeds = [self._guarded(each, i, raised) for i, each in enumerate(meshes)]

        def feed_meshes(noise: Array, start: int, stop: int) -> None:
            for feed in feeds:
                feed(noise, start, stop)

        courses = [target, *meshes]
        others: list[Feed] = [Thinning(feed_meshes, fine // common, common)]
        if checks_target:
            ratio = self.plan.refinement
            k = next((k for k in range(2, math.isqrt(ratio) + 1) if ratio % k == 0), ratio)
            marks = self.target_marks[self.rows[-1]] // k
            courses.append(course(self.target, fine // k, marks, stream, 1, fine))
            others.append(self._guarded(courses[-1], -1, {}))
        feed_target = self._guarded(target, -1, {})
        for noise, start, stop in setup.noise_blocks(stream, count):
            faults.check_noise(noise[:, 1 : 1 + stop - start], setup.mesh, start, setup.sampler)
            feed_target(noise, start, stop)
            faults.check_target(target, stop)
            for feed in others:
                feed(noise, start, stop)
        return courses, raised

    def _guarded(self, course: Course, i: int, raised: dict[int, Exception]) -> Feed:
        """A survey tries meshes that nobody asked for, so their failures are not the user's."""
        feed, is_coarse = course.feeder(), 0 <= i < len(self.plan.steps) - 1

        def guarded(noise: Array, start: int, stop: int) -> None:
            try:
                if i not in raised:
                    feed(noise, start, stop)
            except Exception as error:
                if not (is_coarse or faults.is_numerical(error)):
                    raise
                raised[i] = error
                course.record[:] = course.state[:] = np.nan

        return guarded if self.plan.is_survey else feed

    def _summarise(self, stream: Stream, first: int, count: int) -> Summary:
        checks_target = first < _CHECKED_SAMPLES and not self.is_exact
        courses, raised = self._solve(stream, count, checks_target=checks_target)
        target, meshes = courses[0].record, courses[1 : 1 + len(self.plan.steps)]
        rounding = self._rounding(courses[0], meshes)
        errors, failures = [], {}
        for i, course in enumerate(meshes):
            course.record -= self._on_mesh(i, target)
            errors.append(self.norms[i](course.record))
            if failure := faults.in_errors(errors[-1], self.moment, course, raised.get(i)):
                failures[i] = failure.sentence(first)
        summary = Summary.of(errors, self.moment, first)
        some_times = self._on_mesh(-1, target)[:: -(-len(self.marks[-1]) // 64)]
        summary.size = float(self.norm(some_times.copy()).mean(axis=1).max())
        summary.failures, summary.rounding = failures, rounding
        movement = np.zeros_like(some_times)
        if checks_target:
            coarser = courses[-1].record[:, :: self.strides[-1] // self.stride]
            movement = coarser - self._on_mesh(-1, target)
            moved = self.norm(meshes[-1].record - movement) - errors[-1]
            ratios = (np.array([self.norm(movement), moved]).sum(axis=1) / errors[-1].sum(axis=0)).T
            summary.target_checks = tuple(map(tuple, ratios[np.isfinite(ratios).all(axis=1)]))
        if self.plan.is_survey:
            differences = [course.record for course in meshes]
            summary.breakdown = self._breakdown(differences, some_times, movement, summary.size)
        return summary

    def _breakdown(
        self, differences: list[Array], solution: Array, movement: Array, size: float
    ) -> Breakdown:
        components = solution.shape[1]
        # A component that the norm leaves out is no part of the claim.
        weighed = np.flatnonzero(self.norm(np.eye(components)[:, :, None])[:, 0] > 0)
        weighed = weighed[: len(weighed) * (components > 1)]

        def parts(difference: Array) -> Array:
            norms = self.norm(difference)
            return np.vstack(
                [norms.mean(axis=0), norms[-1], np.abs(difference).mean(axis=0)[weighed]]
            )

        sizes = np.abs(solution).mean(axis=2).max(axis=0)[weighed]
        return Breakdown(
            ("", "at the last time", *(f"of x[{i}]" for i in weighed)),
            np.array([parts(difference) for difference in differences]).transpose(2, 0, 1),
            np.array([size, size, *sizes]),
            np.nan_to_num(parts(movement).mean(axis=1), nan=0.0, posinf=0.0),
        )

    def _rounding(self, target: Course, meshes: list[Course]) -> Array:
        """Rounding can add up over every step of the longer of the two computations."""
        own = _rounding_of(target, 16 if self.is_exact else target.mesh.steps)
        return np.array([max(own, _rounding_of(course, course.mesh.steps)) for course in meshes])

    def _on_mesh(self, i: int, target: Array) -> Array:
        rows, skip = self.rows[i], self.strides[i] // self.stride
        is_nested = (np.diff(rows) == rows[1]).all()  # then a view saves a copy
        return target[:: rows[1], ::skip] if is_nested else target[rows, ::skip]


def _rounding_of(course: Course, steps: int) -> float:
    """The worst case in float64. In float32 that would leave no mesh, so it is the usual case."""
    last = course.record[-2:]
    if (last == last.astype(np.float32)).all() and (last != last.astype(np.float16)).any():
        return float(np.finfo(np.float32).eps) * 2 * math.sqrt(steps)
    return math.ulp(1.0) * max(steps / 4, 16)
