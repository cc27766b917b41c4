"""The ordinary differential equation, as a random one whose noise is 0."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array, Shape
from ..compiler.functions import UserFunction
from ..laws import Law
from ..mesh import Mesh
from ..methods.base import BatchMethod, Method, Stepper
from ..methods.explicit import ExtrapolatedMidpoint
from ..noises.base import BlockNoise, Noise
from ..noises.sampler import Sampler
from ..paths import Paths
from ..space import Space
from .base import Problem
from .rode import FirstOrder

if TYPE_CHECKING:
    from .base import Exact


@dataclass(frozen=True)
class ODE(Problem):
    """The equation ``dx/dt = f(t, x)``.

    Every method for a :class:`RODE` solves it, and sees a noise that is 0. With a fixed ``x0``, a
    suite takes one path. The default target has order 8, so its error is at rounding level.

    Parameters
    ----------
    f
        ``f(t, x, *args)`` has the shape of ``x``.
    x0
        The law of the initial value, as for a :class:`RODE`.
    t_span
        The first and the last time.
    args
        Further arguments of ``f``.
    exact
        ``exact(paths)`` gives the solution, as the function of a :class:`BatchMethod` does, or as
        one state for each of ``paths.t``. It is then the default target of a suite.

    Examples
    --------
    >>> problem = so.ODE(lambda t, x: -2 * t * x, 1, exact=lambda paths: np.exp(-paths.t**2))
    >>> so.ConvergenceSuite(problem, method=so.RK4()).run().check(4).passed
    True
    """

    f: Callable[..., ArrayLike]
    x0: Law
    t_span: tuple[float, float] = (0.0, 1.0)
    args: tuple[object, ...] = ()
    exact: "Exact | None" = None

    def __post_init__(self) -> None:
        self._settle(f=["t", "x"])
        if self.exact is not None:
            checks.signature("exact", self.exact, ["paths"], "")
            if inspect.isfunction(self.exact) and self.exact.__code__.co_varnames[:1] == ("t",):
                raise TypeError("exact takes paths, not t. Write exact(paths), and use paths.t.")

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
    exact: "Exact"

    def __call__(self, paths: Paths) -> ArrayLike:
        """One path that starts at x0 serves for all samples."""
        states, (samples, *shape) = np.asarray(self.exact(paths)), paths.x0.shape
        is_one_path = states.shape == (len(paths.t), *shape) and (
            samples != len(paths.t) or np.allclose(states[0], paths.x0)
        )
        return np.broadcast_to(states, (samples, *states.shape)) if is_one_path else states


class Ordinary(FirstOrder):
    is_random, built_in_order = False, 8.0

    def __init__(self, problem: ODE) -> None:
        super().__init__(problem)
        self._problem = problem
        self.exact = BatchMethod(_OnEachPath(problem.exact)) if problem.exact else None

    def built_in_target(self) -> Stepper:
        return ExtrapolatedMidpoint()

    def noise(self, methods: list[Method]) -> Noise:
        return _Zero()

    def _function(self, space: Space, noise_shape: Shape) -> UserFunction:
        ode = self._problem
        takes: dict[str, Shape | Space] = {"t": (), "x": space, "y": ()}
        return UserFunction("f", ode.f, takes, space, args=ode.args, span=ode.t_span, arity=2)

    def advice(self, read: frozenset[str], order: float | None) -> None:
        return None
