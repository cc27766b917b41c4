"""One batch of paths on its way along one mesh."""

import functools

import numpy as np

from ..arrays import Array, Indices, aligned
from ..interrupt import checkpoint
from ..mesh import Mesh
from ..methods.base import PathMethod
from ..random.streams import Stream
from .solvers import Solver
from .thinning import Feed, Thinning


@functools.lru_cache(maxsize=128)
def _times(t0: float, dt: float, start: int, stop: int) -> Array:
    """The beginning and the length of each step that ends at these indices. Batches share them."""
    times = np.full((stop - start, 2), dt)
    times[:, 0] = t0 + np.arange(start - 1, stop - 1) * dt
    return times


class Course:
    """``record``, shape ``(len(marks), size, lanes)``, receives the state at the indices ``marks``.

    The noise comes on a mesh ``skip`` times finer.
    """

    def __init__(
        self,
        solver: Solver,
        mesh: Mesh,
        x0: Array,
        marks: Indices,
        stream: Stream,
        *,
        skip: int = 1,
    ) -> None:
        self.solver, self.mesh, self.stream = solver, mesh, stream
        self.skip, self.stride = skip, solver.layout.stride
        self.state = np.array(x0, order="C")
        self.marks = np.append(marks, mesh.steps + 1)
        self.record = aligned(len(marks), len(x0[:: self.stride]), x0.shape[1])

    def feeder(self) -> Feed:
        if isinstance(self.solver.method, PathMethod):
            return Thinning(self._solve_paths, self.skip, self.mesh.steps, self.mesh.steps)
        return Thinning(self._walk, self.skip, self.mesh.steps)

    def _walk(self, noise: Array, start: int, stop: int) -> None:
        if start == 0:  # no step ends at the first time
            self.record[0] = self.state[:: self.stride]
            noise, start = noise[:, 1:], 1
        if stop > start and self.solver.walk:
            times = _times(self.mesh.t0, self.mesh.dt, start, stop)
            done, last = self.marks.searchsorted((start, stop))
            marks = self.marks[done : last + 1] - start
            self.solver.walk(
                self.state, noise[:, : len(times) + 1], times, 1, marks, self.record[done:]
            )

    def _solve_paths(self, noise: Array, *_: int) -> None:
        t, shape, method = self.mesh.times(), self.solver.layout.shape, self.solver.method
        if not isinstance(method, PathMethod):
            return
        noise = noise[:, 1 : 1 + len(t)]
        wanted = (len(t), *shape)
        for lane in range(noise.shape[2]):
            checkpoint()
            x0 = self.state[:, lane].reshape(shape).copy()[()]
            y = noise[:, :, lane].T.reshape(len(t), *self.solver.layout.noise_shape).copy()
            path = np.asarray(method.solve(t.copy(), x0, y, self.stream.child(lane).generator()))
            # Many solvers return a column for a scalar equation.
            if path.dtype.kind not in "biuf" or path.shape not in (wanted, (len(t), x0.size)):
                raise ValueError(
                    f"solve must return one state for each time, real numbers of shape {wanted}, "
                    f"but it returned {path.dtype} of shape {path.shape}."
                )
            self.record[:, :, lane] = path.reshape(len(t), -1)[self.marks[:-1], :: self.stride]
