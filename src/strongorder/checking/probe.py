"""Runs a solver on steps, starts and normals of our choosing."""

import contextlib
import copy
import math
from collections.abc import Callable, Iterator, Mapping
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array, Indices, aligned
from ..caching import cached_property
from ..engine.batch import Batch, Normals
from ..engine.integration import Integration
from ..engine.probing import count_lines
from ..engine.setup import Setup
from ..engine.whole_paths import solve_on
from ..equations.generic import Recipe
from ..equations.ode import ODE
from ..equations.sde import SDE
from ..mesh import Mesh
from ..methods.base import BatchMethod, Method
from ..noises.brownian import pairs
from ..random.streams import Stream

#: Standard normals of each kind, shape ``(count, steps, lanes)``.
Given = Mapping[Normals, Array]
# The roots of both steps are exact in binary.
_LANES, _COARSE, _LONG = 5, 20, 320
# Restarting a one-step method changes its result by rounding alone.
_SAME = 1e-10


class _GivenBatch(Batch):
    def __init__(self, setup: Setup, given: Given, lanes: int, used: set[Normals]) -> None:
        super().__init__(setup, Stream(0), lanes)
        self._given, self._used = given, used

    def _normals(self, kind: Normals, count: int, spread: float = 1.0) -> Array:
        self._used.add(kind)
        return spread * self._given.get(kind, np.zeros((count, self._fine, self.lanes)))

    @cached_property
    def _block(self) -> Array:
        block = aligned(math.prod(self.noise_shape), self._fine + 2, self.lanes)
        block[...] = 0.0
        if self.setup.equation.is_brownian:
            rises = self._normals(Normals.INCREMENT, len(block), self.setup.mesh.dt**0.5)
            block[:, 2:] = rises.cumsum(axis=1)
        return block

    def brownian(self, lanes: Indices, times: Array) -> Array:
        if not np.isin(times, self.setup.mesh.times()).all():
            self._used.add(Normals.BRIDGE)
        return super().brownian(lanes, times)


@contextlib.contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Many older solvers draw from NumPy's global state."""
    before = np.random.get_state()  # noqa: NPY002
    np.random.seed(seed)  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(before)  # noqa: NPY002


