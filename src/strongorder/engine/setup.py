"""What every batch of a run shares: the noise's sampler, the solvers and the random streams."""

import copy
import enum
from collections.abc import Iterator

import numpy as np

from .. import laws
from ..arrays import LANES, Array, Shape, aligned
from ..compiler.fallback import warn_uncompiled
from ..mesh import Mesh
from ..methods.base import Method
from ..noises.base import sampler_of
from ..problem import RODE
from ..random.streams import Stream
from .solvers import Solver

# A block of noise stays in the cache, yet is long enough for threads to seldom need the GIL.
_BLOCK_VALUES = 2**18
# A block also bounds the time between two checks for Ctrl-C.
_BLOCK_WORK = 2**24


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
        self.sampler = sampler_of(problem.noise, self.mesh)
        self.shape = laws.shape_of("x0", problem.x0)
        self.size = self.shape[0] if self.shape else 1
        self._solvers: list[Solver] = []
        with np.errstate(all="ignore"):
            noise = aligned(self.sampler.width, 2, 1)
            self.sampler.begin(Stream(0), 1)(self.sampler.own_axes(noise), 0)
        self._trial = self.initial(Stream(0), 1), noise

    def on_mesh(self, steps: int) -> "Setup":
        """The same problem and solvers, with the noise on another mesh."""
        if steps == self.mesh.steps:
            return self
        other = copy.copy(self)
        other.mesh = Mesh(*self.problem.t_span, steps)
        other.sampler = sampler_of(self.problem.noise, other.mesh)
        return other

    def solver(self, method: Method, stride: int = 1) -> Solver:
        x0, noise = self._trial
        shape: Shape = (len(x0[::stride]),) if self.shape else ()
        for solver in self._solvers:
            if solver.method is method and solver.shape == shape:
                return solver
        with np.errstate(all="ignore"):
            solver = Solver(
                self.problem,
                method,
                (shape, self.sampler.shape),
                (x0[::stride], noise),
                self.mesh.dt,
            )
        if solver.refusal and not self.uncompiled:
            is_ours = getattr(method, "_step_in_place", None)
            warn_uncompiled("f" if is_ours else "f or step", solver.refusal)
        self._solvers.append(solver)
        return solver

    @property
    def uncompiled(self) -> bool:
        return any(solver.refusal for solver in self._solvers)

    def initial(self, stream: Stream, lanes: int) -> Array:
        """Initial values, shape ``(size, lanes)``."""
        drawn = laws.draw("x0", self.problem.x0, stream.child(Role.X0).generator(), lanes)
        return drawn.reshape(lanes, self.size).T

    def noise_blocks(self, stream: Stream, lanes: int) -> Iterator[tuple[Array, int, int]]:
        """Yield ``(noise, start, stop)`` along the mesh, as :meth:`Course.feed` takes them."""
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
