"""The ordinary differential equation, as a random one whose noise is 0."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._jit.compiler.functions import UserFunction
from ..._support import validate
from ..._support.space import Numbers, Space
from ...arrays import Array, Shape
from .. import laws
from ..laws import Law
from ..mesh import Mesh
from ..methods.explicit import ExtrapolatedMidpoint
from ..methods.method import Method, Scheme
from ..methods.wrappers import of_paths
from ..noises.noise import BlockNoise, Noise
from ..noises.sampler import Sampler
from ..paths import Paths
from .problem import Exact, Problem
from .rode import FirstOrder

# An exact solution starts this near x0, which may have been copied from it to a few digits.
_NEAR = 1e-6


@dataclass(frozen=True)
class ODE(Problem):
    """The ordinary differential equation ``dx/dt = f(t, x)``.

    Every method for a :class:`RODE` solves it, and sees a noise that is 0. With a fixed ``x0``, a
    suite takes one path. The default reference solution has order 8, so its error is at the level
    of rounding.

    Parameters
    ----------
    f : callable
        ``f(t, x, *args)`` returns a value of the shape of ``x``.
    x0 : number, distribution or sequence
        The initial value or its law, as for a :class:`RODE`.
    t_span : tuple of float, default (0, 1)
        The first and the last time, which may be the earlier one.
    args : tuple, optional
        Further arguments of ``f``.
    exact : callable, optional
        The exact solution, which a suite then uses as the reference solution. ``exact(t)`` returns
        the state at one time, and may take ``args`` too. For a random ``x0``, write
        ``exact(paths)``, which returns what the function of a :class:`BatchMethod` does.

    Raises
    ------
    TypeError, ValueError
        If an argument is invalid, or ``exact`` does not start at ``x0``.

    Examples
    --------
    >>> problem = so.ODE(lambda t, x: -2 * t * x, 1, exact=lambda t: np.exp(-(t**2)))
    >>> so.ConvergenceSuite(problem, method=so.RK4()).run().check(4).passed
    True
    """

    f: Callable[..., ArrayLike]
    x0: Law
    t_span: tuple[float, float] = (0.0, 1.0)
    args: tuple[object, ...] = ()
    exact: Callable[..., ArrayLike] | None = None

    def __post_init__(self) -> None:
        self._settle(f=["t", "x"])
        if self.exact is not None:
            validate.function("exact", self.exact, "exact(t)")
            self._equation()  # which tries it

    def _equation(self) -> "Ordinary":
        return Ordinary(self)


@dataclass(frozen=True)
class _Zero(BlockNoise):
    def _sampler(self, mesh: Mesh) -> Sampler:
        def fill(out: Array, start: int) -> None:
            out[...] = 0.0

        return Sampler(lambda stream, lanes: fill, faults_persist=True)


@dataclass(frozen=True)
class _OnEachPath:
    exact: Exact

    def __call__(self, paths: Paths) -> ArrayLike:
        """One path that starts at x0 serves for all samples."""
        states, (samples, *shape) = np.asarray(self.exact(paths)), paths.x0.shape
        is_one_path = states.shape == (len(paths.t), *shape) and (
            samples != len(paths.t) or np.allclose(states[0], paths.x0)
        )
        return np.broadcast_to(states, (samples, *states.shape)) if is_one_path else states


@dataclass(frozen=True)
class _AtEachTime:
    exact: Callable[..., ArrayLike]
    args: tuple[object, ...]

    def __call__(self, paths: Paths) -> ArrayLike:
        states = np.array([self.exact(t, *self.args) for t in paths.t])
        whole = len(paths.x0), len(paths.t), *paths.x0.shape[1:]
        return np.broadcast_to(states.reshape(whole[1:]).astype(paths.x0.dtype), whole)


def _solution(ode: ODE, exact: Callable[..., ArrayLike], x0: Numbers) -> Exact:
    """``exact`` as a function of paths. One that accepts a number is a function of the time."""
    try:
        parameters = list(validate.signature_of(exact).parameters.values())
    except ValueError:  # a built-in function may have no signature
        parameters = []
    name = parameters[0].name if parameters else "t"
    required = [p for p in parameters if p.default is p.empty and p.kind < p.VAR_POSITIONAL]
    args = ode.args if len(required) > 1 and name != "paths" else ()
    validate.signature("exact", exact, ["t", *(f"args[{i}]" for i in range(len(args)))], "")
    if name == "paths":
        return _OnEachPath(exact)
    try:
        with np.errstate(all="ignore"):
            start = np.asarray(exact(np.float64(ode.t_span[0]), *args))
    except Exception:
        if name == "t":
            raise
        return _OnEachPath(exact)
    if not laws.is_constant(ode.x0):
        raise ValueError(
            "exact is a function of the time alone, but x0 is random. Write exact(paths), which "
            "can read paths.t and paths.x0."
        )
    if start.size != x0.size or not np.allclose(start.ravel(), x0.ravel(), _NEAR, _NEAR):
        raise ValueError(
            f"exact({ode.t_span[0]:g}) must be x0, which is {x0}, but it is {start}. Check that "
            "exact has the same initial value and the same first time as the equation."
        )
    return _AtEachTime(exact, args)


class Ordinary(FirstOrder):
    kind, is_random, built_in_order = "an ODE", False, 8.0

    def __init__(self, problem: ODE) -> None:
        super().__init__(problem)
        self._problem = problem
        if problem.exact is not None:
            self.exact = of_paths(_solution(problem, problem.exact, self.x0[0]))

    def built_in_target(self) -> Scheme:
        return ExtrapolatedMidpoint()

    def noise(self, methods: list[Method]) -> Noise:
        return _Zero()

    def _function(self, space: Space, noise_shape: Shape) -> UserFunction:
        ode = self._problem
        takes: dict[str, Shape | Space] = {"t": (), "x": space, "y": ()}
        return UserFunction("f", ode.f, takes, space, args=ode.args, span=ode.t_span, arity=2)

    def advice(self, read: frozenset[str], order: float | None) -> None:
        return None