class Probe:
    """One method on one generic ODE or SDE. States have the shape ``(size, lanes)``."""

    def __init__(self, method: Method, recipe: Recipe) -> None:
        self.method, self.recipe, self.problem = method, recipe, recipe.problem()
        self._setup = Setup(self.problem, _COARSE, [method])
        self._solver = self._setup.solver(method)
        self.t0, self.duration = self._setup.mesh.t0, self._setup.mesh.duration
        self.x0 = self._setup.initial(Stream(0), 1)
        m, rng = recipe.processes * recipe.is_sde, self.rng()
        #: How many normals of each kind a step has, of the kinds that the method reads.
        self.counts = dict(zip(Normals, (m, m, m, pairs(m)), strict=False))
        self._used: set[Normals] = set()
        self._trial = self.starts(_LANES), self.normals(_COARSE, _LANES, rng)
        self.first_result = self._solve_trial(0)
        self.counts = {kind: n for kind, n in self.counts.items() if kind in self._used}

    def rng(self, *key: int) -> np.random.Generator:
        return Stream(self.recipe.seed).child(*key).generator()

    def starts(self, count: int) -> Array:
        """Several, so that no term of an error is small by chance."""
        return self.x0 + self.rng(1).uniform(-1, 1, (len(self.x0), count))

    def normals(self, steps: int, lanes: int, rng: np.random.Generator) -> Given:
        """With few digits, so that a path that starts later has exactly the same increments."""
        drawn = {kind: rng.normal(size=(n, steps, lanes)) for kind, n in self.counts.items()}
        return {kind: (np.floor(values * 2**24) + 0.5) / 2**24 for kind, values in drawn.items()}

    def solve(self, mesh: Mesh, x0: Array, given: Given, key: int = 0, fine: int = 0) -> Array:
        """Its states at every time of the mesh, or only at the last.

        The normals are for ``fine`` steps, if that is given. ``key`` seeds its own randomness.
        """
        setup = copy.copy(self._setup)
        setup.mesh = Mesh(mesh.t0, mesh.t1, fine or mesh.steps)
        setup.problem = copy.copy(self.problem)
        checks.settle(setup.problem, t_span=(mesh.t0, mesh.t1))
        stream = Stream(self.recipe.seed).child(2, key)
        integration = Integration(self._solver, mesh, x0, np.arange(mesh.steps + 1), stream)
        with np.errstate(all="ignore"), _seeded(key):
            solve_on(_GivenBatch(setup, given, x0.shape[1], self._used), integration)
        return integration.record

    def _solve_trial(self, key: int) -> Array:
        return self.solve(self._setup.mesh, *self._trial, key)

    @cached_property
    def is_repeatable(self) -> bool:
        return np.allclose(self._solve_trial(0), self.first_result, 0, _SAME)

    @cached_property
    def is_random(self) -> bool:
        """Whether its result depends on more than the normals that it is given."""
        differs = not np.allclose(self._solve_trial(1), self.first_result, 0, _SAME)
        return differs or Normals.BRIDGE in self._used

    @cached_property
    def is_vectorised(self) -> bool:
        if not isinstance(self.method, BatchMethod):
            return self._solver.is_compiled

        def solve(steps: int, lanes: int) -> Array:
            given = self.normals(steps, lanes, self.rng())
            return self.solve(Mesh(*self.problem.t_span, steps), self.starts(lanes), given)

        return not count_lines(solve, _COARSE).per_path

    def has_memory(self) -> bool:
        """Whether stopping it and starting it again changes its path, on a short or a long mesh."""
        try:
            return any(self._restarts_differ(steps) for steps in (_COARSE, _LONG))
        except Exception:  # it takes only some numbers of steps
            return True

    def _restarts_differ(self, steps: int) -> bool:
        mesh, x = Mesh(*self.problem.t_span, steps), self.starts(_LANES)
        given, t = self.normals(steps, _LANES, self.rng(3)), mesh.times().tolist()
        whole = self.solve(mesh, x, given)
        for start, stop in ((0, 1), (1, 7), (7, steps)):
            part = {kind: values[:, start:stop] for kind, values in given.items()}
            x = self.solve(Mesh(t[start], t[stop], stop - start), x, part)[-1]
            is_recorded = len(whole) > 1 or stop == steps
            if is_recorded and not np.allclose(x, whole[min(stop, len(whole) - 1)], 0, _SAME):
                return True
        return False

    def one_and_two(self, h: float, x0: Array, given: Given) -> tuple[Array, Array]:
        """What one step of ``h`` adds to the state, and what two of ``h/2`` do on the same path."""
        meshes = (Mesh(self.t0, self.t0 + float(h), steps) for steps in (1, 2))
        one, two = (self.solve(mesh, x0, given, mesh.steps, 2)[-1] - x0 for mesh in meshes)
        return one, two

    def coefficients(self, x: Array) -> tuple[Array, Array]:
        """Itô's drift ``(size, lanes)`` and the diffusion ``(size, m, lanes)``, at the start."""
        problem = self.recipe.but(as_matrix=True).problem()

        def at(coefficient: Callable[..., ArrayLike], x: Array) -> Array:
            value = coefficient(self.t0, x if self.recipe.states else x[0])
            return np.asarray(value).reshape(len(x), -1, x.shape[1])

        if not isinstance(problem, SDE):
            slope = at(cast("ODE", problem).f, x)
            return slope[:, 0], slope[:, :0]
        drift, g = at(problem.drift, x)[:, 0], at(problem.diffusion, x)
        for j in range(g.shape[1] * (problem.calculus != "ito")):  # by a complex step
            drift = drift + at(problem.diffusion, x + 1e-20j * g[:, j])[:, j].imag / 2e-20
        return drift, g
