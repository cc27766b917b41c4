"""Compares a method with its target on one batch of paths."""

import math
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..arrays import Array
from ..estimate.summary import GROUPS, Summary
from ..mesh import Mesh
from ..methods.base import Method, PathMethod
from ..noises.sampler import lanes_for
from ..problem import RODE
from ..random.streams import Stream
from . import faults, norms
from .kernels import MAX_LANE_SIZE
from .setup import Role, Setup
from .solvers import Course

#: The batches that hold this many first samples also run the target on a coarser mesh.
_RIVAL_SAMPLES = 8


@dataclass(frozen=True)
class Design:
    """A suite with its defaults filled in and its meshes in increasing order."""

    problem: RODE
    steps: tuple[int, ...]
    strides: tuple[int, ...]
    method: Method
    target: Method
    target_steps: int
    norm: norms.Norm
    moment: float


class Comparison:
    """A design made ready to run. Threads share it, and a batch depends only on its arguments."""

    def __init__(self, design: Design) -> None:
        self.design, fine = design, design.target_steps
        points = sum(design.steps) + len(design.steps)
        checks.fits_in_memory("This suite", 24 * GROUPS * points, "Use smaller steps")
        self.setup = setup = Setup(design.problem, fine)
        if max(design.strides) > 1 and max(design.strides) >= setup.size:
            raise ValueError(
                f"strides must be smaller than the length of x0, which is {setup.size}, "
                f"got {max(design.strides)}."
            )
        #: The indices of the target mesh that some coarse mesh shares.
        self.marks = np.unique(
            np.concatenate([np.arange(0, fine + 1, fine // n) for n in design.steps])
        )
        self.rows = [
            self.marks.searchsorted(np.arange(0, fine + 1, fine // n)) for n in design.steps
        ]
        self.stride = math.gcd(*design.strides)
        self.lanes = lanes_for(self._path_bytes())
        if setup.size > MAX_LANE_SIZE:
            # Its paths go one by one anyway, and small batches share out better.
            self.lanes = min(self.lanes, _RIVAL_SAMPLES)
        self.target = setup.solver(design.target)
        self.solvers = [setup.solver(design.method, stride) for stride in design.strides]
        self.norm = norms.prepare(design.norm, -(-setup.size // max(design.strides)))

    def _path_bytes(self) -> int:
        design, setup = self.design, self.setup
        recorded = -(-setup.size // self.stride)
        values = len(self.marks) * (2 * recorded + setup.sampler.width) + 5 * setup.size
        if isinstance(design.target, PathMethod):
            values += design.target_steps * (setup.sampler.width + 1)
        return 8 * values + setup.sampler.path_bytes

    def summarise(self, seed: int, first: int, count: int) -> Summary:
        """The errors of ``count`` samples, from number ``first``, which starts a batch."""
        try:
            with np.errstate(all="ignore"):  # a NaN is reported once, with its place
                return self._summarise(self._stream(seed, first), first, count)
        except faults.NotFinite as fault:
            return Summary.broken(first, count, fault.sentence(first))

    def paths(self, seed: int) -> list[tuple[Array, Array]]:
        """Times and states ``(times, size)`` of one sample: each mesh in turn, then the target."""
        stream = self._stream(seed, 0)
        x0 = self.setup.initial(stream, 1)
        target, noise, _ = self._walk_target(stream, x0)
        found = [
            (self._mesh(n).times(), self._approximate(i, stream, x0, noise)[:, :, 0])
            for i, n in enumerate(self.design.steps)
        ]
        return [*found, (self.setup.mesh.at(self.marks), target[:, :, 0])]

    def _stream(self, seed: int, first: int) -> Stream:
        return Stream(seed).child(first // self.lanes)

    def _mesh(self, steps: int) -> Mesh:
        return Mesh(*self.design.problem.t_span, steps)

    def _summarise(self, stream: Stream, first: int, count: int) -> Summary:
        design, x0 = self.design, self.setup.initial(stream, count)
        faults.check_x0(x0)
        coarsening = self._rival() if first < _RIVAL_SAMPLES else None
        target, noise, rival = self._walk_target(stream, x0, coarsening)
        errors = []
        for i, steps in enumerate(design.steps):
            difference = self._approximate(i, stream, x0, noise)
            difference -= self._on_mesh(i, target)
            errors.append(self.norm(difference))
            faults.check_errors(errors[-1] ** design.moment, self._mesh(steps))
        summary = Summary.of(errors, design.moment, first)
        summary.rounding = self._rounding(target)
        if rival is not None:
            movement = rival[:, :: design.strides[-1] // self.stride] - self._on_mesh(-1, target)
            pairs = np.array([self.norm(movement), self.norm(difference - movement) - errors[-1]])
            ratios = (pairs.sum(axis=1) / errors[-1].sum(axis=0)).T
            summary.target_checks = tuple(map(tuple, ratios[np.isfinite(ratios).all(axis=1)]))
        return summary

    def _rounding(self, target: Array) -> float:
        """Rounding can add up over every step of the longer of the two computations."""
        design = self.design
        is_exact = isinstance(design.target, PathMethod)
        longest = design.steps[-1] if is_exact else design.target_steps
        some_times = self._on_mesh(-1, target)[:: -(-design.steps[-1] // 64)]
        size = float(self.norm(some_times.copy()).mean(axis=1).max())
        return size * math.ulp(1.0) * max(longest / 4, 16)

    def _rival(self) -> int | None:
        """By what factor to coarsen the target, to learn how far it is from its own limit."""
        if isinstance(self.design.target, PathMethod):
            return None
        ratio = self.design.target_steps // self.design.steps[-1]
        return next((k for k in range(2, math.isqrt(ratio) + 1) if ratio % k == 0), ratio)

    def _walk_target(
        self, stream: Stream, x0: Array, coarsening: int | None = None
    ) -> tuple[Array, Array, Array | None]:
        """The target and the noise at the marks, and the coarsened target on the finest mesh."""
        mesh, lanes, width = self.setup.mesh, x0.shape[1], self.setup.sampler.width
        course = Course(self.target, mesh, x0, self.marks, stream.child(Role.TARGET), self.stride)
        marked = np.empty((width, len(self.marks), lanes))
        rival, k, carried = None, coarsening or 1, np.zeros((width, 1, lanes))
        if coarsening:
            marks = self.marks[self.rows[-1]] // k
            rival = Course(self.target, self._mesh(mesh.steps // k), x0, marks, stream, self.stride)
        for noise, start, stop in self.setup.noise_blocks(stream, lanes):
            faults.check_noise(noise[:, 1 : 1 + stop - start], mesh, start, self.setup.sampler)
            course.advance(noise, start, stop)
            low, high = self.marks.searchsorted((start, stop))
            marked[:, low:high] = noise[:, self.marks[low:high] - (start - 1)]
            if rival is not None:
                thinned = np.hstack([carried, noise[:, 1 + -start % k : 1 + stop - start : k]])
                rival.advance(thinned, -(-start // k), -(-stop // k))
                carried = thinned[:, -1:]
        faults.check_target(course.record, mesh, self.marks)
        return course.record, marked, None if rival is None else rival.record

    def _approximate(self, i: int, stream: Stream, x0: Array, marked: Array) -> Array:
        mesh, rows = self._mesh(self.design.steps[i]), self.rows[i]
        own = stream.child(Role.METHOD, mesh.steps)
        course = Course(
            self.solvers[i], mesh, x0[:: self.design.strides[i]], np.arange(len(rows)), own
        )

        def fill(out: Array, start: int) -> None:
            out[...] = marked[:, rows[start : start + out.shape[1]]]

        for block in self.setup.blocks(mesh, x0.shape[1], fill):
            course.advance(*block)
        return course.record

    def _on_mesh(self, i: int, target: Array) -> Array:
        rows, skip = self.rows[i], self.design.strides[i] // self.stride
        is_nested = (np.diff(rows) == rows[1]).all()  # then a view saves a copy
        return target[:: rows[1], ::skip] if is_nested else target[rows, ::skip]
