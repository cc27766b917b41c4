"""One batch of paths on its way along one mesh."""

import numpy as np

from ..arrays import Array, Indices, aligned
from ..interrupt import checkpoint
from ..mesh import Mesh
from ..methods.base import PathMethod
from ..random.streams import Stream
from .solvers import Solver

# A coarse mesh gathers about this many values of the noise before it takes their steps.
_GATHERED_VALUES = 2**18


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
        self._gathered = np.empty((0, 0, 0))
        self._start = self._stop = 0  # the indices of this mesh that are gathered

    def feed(self, noise: Array, start: int, stop: int) -> None:
        """Take the fine indices from ``start`` to ``stop - 1``. Row 0 is the one before them."""
        is_whole = isinstance(self.solver.method, PathMethod)
        if self.skip == 1 and not is_whole:
            self._walk(noise, start, stop)
            return
        width, rows, lanes = noise.shape
        if start == 0:
            wanted = max(_GATHERED_VALUES // (width * lanes), rows // self.skip + 1)
            points = self.mesh.steps + 1
            self._gathered = aligned(
                width, 1 + (points if is_whole else min(wanted, points)), lanes
            )
            self._gathered[:, 0] = 0.0
        own = noise[:, 1 + -start % self.skip : 1 + stop - start : self.skip]
        if 1 + self._stop - self._start + own.shape[1] > self._gathered.shape[1]:
            self._flush()
        row = 1 + self._stop - self._start
        self._gathered[:, row : row + own.shape[1]] = own
        self._stop += own.shape[1]
        if self._stop > self.mesh.steps and own.size:
            self._flush()

    def _flush(self) -> None:
        if isinstance(self.solver.method, PathMethod):
            self._solve_paths(self.solver.method, self._gathered[:, 1:])
            return
        self._walk(self._gathered, self._start, self._stop)
        self._gathered[:, 0] = self._gathered[:, self._stop - self._start]
        self._start = self._stop

    def _walk(self, noise: Array, start: int, stop: int) -> None:
        if start == 0:  # no step ends at the first time
            self.record[0] = self.state[:: self.stride]
            noise, start = noise[:, 1:], 1
        if stop > start and self.solver.walk:
            times = np.empty((stop - start, 2))
            times[:, 0] = self.mesh.t0 + np.arange(start - 1, stop - 1) * self.mesh.dt
            times[:, 1] = self.mesh.dt
            done, last = self.marks.searchsorted((start, stop))
            marks = self.marks[done : last + 1] - start
            self.solver.walk(
                self.state, noise[:, : len(times) + 1], times, 1, marks, self.record[done:]
            )

    def _solve_paths(self, method: PathMethod, noise: Array) -> None:
        t, shape = self.mesh.times(), self.solver.layout.shape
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
