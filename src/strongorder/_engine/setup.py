"""What every batch of a run shares: the noise's sampler, the solvers and the random streams."""

import copy
import enum
import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from .._jit.compiler.step_loop import Example, Layout
from .._jit.sampling.streams import Stream
from .._problems import laws
from .._problems.equations.problem import Problem, equation_of
from .._problems.methods.method import Method
from .._problems.noises.noise import sampler_of
from .._problems.noises.sampler import Sampler, sharing
from .._problems.schedule import Timeline
from ..arrays import LANES, Array, Scratch, aligned
from .calling.preparation import solver_of
from .solvers import Solver

# A block of noise should fit in the cache, and yet be long enough that threads seldom need the GIL.
_BLOCK_VALUES = 2**18
# A block also bounds the time between two checks for Ctrl-C.
_BLOCK_WORK = 2**24
# Compiled code is compared with Python along paths of at most this many steps and values.
_EXAMPLE_STEPS, _EXAMPLE_VALUES = 256, 2**17


class Role(enum.IntEnum):
    """The independent streams of one batch."""

    NOISE = 0
    X0 = 1
    TARGET = 2
    METHOD = 3
    BATCH = 4


class Setup:
    """A problem made ready for the mesh on which its noise is drawn."""

    def __init__(
        self,
        problem: Problem,
        steps: int,
        methods: Iterable[Method | None] = (),
        timeline: Timeline | None = None,
    ) -> None:
        """``methods`` are those that will solve it. None stands for the built-in target."""
        self.problem, self.equation = problem, equation_of(problem)
        problem._derivatives.clear()  # the values that its functions read may have changed
        self.timeline = timeline or Timeline(problem.t_span)
        self.mesh = self.timeline.mesh(steps)
        self._noise = self.equation.noise([m or self.equation.built_in_target() for m in methods])
        self._compiled_noises: dict[int, tuple[object, object]] = {}
        self.sampler = self._sampler()
        #: That of the problem's own noise, without any areas.
        self.noise_shape = self.equation.wiener_shape or self.sampler.shape
        self.space = self.equation.space
        self.size = self.space.size
        self._constant_x0 = None
        if laws.is_constant(problem.x0):
            self._constant_x0 = self.space.flat(self.equation.x0[:1])
        self._solvers: list[Solver] = []
        self.scratch = Scratch()
        self.example = self._draw_example()

    def _sampler(self) -> Sampler:
        with sharing(self._compiled_noises):
            return sampler_of(self._noise, self.mesh)

    def _draw_example(self) -> Example:
        width = self.sampler.width
        steps = min(_EXAMPLE_STEPS, max(_EXAMPLE_VALUES // max(width, self.size), 1))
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
        t = setup.mesh.at(np.arange(block.shape[1]) * skip)
        dt = np.full(len(t) - 1, setup.mesh.dt * skip) if setup.mesh.is_plain else np.diff(t)
        times = np.column_stack([t[:-1], dt])
        return Example(self.initial(Stream(0), lanes), block, times)

    def on_mesh(self, steps: int) -> "Setup":
        """The same problem and solvers, with the noise on another mesh."""
        if steps == self.mesh.steps:
            return self
        other = copy.copy(self)
        other.mesh = self.timeline.mesh(steps)
        other.sampler = other._sampler()
        return other

    def solver(self, method: Method, grid: int = 1, stride: int = 1) -> Solver:
        """Return a solver for ``x0[::grid]`` that records every ``stride``-th entry."""
        self.equation.check(method, "method")
        (x0, noise, times), space = self.example, self.space.thinned(grid)
        noise_shape = self.sampler.shape if method.traits.has_correction else self.noise_shape
        layout = Layout(space.flat_shape, noise_shape, method.traits.reads_inside, stride)
        for solver in self._solvers:
            if solver.method == method and solver.layout == layout:
                return solver
        example = Example(x0[::grid], noise[: math.prod(noise_shape)], times)
        solver = solver_of(method, self.equation, space, layout, example)
        self._solvers.append(solver)
        return solver

    @property
    def uncompiled(self) -> bool:
        return any(solver.step_loop and not solver.is_compiled for solver in self._solvers)

    def stiffness(self) -> float:
        return self.equation.stiffness(
            Layout(self.space.flat_shape, self.noise_shape), self.example
        )

    def initial(self, stream: Stream, lanes: int) -> Array:
        """Initial values, shape ``(size, lanes)``."""
        if self._constant_x0 is not None:  # a generator takes longer to seed than a short solve
            return self._constant_x0.repeat(lanes, axis=0).T
        drawn = laws.draw("x0", self.problem.x0, stream.child(Role.X0).generator(), lanes)
        if np.iscomplexobj(drawn) and not self.space.is_complex:
            raise TypeError(
                "x0 drew real numbers, and then complex ones. Make all of them complex."
            )
        return self.space.flat(drawn).T

    def noise_blocks(
        self, stream: Stream, lanes: int, room: Callable[..., Array] = aligned
    ) -> Iterator[tuple[Array, int, int]]:
        """Yield ``(noise, start, stop)`` along the mesh, as an integration takes them."""
        fill = self.sampler.begin(stream.child(Role.NOISE), lanes)
        width, points = self.sampler.width, self.mesh.steps + 1
        most = min(
            _BLOCK_VALUES // min(width, 4), 4 * _BLOCK_VALUES // width, _BLOCK_WORK // self.size
        )
        count = -(-points // max(most // max(lanes, LANES // 4), 1))
        rows = -(-points // count)
        noise = room(width, rows + 1, lanes)
        for start in range(0, points, rows):
            stop = min(start + rows, points)
            noise[:, 0] = noise[:, rows] if start else 0.0
            fill(self.sampler.own_axes(noise[:, 1 : 1 + stop - start]), start)
            yield noise, start, stop
