"""The random ODE."""

import abc
import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._jit.compiler.functions import UserFunction
from ..._jit.compiler.step_loop import Example, Layout, StepLoop
from ..._support import validate
from ..._support.space import Space
from ...arrays import Shape
from .. import laws
from ..laws import Law
from ..methods.explicit import Heun
from ..methods.implicit import StiffTarget
from ..methods.method import Method, Scheme
from ..noises.gaussian import Wiener
from ..noises.noise import Noise, Product, checked_noise
from .problem import Equation, Problem
from .stiffness import decay_rate


@dataclass(frozen=True)
class RODE(Problem):
    """The random ODE ``dX/dt = f(t, X, Y)``, where ``Y`` is a noise.

    Parameters
    ----------
    f : callable
        ``f(t, x, y, *args)`` returns a number for a scalar equation, and a tuple or an array for a
        system. ``y`` is a number for a scalar noise, and an array for a vector noise. The function
        is compiled. If that fails, it runs as plain Python after a warning.
    x0 : number, distribution or sequence
        The initial value or its law. That is a number, a SciPy distribution or a function
        ``law(rng)``. For a system it is a sequence of those, and for a matrix a sequence of
        sequences. If it is complex, so is the state.
    noise : Noise
        The process ``Y``.
    t_span : tuple of float, default (0, 1)
        The first and the last time. It may run backward, through a noise that starts at the
        earlier time.
    args : tuple, optional
        Further arguments of ``f``, such as numbers, arrays, dicts, dataclasses or functions.
    inplace : bool, default False
        Whether ``f(t, x, y, out, *args)`` writes the derivative into ``out``. For a system of more
        than 32 equations, that saves allocating an array in each call.

    Raises
    ------
    TypeError, ValueError
        If an argument is invalid, or ``f`` does not take these arguments.

    Examples
    --------
    >>> def oscillator(t, x, y, omega):
    ...     return x[1], -omega**2 * x[0] + y
    >>> problem = so.RODE(oscillator, x0=[1, stats.norm()], noise=so.Wiener(), args=(3.0,))
    """

    f: Callable[..., object]
    x0: Law
    noise: Noise
    t_span: tuple[float, float] = (0.0, 1.0)
    args: tuple[object, ...] = ()
    inplace: bool = False

    def __post_init__(self) -> None:
        checked_noise("noise", self.noise)
        validate.settle(self, inplace=bool(self.inplace))
        self._settle(f=["t", "x", "y", "out"] if self.inplace else ["t", "x", "y"])
        if self.inplace and not laws.shape_of("x0", self.x0):
            raise ValueError("inplace=True is for systems. Make x0 a sequence, or return from f.")

    def _equation(self) -> "Random":
        return Random(self)


class FirstOrder(Equation):
    """An equation whose schemes take ``f(t, x, y)``."""

    stiff_target = StiffTarget()

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._traced_once = functools.cache(self._function)

    @abc.abstractmethod
    def _function(self, space: Space, noise_shape: Shape) -> UserFunction: ...

    def _f(self, layout: Layout) -> UserFunction:
        space = Space(layout.shape) if self.space.is_flat else self.space
        return self._traced_once(space, layout.noise_shape)

    def coefficients(self, layout: Layout) -> dict[str, UserFunction]:
        return {"f": self._f(layout)}

    def check(self, method: Method, name: str) -> None:
        super().check(method, name)
        if "ordinary" not in method.traits.senses:
            raise TypeError(
                f"{name} {method.title}() solves an SDE. For this one, use Euler() or Heun()."
            )

    def step_loop(self, method: Scheme, layout: Layout, example: Example) -> StepLoop:
        step = method._ordinary_step(layout.noise_shape)
        return StepLoop(step, [self._f(layout)], layout, example)

    def stiffness(self, layout: Layout, example: Example) -> float:
        """With the noise at a few times."""
        x0, noise, times = example
        rows = np.linspace(0, len(times) - 1, 3 if len(x0) <= 16 else 1).astype(int)
        points = [(times[i, 0], noise[:, i, 0].reshape(layout.noise_shape)[()]) for i in rows]
        return max(decay_rate(self._f(layout), self.direction, t, x0[:, 0], y) for t, y in points)


class Random(FirstOrder):
    kind, built_in_order = "a random ODE", 2.0

    def __init__(self, problem: RODE) -> None:
        super().__init__(problem)
        self._problem, self.is_brownian = problem, is_brownian(problem.noise)

    def built_in_target(self) -> Scheme:
        return Heun()

    def noise(self, methods: list[Method]) -> Noise:
        return self._problem.noise

    def _function(self, space: Space, noise_shape: Shape) -> UserFunction:
        rode = self._problem
        takes: dict[str, Shape | Space] = {"t": (), "x": space, "y": noise_shape}
        return UserFunction(
            "f", rode.f, takes, space, args=rode.args, inplace=rode.inplace, span=rode.t_span
        )


def is_brownian(noise: Noise) -> bool:
    return type(noise) is Wiener or (type(noise) is Product and all(map(is_brownian, noise.noises)))
