"""Runs a solver on steps, starts and normals of our choosing."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .._engine import faults, refusals
from .._engine.batch import Batch, Normals
from .._engine.calling.dealing import seeded
from .._engine.given import Given, GivenBatch, GivenRun, UnevenBatch
from .._engine.probing import count_lines
from .._engine.setup import Setup
from .._jit.sampling.streams import Stream
from .._jit.tracing.exploration import WrongResult
from .._problems.equations.generic import Recipe
from .._problems.equations.ode import ODE
from .._problems.equations.rode import RODE
from .._problems.equations.sde import SDE
from .._problems.mesh import Mesh
from .._problems.methods.implicit import NoConvergence
from .._problems.methods.method import Method
from .._problems.noises.brownian import pairs
from .._support.caching import cached_property
from ..arrays import Array, Indices

#: A solver in JAX is compiled anew for each number of paths and of steps. So a measurement takes
#: this batch, and one of these two meshes, unless it is about their sizes.
LANES, STEPS, MANY_STEPS = 5, 20, 1600
#: A sound method may be unstable on a step that is longer than this.
LONGEST = 0.25
# The root of this step is exact in binary, as is that of the usual mesh.
_SHORT_STEP = 2**-10
_CANDIDATES = 32
# Restarting a one-step method changes its result by rounding alone.
_SAME = 1e-10
# A larger state is as good as infinite, since its square overflows in an error.
_LARGEST = 1e100


def is_finite(states: Array) -> bool:
    return bool((np.abs(states) < _LARGEST).all())


class Refused(Exception):
    """The solver does not take a mesh or a batch, in a way that a sound one may."""


class Crash(Exception):
    """The solver has raised any other exception. The argument is a sentence on that."""


@contextlib.contextmanager
def _sorting_exceptions(mesh: Mesh, lanes: int) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        is_unstable = isinstance(error, ArithmeticError) and mesh.dt > LONGEST
        if is_unstable or isinstance(error, NoConvergence) or refusals.is_refusal(error, mesh.dt):
            slack = f"its loop loses steps of {mesh.dt:.1g}"
            is_slack = isinstance(error, WrongResult)
            raise Refused(slack if is_slack else faults.described(error)) from error
        what = f"it crashes with {type(error).__name__}:"
        if isinstance(error, WrongResult):
            what = "its result has the wrong shape."
        raise Crash(f"Solved {described(mesh, lanes)}, {what} {str(error).rstrip('.')}.") from error


def described(mesh: Mesh, lanes: int) -> str:
    batch = f"{lanes:,} paths" if lanes > 1 else "one path"
    return f"with N = {mesh.steps:,} from t = {mesh.t0!r} to {mesh.t1!r}, on {batch}"


class Probe:
    """One method on one generic equation. States have the shape ``(size, lanes)``.

    The noise of a random ODE is 0 here, which makes it an ODE. Its meshes run forward. On a
    backward equation the solver gets their mirror images, and should then give the same states.
    """

    def __init__(self, method: Method, recipe: Recipe) -> None:
        self.method, self.recipe, self.problem = method, recipe, recipe.problem()
        self._setup = Setup(self.problem, STEPS, [method])
        self._solver = self._setup.solver(method)
        self.calling, self.off_path = self._solver.calling, self._solver.off_path
        self._mesh = Mesh(*recipe.span, STEPS)
        self.t0, self.duration = self._mesh.t0, self._mesh.duration
        self.x0 = self._setup.initial(Stream(0), 1)
        m, rng = recipe.processes * recipe.is_sde, self.rng()
        #: How many normals of each kind a step has, of the kinds that the method reads.
        self.counts = dict(zip(Normals, (m, m, m, pairs(m)), strict=False))
        self._run = GivenRun(self._setup, self._solver)
        #: The names of what a batch method has read of its paths.
        self.read = self._run.read
        self._trial = self.starts(LANES), self.normals(STEPS, LANES, rng)
        # What it raises on the very first mesh is the user's to see, as a misuse would be.
        mesh, (x0, given) = self.real(self._mesh), self._trial
        self.first_result = self._solve(self._batch(mesh, x0, given), mesh, x0, 0)
        self._reads_bridges = Normals.BRIDGE in self._run.used
        self.counts = {kind: n for kind, n in self.counts.items() if n and kind in self._run.used}

    def real(self, mesh: Mesh) -> Mesh:
        """The mesh as the solver gets it."""
        return mesh.mirrored(sum(self.recipe.span) / 2) if self.recipe.is_backward else mesh

    def rng(self, *key: int) -> np.random.Generator:
        return Stream(self.recipe.seed).child(*key).generator()

    def starts(self, count: int) -> Array:
        """Several, so that no term of an error is small by chance."""
        return self.x0 + self.rng(1).uniform(-1, 1, (len(self.x0), count))

    def lively_starts(self, count: int, t: float, span: float) -> Array:
        """Those that move furthest in that span, since a lost step shows little in others."""
        x = self.starts(max(count, _CANDIDATES))
        drift, g = self.coefficients(t, x)
        moves = np.square(drift * span).sum(axis=0) + span * np.square(g).sum(axis=(0, 1))
        return x[:, np.sort(np.argsort(-moves)[:count])]

    def normals(self, steps: int, lanes: int, rng: np.random.Generator) -> Given:
        """With few digits, so that a path that starts later has exactly the same increments."""
        counts = {Normals.INCREMENT: self.recipe.processes * self.recipe.is_sde} | self.counts
        drawn = {kind: rng.normal(size=(n, steps, lanes)) for kind, n in counts.items()}
        return {kind: (np.floor(values * 2**24) + 0.5) / 2**24 for kind, values in drawn.items()}

    def solve(self, mesh: Mesh, x0: Array, given: Given, key: int = 0, fine: int = 0) -> Array:
        """Its states at every time of the mesh, or only at the last.

        The normals are for ``fine`` steps, if that is given. ``key`` seeds its own randomness.
        """
        mesh = self.real(mesh)
        noise_mesh = Mesh(mesh.t0, mesh.t1, fine or mesh.steps)
        with _sorting_exceptions(mesh, x0.shape[1]):
            return self._solve(self._batch(noise_mesh, x0, given), mesh, x0, key)

    def solve_uneven(self, fine: Mesh, indices: Indices, x0: Array, given: Given) -> Array:
        """The same on some of the times of a fine mesh, which the normals are for."""
        batch = UnevenBatch(self._batch(self.real(fine), x0, given), indices)
        return self._solve(batch, batch.setup.mesh, x0, 0)

    def _batch(self, mesh: Mesh, x0: Array, given: Given) -> GivenBatch:
        return self._run.batch(mesh, x0.shape[1], given)

    def _solve(self, batch: Batch, mesh: Mesh, x0: Array, key: int) -> Array:
        with seeded(key):
            return self._run.solve_on(batch, mesh, x0, Stream(self.recipe.seed).child(2, key))

    def _solve_trial(self, key: int) -> Array:
        return self.solve(self._mesh, *self._trial, key)

    @cached_property
    def is_repeatable(self) -> bool:
        return np.allclose(self._solve_trial(0), self.first_result, 0, _SAME)

    @cached_property
    def draws_its_own(self) -> bool:
        return not np.allclose(self._solve_trial(1), self.first_result, 0, _SAME, equal_nan=True)

    @property
    def is_random(self) -> bool:
        """Whether its result depends on more than the normals that it is given."""
        return self.draws_its_own or self._reads_bridges

    @cached_property
    def is_vectorised(self) -> bool:
        if not self._solver.solve_batch:
            return self._solver.is_compiled

        def solve(steps: int, lanes: int) -> Array:
            given = self.normals(steps, lanes, self.rng())
            return self.solve(Mesh(*self.recipe.span, steps), self.starts(lanes), given)

        return not count_lines(solve, STEPS).per_path

    @property
    def reads_noise(self) -> bool:
        return bool(self.counts) or self.is_random

    @cached_property
    def has_memory(self) -> bool:
        """Whether stopping it and starting it again changes its path, on a short or a long mesh."""
        long = Mesh(self.t0, self.t0 + MANY_STEPS * _SHORT_STEP, MANY_STEPS)
        try:
            return self._restarts_differ(self._mesh, 1) or self._restarts_differ(long, STEPS)
        except Refused:  # it takes only some numbers of steps
            return True

    def _restarts_differ(self, mesh: Mesh, every: int) -> bool:
        x, given = self.starts(LANES), self.normals(mesh.steps, LANES, self.rng(3))
        whole, stops = self.solve(mesh, x, given), range(0, mesh.steps + 1, every)
        return not are_same(whole, self.in_pieces(mesh, stops, x, given))

    def in_pieces(
        self, mesh: Mesh, stops: Sequence[int], x: Array, given: Given, *, in_one_step: bool = False
    ) -> Array:
        """Its states if it is started afresh at each of these indices of the mesh."""
        t, states = mesh.times().tolist(), [x[None]]
        for start, stop in itertools.pairwise(stops):
            piece = Mesh(t[start], t[stop], 1 if in_one_step else stop - start)
            part = {kind: values[:, start:stop] for kind, values in given.items()}
            found = self.solve(piece, states[-1][-1], part, fine=stop - start)
            states.append(found[1:] if len(found) > 1 else found)
        return np.concatenate(states)

    def one_and_two(
        self, t: float, h: float, x0: Array, given: Given, steps: int = 1
    ) -> tuple[Array, Array]:
        """What one step of ``h`` adds to the state, and what two of ``h/2`` do on the same path.

        With more ``steps``, the span ``h`` is cut into that many, and into twice as many.
        """
        meshes = (Mesh(t, t + float(h), n) for n in (steps, 2 * steps))
        one, two = (self.solve(mesh, x0, given, mesh.steps, 2 * steps)[-1] - x0 for mesh in meshes)
        return one, two

    def error(self) -> float:
        """How far the solver is on the usual mesh from its own solution on a fine one."""
        x0, given = self.starts(LANES), self.normals(MANY_STEPS, LANES, self.rng(16))
        meshes = (Mesh(*self.recipe.span, steps) for steps in (STEPS, MANY_STEPS))
        try:
            coarse, fine = (self.solve(mesh, x0, given, fine=MANY_STEPS) for mesh in meshes)
        except Refused:
            return math.nan
        error = float(np.square(coarse - fine[:: MANY_STEPS // STEPS]).mean() ** 0.5)
        return max(error, _SAME) if self.is_repeatable else math.nan

    @cached_property
    def _with_matrix(self) -> ODE | RODE | SDE:
        return self.recipe.but(as_matrix=True, is_backward=False).problem()

    def _at(self, coefficient: Callable[..., object], t: float, x: Array, *y: Array) -> Array:
        value = coefficient(t, x if self.recipe.states else x[0], *y)
        return np.asarray(value).reshape(len(x), -1, x.shape[1])

    def coefficients(self, t: float, x: Array) -> tuple[Array, Array]:
        """Itô's drift ``(size, lanes)`` and the diffusion ``(size, m, lanes)``."""
        problem, at = self._with_matrix, self._at
        if not isinstance(problem, SDE):
            y = [np.zeros(self._setup.noise_shape)] if isinstance(problem, RODE) else []
            slope = at(problem.f, t, x, *y)
            return slope[:, 0], slope[:, :0]
        drift, g = at(problem.drift, t, x)[:, 0], at(problem.diffusion, t, x)
        for j in range(0 if problem.calculus == "ito" else g.shape[1]):  # by a complex step
            drift = drift + at(problem.diffusion, t, x + 1e-20j * g[:, j])[:, j].imag / 2e-20
        return drift, g

    def by_euler(self, mesh: Mesh, x0: Array, given: Given) -> Array:
        """The states of Euler's method, in a plain loop that no solver under test shares."""
        states = [x0]
        rises = given[Normals.INCREMENT].swapaxes(0, 1) * mesh.dt**0.5
        for t, dw in zip(mesh.times().tolist(), rises, strict=False):
            drift, g = self.coefficients(t, states[-1])
            states.append(states[-1] + mesh.dt * drift + (g * dw).sum(axis=1))
        return np.array(states)


def are_same(whole: Array, pieces: Array) -> bool:
    """Whether they agree at every time for which the solver returned a state."""
    return np.allclose(pieces[-len(whole) :], whole, 0, _SAME)
