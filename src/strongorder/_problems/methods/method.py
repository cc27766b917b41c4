"""The kinds of method."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from ..._support import validate
from ...arrays import State
from ..paths import Paths
from .plain_function import PlainFunction, parameters_of


class Stepper:
    """A one-step scheme. ``step`` has the signature that :class:`StepMethod` describes."""

    step: Callable[..., State]


@dataclass(frozen=True)
class StepMethod(Stepper):
    """Your own one-step scheme, ``step(f, t, dt, x, y, y_next) -> x_next``.

    ``y`` and ``y_next`` are the noise at both ends of the step. Call ``f(t, x, y)``, whatever
    the problem's ``args`` and ``inplace``: it returns a number, or an array for a system.
    ``step`` is compiled. If that fails it runs as plain Python, after a warning.

    Examples
    --------
    >>> def midpoint(f, t, dt, x, y, y_next):
    ...     return x + dt * f(t + dt / 2, x + dt / 2 * f(t, x, y), (y + y_next) / 2)
    >>> problem = so.RODE(lambda t, x, y: x, x0=1, noise=so.Wiener())
    >>> so.solve(problem, steps=1, method=so.StepMethod(midpoint)).x
    array([[1. , 2.5]])
    """

    step: Callable[..., State]

    def __post_init__(self) -> None:
        validate.function("step", self.step, "step(f, t, dt, x, y, y_next)")


@dataclass(frozen=True)
class PathMethod:
    """Any Python solver or exact solution, ``solve(t, x0, y, rng) -> path``.

    ``t`` is the mesh and ``y`` the noise on it, with time on the first axis. The path has one
    state for each time, starting with ``x0``. ``rng`` serves for any further randomness.
    ``solve`` is not compiled, and threads call it side by side.

    Examples
    --------
    >>> def trapezoid(t, x0, y, rng):  # solves X' = Y
    ...     return x0 + integrate.cumulative_trapezoid(y, t, initial=0)
    >>> problem = so.RODE(lambda t, x, y: y, x0=0, noise=so.Wiener())
    >>> so.solve(problem, steps=8, method=so.PathMethod(trapezoid)).x.shape
    (1, 9)
    """

    solve: Callable[..., ArrayLike]

    def __post_init__(self) -> None:
        validate.function("solve", self.solve, "solve(t, x0, y, rng)")


@dataclass(frozen=True)
class BatchMethod:
    """Any solver that takes a whole batch of paths on one mesh, ``solve(paths) -> states``.

    It returns final states ``(samples, *state)`` or whole paths ``(samples, n + 1, *state)``, as
    anything that NumPy can convert. Final states imply ``error="final"``. :class:`Paths` lists what
    it can read.

    Examples
    --------
    >>> def euler_maruyama(paths):
    ...     x, sde = paths.x0, paths.problem
    ...     for t, dW in zip(paths.t, paths.dW.T):
    ...         x = x + sde.drift(t, x) * paths.dt + sde.diffusion(t, x) * dW
    ...     return x
    >>> problem = so.sdes.CATALOGUE["geometric"]
    >>> so.ConvergenceSuite(problem, method=so.BatchMethod(euler_maruyama)).run().check(0.5).passed
    True
    """

    solve: Callable[[Paths], ArrayLike]

    def __post_init__(self) -> None:
        validate.signature("solve", self.solve, ["paths"], "")


Method = Stepper | PathMethod | BatchMethod | PlainFunction
#: What a user may give as a method.
MethodLike = Method | Callable[..., ArrayLike]


def checked_method(name: str, value: object) -> Method:
    if isinstance(value, type) and issubclass(value, Stepper | PathMethod | BatchMethod):
        raise TypeError(f"{name} must be an instance: write {value.__name__}(), not the class.")
    if isinstance(value, Method):
        return value
    parameters = []
    if callable(value) and not isinstance(value, type):
        with contextlib.suppress(ValueError):  # a built-in function may have no signature
            parameters = parameters_of(value)
    if not (callable(value) and parameters):
        raise TypeError(
            f"{name} must be a method such as Euler(), or a function with named parameters such "
            f"as step(f, t, x, dt), got {value!r}."
        )
    first, *others = parameters
    if first.name == "paths" and all(each.default is not each.empty for each in others):
        return BatchMethod(value)
    return PlainFunction(value)
