"""Whole paths of a batch, the same on every mesh, for solvers that take them all at once."""

import functools
import itertools
import math
import time
from collections.abc import Callable

import numpy as np

from ..arrays import LANES, Array, Shape, aligned
from ..interrupt import checkpoint
from ..methods.base import BatchMethod
from ..noises.base import Noise, Product
from ..noises.brownian import levy_areas, pairs, swept, wedge
from ..noises.gaussian import Wiener
from ..problem import RODE
from ..random.normals import fill_normals, standard_normals
from ..random.streams import Stream
from .course import Course
from .equations import Problem
from .setup import Role, Setup

_READ_ONLY = (
    "must not write into paths, because every mesh shares them. Work on a copy, as in "
    "x = paths.x0.copy()."
)


def _is_brownian(noise: Noise) -> bool:
    return type(noise) is Wiener or (
        type(noise) is Product and all(map(_is_brownian, noise.noises))
    )


class Batch:
    """The noise on the target mesh, and its areas on any mesh, each drawn when first read.

    Arrays have the components on the first axis, time on the second and paths on the last.
    """

    def __init__(
        self, setup: Setup, stream: Stream, lanes: int, *, in_blocks: bool = False
    ) -> None:
        """``in_blocks`` draws the paths that the engine would, where a quicker way exists."""
        self.setup, self._stream, self._lanes = setup, stream.child(Role.BATCH), lanes
        self._fine = setup.mesh.steps
        self._space_time: dict[int, Array] = {}
        self._areas: dict[int, Array] = {}
        self._root, self._in_blocks = stream, in_blocks or isinstance(setup.problem, RODE)

    @functools.cached_property
    def _block(self) -> Array:
        setup, fine, lanes = self.setup, self._fine, self._lanes
        width = math.prod(setup.noise_shape)
        # As in a block, a row of no meaning comes first.
        block = aligned(width, fine + 2, lanes)
        block[:, :2] = 0.0
        if self._in_blocks:
            for first in range(0, lanes, LANES):
                part, count = block[:, 1:, first : first + LANES], min(LANES, lanes - first)
                own = self._root.child(Role.NOISE, 2**31, first) if first else self._root
                for noise, start, stop in setup.noise_blocks(own, count):
                    part[:, start:stop] = noise[:width, 1 : 1 + stop - start]
            return block
        stream, spread, w = self._stream.child(0), setup.mesh.dt**0.5, block[:, 2:]
        if width == 1 and lanes % LANES == 0:
            fill_normals(stream, w.reshape(-1, LANES), spread)
        else:
            w[...] = standard_normals(stream, w.shape, spread)
        if lanes < 256:
            np.cumsum(w, axis=1, out=w)
        else:  # NumPy's own sums down each path, against the order of the memory
            for before, after in itertools.pairwise(w.swapaxes(0, 1)):
                after += before
        return block

    def values(self, steps: int) -> Array:
        return self._block[:, 1 :: self._fine // steps]

    def _require_brownian(self) -> None:
        problem = self.setup.problem
        if isinstance(problem, RODE) and not _is_brownian(problem.noise):
            raise ValueError(
                "paths.H, paths.I and paths.J are those of a Brownian path, but the noise is "
                f"{problem.noise!r}. Use paths.y, or a Wiener() noise."
            )

    def _finer(self, steps: int) -> tuple[int, Array, Array]:
        """The next finer mesh, and by coarse step, the rise before each of its steps and in it."""
        ratio = self._fine // steps
        parts = next(k for k in range(2, ratio + 1) if ratio % k == 0)
        w = self.values(steps * parts)
        shape = len(w), steps, parts, self._lanes
        before = w[:, :-1].reshape(shape)
        return steps * parts, before - before[:, :, :1], np.diff(w, axis=1).reshape(shape)

    def space_time_areas(self, steps: int) -> Array:
        self._require_brownian()
        if steps not in self._space_time:
            if steps == self._fine:
                shape = len(self._block), steps, self._lanes
                h = standard_normals(self._stream.child(1), shape, (self.setup.mesh.dt / 12) ** 0.5)
            else:
                finer, rise, dw = self._finer(steps)
                means = rise + dw / 2 + self.space_time_areas(finer).reshape(dw.shape)
                h = means.mean(axis=2) - dw.sum(axis=2) / 2
            self._space_time[steps] = h
        return self._space_time[steps]

    def levy_areas(self, steps: int) -> Array:
        self._require_brownian()
        if len(self._block) == 1:
            return np.empty((0, steps, self._lanes))
        if steps not in self._areas:
            if steps == self._fine:
                keys = iter((2, 3))

                def normals(count: int) -> Array:
                    return standard_normals(
                        self._stream.child(next(keys)), (count, steps, self._lanes)
                    )

                dw, h = np.diff(self.values(steps), axis=1), self.space_time_areas(steps)
                areas = levy_areas(dw, h, self.setup.mesh.dt, normals)
            else:  # Chen's relation
                finer, rise, dw = self._finer(steps)
                own = self.levy_areas(finer).reshape(-1, *dw.shape[1:])
                areas = (own + wedge(rise, dw) / 2).sum(axis=2)
            self._areas[steps] = areas
        return self._areas[steps]

    def run(self, course: Course, name: str = "solve") -> set[str]:
        """Fill the course's record. Return the names of what a batch method read."""
        method, steps = course.solver.method, course.noise_steps
        if isinstance(method, BatchMethod):
            return _solve_batch(method, Paths(self, course), course, name)
        if math.prod(course.solver.layout.noise_shape) == len(self._block):
            course.feeder(self._fine)(self._block, 0, self._fine + 1)
            return set()
        w = self.values(steps)
        areas = np.pad(swept(w, self.levy_areas(steps)).cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
        block = np.pad(np.concatenate([w, areas]), ((0, 0), (1, 0), (0, 0)))
        course.feeder(steps)(block, 0, steps + 1)
        return set()


def _exposed(compute: Callable[["Paths"], Array]) -> "functools.cached_property[Array]":
    @functools.wraps(compute)
    def read_only(paths: "Paths") -> Array:
        view = compute(paths).view()
        view.flags.writeable = False
        return view

    return functools.cached_property(read_only)


class Paths:
    """What a :class:`BatchMethod` gets, whose docstring lists the attributes."""

    problem: Problem
    dt: float
    rng: np.random.Generator

    def __init__(self, batch: Batch, course: Course) -> None:
        self._batch, self._course, self._steps = batch, course, course.mesh.steps
        vars(self).update(
            problem=batch.setup.problem, dt=course.mesh.dt, rng=course.stream.generator()
        )

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise ValueError(f"solve {_READ_ONLY}")
        super().__setattr__(name, value)

    def _by_sample(self, values: Array) -> Array:
        return values.T if self._batch.setup.noise_shape else values[0].T

    @_exposed
    def t(self) -> Array:
        return self._course.mesh.times()

    @_exposed
    def x0(self) -> Array:
        return self._course.state.T.reshape(-1, *self._course.solver.layout.shape).copy()

    @_exposed
    def y(self) -> Array:
        return self._by_sample(self._batch.values(self._steps))

    @_exposed
    def W(self) -> Array:
        return self.y

    @_exposed
    def dW(self) -> Array:
        return self._by_sample(np.diff(self._batch.values(self._steps), axis=1))

    @_exposed
    def H(self) -> Array:
        return self._by_sample(self._batch.space_time_areas(self._steps))

    @_exposed
    def J(self) -> Array:
        areas, dw = self._batch.levy_areas(self._steps).T, self.dW
        if dw.ndim == 2:
            return dw * dw / 2
        integrals, (i, j) = dw[..., :, None] * dw[..., None, :] / 2, pairs(dw.shape[2])
        integrals[..., i, j] += areas
        integrals[..., j, i] -= areas
        return integrals

    @_exposed
    def I(self) -> Array:  # noqa: E743
        return self.J - self.dt / 2 * (np.eye(self.J.shape[2]) if self.J.ndim > 2 else 1)


def _solve_batch(method: BatchMethod, paths: Paths, course: Course, name: str) -> set[str]:
    checkpoint()
    started = time.perf_counter()
    try:
        returned = method.solve(paths)
    except ValueError as error:
        if "read-only" in str(error) and "paths" not in str(error):
            found = "solve wrote into a read-only array, which the traceback shows"
            raise ValueError(f"{found}. If it is not its own: solve {_READ_ONLY}") from error
        raise
    states = _checked(name, returned, paths.x0.shape, len(paths.t))
    course.seconds = time.perf_counter() - started
    if states.ndim == 2:  # only the final states
        course.marks, course.record = (
            course.marks[-2:],
            states.T[None, :: course.stride].astype(float),
        )
    else:
        marks = slice(None) if len(course.record) == len(paths.t) else course.marks[:-1]
        course.record[...] = states.transpose(1, 2, 0)[marks, :: course.stride]
    return set(vars(paths))


def _checked(name: str, returned: object, final: Shape, times: int) -> Array:
    """Shape ``(samples, size)`` or ``(samples, times, size)``."""
    whole = final[0], times, *final[1:]
    try:
        states = np.asarray(returned)
    except (TypeError, ValueError):
        states = np.asarray(None)
    if states.dtype.kind in "biuf":
        # Many solvers return a column for a scalar equation.
        for shape, flat in ((whole, (final[0], times, -1)), (final, (final[0], -1))):
            if states.shape == shape or (len(final) == 1 and states.shape == (*shape, 1)):
                return states.reshape(flat)
    found = f"{states.dtype} of shape {states.shape}" if states.ndim else f"{returned!r:.60}"
    raise ValueError(
        f"{name} must return real final states of shape {final}, or whole paths of shape {whole}, "
        f"with the samples on the first axis. It returned {found}."
    )
