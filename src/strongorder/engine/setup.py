"""What every batch of a run shares: the noise's sampler, the solvers and the random streams."""

import copy
import enum
from collections.abc import Iterator

import numpy as np

from .. import laws
from ..arrays import LANES, Array, Shape, aligned
from ..compiler.functions import UserFunction
from ..compiler.walk import Example, Layout
from ..mesh import Mesh
from ..methods.base import Method
from ..noises.base import sampler_of
from ..noises.sampler import Sampler, sharing
from ..problem import RODE
from ..random.streams import Stream
from .course import Course
from .solvers import Solver, functions_of, solver_for

# A block of noise stays in the cache, yet is long enough for threads to seldom need the GIL.
_BLOCK_VALUES = 2**18
# A block also bounds the time between two checks for Ctrl-C.
_BLOCK_WORK = 2**24
# Compiled code is compared with Python along paths of at most this many steps and values.
_EXAMPLE_STEPS, _EXAMPLE_VALUES = 256, 2**20


class Role(enum.IntEnum):
    """The independent streams of one batch."""

    NOISE = 0
    X0 = 1
    TARGET = 2
    METHOD = 3


class Setup:
    """A problem made ready for the mesh on which its noise is drawn."""

    def __init__(self, problem: RODE, steps: int) -> None:
        self.problem = problem
        self.mesh = Mesh(*problem.t_span, steps)
        self._compiled_noises: dict[int, tuple[object, object]] = {}
        self.sampler = self._sampler()
        self.shape = laws.shape_of("x0", problem.x0)
        self.size = self.shape[0] if self.shape else 1
        self._solvers: list[Solver] = []
        self._functions: dict[Shape, list[UserFunction]] = {}
        self.example = self._draw_example()

    def _sampler(self) -> Sampler:
        with sharing(self._compiled_noises):
            return sampler_of(self.problem.noise, self.mesh)

    def _draw_example(self) -> Example:
        width = self.sampler.width
        steps = min(_EXAMPLE_STEPS, max(_EXAMPLE_VALUES // max(width, self.size) // 8, 1))
        lanes = 8 if width < 2**12 and self.size <= 64 else 1
        try:
            setup = self.on_mesh(steps)
        except Exception:  # a noise of the user's may exist only on the mesh that they gave
            setup = self
        skip = -(-setup.mesh.steps // steps)
        with np.errstate(all="ignore"):
            rows = [
                noise[:, 1 + -start % skip : 1 + stop - start : skip].copy()
                for noise, start, stop in setup.noise_blocks(Stream(0), lanes)
            ]
        block = np.concatenate(rows, axis=1)
        t = setup.mesh.at(np.arange(block.shape[1] - 1) * skip)
        times = np.column_stack([t, np.full(len(t), setup.mesh.dt * skip)])
        return Example(self.initial(Stream(0), lanes), block, times)

    def on_mesh(self, steps: int) -> "Setup":
        """The same problem and solvers, with the noise on another mesh."""
        if steps == self.mesh.steps:
            return self
        other = copy.copy(self)
        other.mesh = Mesh(*self.problem.t_span, steps)
        other.sampler = other._sampler()
        return other

    def solver(self, method: Method, grid: int = 1, stride: int = 1) -> Solver:
        """One that solves for ``x0[::grid]``, and records every entry or every ``stride``-th."""
        x0 = self.example.state[::grid]
        layout = Layout((len(x0),) if self.shape else (), self.sampler.shape, stride=stride)
        for solver in self._solvers:
            if solver.method == method and solver.layout == layout:
                return solver
        if layout.shape not in self._functions:
            self._functions[layout.shape] = functions_of(self.problem, *layout[:2])
        example = self.example._replace(state=x0)
        self._solvers.append(solver_for(method, self._functions[layout.shape], layout, example))
        return self._solvers[-1]

    def trial_steps(self, solver: Solver, grid: int) -> Array:
        """A few single steps from x0, at times all along the example's path."""
        x0, noise, times = self.example
        found = []
        for row in range(0, len(times), max(len(times) // 8, 1)):
            mesh = Mesh(times[row, 0], times[row].sum(), 1)
            course = Course(solver, mesh, x0[::grid, :1], np.arange(2), Stream(0))
            course.feeder()(noise[:, [row, row, row + 1], :1], 0, 2)
            found.append(course.record[1] - course.record[0])
        return np.array(found)

    @property
    def uncompiled(self) -> bool:
        return any(solver.walk and not solver.is_compiled for solver in self._solvers)

    def initial(self, stream: Stream, lanes: int) -> Array:
        """Initial values, shape ``(size, lanes)``."""
        drawn = laws.draw("x0", self.problem.x0, stream.child(Role.X0).generator(), lanes)
        return drawn.reshape(lanes, self.size).T

    def noise_blocks(self, stream: Stream, lanes: int) -> Iterator[tuple[Array, int, int]]:
        """Yield ``(noise, start, stop)`` along the mesh, as a course takes them."""
        fill = self.sampler.begin(stream.child(Role.NOISE), lanes)
        width, points = self.sampler.width, self.mesh.steps + 1
        most = min(
            _BLOCK_VALUES // min(width, 4), 4 * _BLOCK_VALUES // width, _BLOCK_WORK // self.size
        )
        count = -(-points // max(most // max(lanes, LANES // 4), 1))
        rows = -(-points // count)
        noise = aligned(width, rows + 1, lanes)
        for start in range(0, points, rows):
            stop = min(start + rows, points)
            noise[:, 0] = noise[:, rows] if start else 0.0
            fill(self.sampler.own_axes(noise[:, 1 : 1 + stop - start]), start)
            yield noise, start, stop
