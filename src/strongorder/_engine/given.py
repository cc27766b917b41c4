"""Runs a solver on spans, states and noise of our choosing, for suites and for checks."""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .._jit.sampling.streams import Stream
from .._problems.mesh import Mesh
from .._problems.noises.brownian import wedge
from .._problems.paths import Arrivals
from .._support import validate
from .._support.caching import cached_property
from ..arrays import Array, Indices, aligned
from .batch import Batch, Normals, accumulate
from .integration import Integration
from .setup import Setup
from .solvers import Solver
from .whole_paths import solve_on

#: Standard normals of each kind, shape ``(count, steps, lanes)``.
Given = Mapping[Normals, Array]


class GivenRun:
    """One solver on one problem. States have the shape ``(size, lanes)``."""

    def __init__(self, setup: Setup, solver: Solver) -> None:
        self._setup, self._solver = setup, solver
        #: The kinds of normals that it has read, and the names of what it has read of its paths.
        self.used: set[Normals] = set()
        self.read: set[str] = set()

    @property
    def has_its_own_noise(self) -> bool:
        return "rng" in self.read or Normals.BRIDGE in self.used

    def batch(
        self,
        mesh: Mesh,
        lanes: int,
        given: Given,
        noise: Array | None = None,
        jumps: Array | None = None,
    ) -> "GivenBatch":
        setup = copy.copy(self._setup)
        setup.mesh, setup.problem = mesh, copy.copy(setup.problem)
        validate.settle(setup.problem, t_span=(mesh.t0, mesh.t1))
        return GivenBatch(setup, given, lanes, self.used, noise, jumps)

    def solve_on(self, batch: Batch, mesh: Mesh, x0: Array, stream: Stream) -> Array:
        """Its states at every time of the mesh, or only at the last."""
        integration = Integration(self._solver, mesh, x0, np.arange(mesh.steps + 1), stream)
        with np.errstate(all="ignore"):
            self.read |= solve_on(batch, integration)
        return integration.record

    def solve(
        self,
        mesh: Mesh,
        x0: Array,
        given: Given,
        stream: Stream,
        *,
        noise: Array | None = None,
        jumps: Array | None = None,
    ) -> Array:
        return self.solve_on(self.batch(mesh, x0.shape[1], given, noise, jumps), mesh, x0, stream)


class GivenBatch(Batch):
    def __init__(
        self,
        setup: Setup,
        given: Given,
        lanes: int,
        used: set[Normals],
        noise: Array | None,
        jumps: Array | None,
    ) -> None:
        """It adds to ``used`` each kind that is read. A kind that is not given is 0.

        ``noise`` has the values of a random ODE's noise at every time. With ``jumps``, each path
        has one event of that size in its first step.
        """
        super().__init__(setup, Stream(0), lanes)
        self._given, self._used, self._noise, self._jumps = given, used, noise, jumps

    @cached_property
    def arrivals(self) -> Arrivals:
        mesh = self.setup.mesh
        if not self.setup.equation.has_events:
            return self.setup.equation.arrivals(mesh, Stream(0), self.lanes)  # which refuses
        sizes = np.empty(0) if self._jumps is None else self._jumps
        first, second = mesh.times(0, 2)
        times = np.full(len(sizes), first + (second - first) / 3)
        return Arrivals(np.arange(len(sizes)), times, sizes, mesh)

    def _normals(self, kind: Normals, count: int, spread: Array | float = 1.0) -> Array:
        self._used.add(kind)
        given = self._given.get(kind, np.empty(0))
        return spread * given if len(given) else np.zeros((count, self._fine, self.lanes))

    @cached_property
    def _block(self) -> Array:
        block = aligned(math.prod(self.noise_shape), self._fine + 2, self.lanes)
        block[...] = 0.0
        if self._noise is not None:
            block[:, 1:] = self._noise
        elif self.setup.equation.is_brownian:
            block[:, 2:] = self._normals(Normals.INCREMENT, len(block), self.setup.mesh.dt**0.5)
            accumulate(block[:, 2:])
        return block

    def brownian(self, lanes: Indices, times: Array) -> Array:
        if not np.isin(times, self._times).all():
            self._used.add(Normals.BRIDGE)
        return super().brownian(lanes, times)

    @cached_property
    def _times(self) -> Array:
        return self.setup.mesh.times()


class UnevenBatch(Batch):
    """The paths of another batch, seen at some of the times of its mesh."""

    def __init__(self, whole: Batch, indices: Indices) -> None:
        setup = copy.copy(whole.setup)
        setup.mesh = replace(setup.mesh, steps=len(indices) - 1, points=setup.mesh.at(indices))
        super().__init__(setup, Stream(0), whole.lanes)
        self._whole, self._indices, self._parts = whole, indices, np.diff(indices)[:, None]
        self._steps = whole.setup.mesh.steps

    @cached_property
    def _block(self) -> Array:
        block = aligned(math.prod(self.noise_shape), self._fine + 2, self.lanes)
        block[:, 0], block[:, 1:] = 0.0, self._whole.values(self._steps)[:, self._indices]
        return block

    def brownian(self, lanes: Indices, times: Array) -> Array:
        return self._whole.brownian(lanes, times)

    def _spread(self, of_steps: Array) -> Array:
        return np.repeat(of_steps, self._parts[:, 0], axis=-2)

    def _summed(self, of_parts: Array) -> Array:
        return np.add.reduceat(of_parts, self._indices[:-1], axis=1)

    @cached_property
    def _rises(self) -> tuple[Array, Array]:
        """For each part of a step, the rise since the step began, and that in the part."""
        w = self._whole.values(self._steps)
        return w[:, :-1] - self._spread(w[:, self._indices[:-1]]), np.diff(w, axis=1)

    def space_time_areas(self, steps: int) -> Array:
        (rise, dw), h = self._rises, self._whole.space_time_areas(self._steps)
        return self._summed(rise + dw / 2 + h) / self._parts - self._summed(dw) / 2

    def space_time_time_areas(self, steps: int) -> Array:
        (rise, dw), h = self._rises, self._whole.space_time_areas(self._steps)
        middles = (self._indices[:-1] + self._indices[1:] - 1)[:, None] / 2
        levers = self._spread(middles) - np.arange(self._steps)[:, None]
        own = self._whole.space_time_time_areas(self._steps) - dw / 12
        moments = self._summed(own + levers * (rise + dw / 2 + h))
        return moments / self._parts**2 + self._summed(dw) / 12

    def levy_areas(self, steps: int) -> Array:
        return self._summed(self._whole.levy_areas(self._steps) + wedge(*self._rises) / 2)
