"""Advances one batch of paths along one mesh."""

import functools
import math
import time
from collections.abc import Callable

import numpy as np

from .._jit.compiler import native
from .._jit.sampling.streams import Stream
from .._problems.mesh import Mesh
from ..arrays import Array, Indices, aligned
from .downsampling import Downsampler, Feed
from .solvers import Solver


def _times(mesh: Mesh, start: int, stop: int) -> Array:
    """The beginning and the signed length of each step that ends at these indices."""
    if mesh.is_plain:
        even_times = _cached_times if mesh.steps <= _MOST_CACHED_STEPS else _even_times
        return even_times(mesh.t0, mesh.dt, start, stop)
    t = mesh.times(start - 1, stop - start + 1)  # so that no step overshoots the end by rounding
    return np.column_stack([t[:-1], np.diff(t)])


def _even_times(t0: float, dt: float, start: int, stop: int) -> Array:
    times = np.empty((stop - start, 2))
    times[:, 0], times[:, 1] = t0 + np.arange(start - 1.0, stop - 1) * dt, dt
    return times


# Every batch of a run asks for the same blocks of times. The blocks of a longer mesh would push
# one another out of the cache before they were used again, and only take up memory.
_MOST_CACHED_STEPS = 2**16
_cached_times = functools.lru_cache(maxsize=32)(_even_times)


class Integration:
    """``record``, shape ``(len(save_at), size, lanes)``, gets the state at those indices."""

    def __init__(
        self,
        solver: Solver,
        mesh: Mesh,
        x0: Array,
        save_at: Indices,
        stream: Stream,
        substeps: int = 1,
        room: Callable[[int, int, int], Array] = aligned,
    ) -> None:
        self.solver, self.mesh, self.stream, self.substeps = solver, mesh, stream, substeps
        self.stride = solver.layout.stride
        self.state = np.array(x0, order="C")
        self.save_at = np.concatenate((save_at, (mesh.steps + 1,)))
        size, lanes = x0[:: self.stride].shape
        self.record = room(len(save_at), size, lanes)
        if solver.step_loop and not solver.in_lanes and size > lanes:
            # Such a loop solves one path at a time, so each path gets adjacent memory.
            self.record = self.record.reshape(lanes, len(save_at), size).transpose(1, 2, 0)
        #: The time that the method itself has taken.
        self.seconds = 0.0
        #: What an adaptive solver is given, and how many steps it says that it took.
        self.tolerance: float | None = None
        self.steps_taken = 0.0

    @property
    def noise_steps(self) -> int:
        """The steps of the mesh on which it reads the noise."""
        return self.mesh.steps * self.substeps

    def feeder(self, given_steps: int, receiver: Feed | None = None) -> Feed:
        """What takes the noise, block by block, on a mesh of ``given_steps``.

        The ``receiver`` gets that of its own mesh, in place of a loop over steps.
        """
        steps, width = self.noise_steps, math.prod(self.solver.layout.noise_shape)
        downsampler = Downsampler(
            receiver or self._take_steps, given_steps // steps, steps, whole=self.substeps
        )
        return lambda noise, start, stop: downsampler(noise[:width], start, stop)

    def _take_steps(self, noise: Array, start: int, stop: int) -> None:
        if start == 0:  # no step ends at the first time
            self.record[0] = self.state[:: self.stride]
            noise, start = noise[:, 1:], 1
        noise = noise[:, : 1 + stop - start]
        start, stop = (start - 1) // self.substeps + 1, (stop - 1) // self.substeps + 1
        if stop > start and (step_loop := self.solver.step_loop):
            times = _times(self.mesh, start, stop)
            done, last = self.save_at.searchsorted(start), self.save_at.searchsorted(stop)
            save_at = self.save_at[done : last + 1] - start
            # On a coarse mesh the call takes longer than the compiled steps.
            clock = native.seconds_spent if step_loop.in_lanes else time.perf_counter
            started = clock()
            step_loop(self.state, noise, times, self.substeps, save_at, self.record[done:])
            self.seconds += clock() - started
