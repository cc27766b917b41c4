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
    """A one-step scheme of your own for a random ODE, whose arguments go by position.

    Parameters
    ----------
    step : callable
        ``step(f, t, dt, x, y, y_next)`` returns the next state. ``y`` and ``y_next`` are the noise
        at the two ends of the step. The step calls ``f(t, x, y)``, whatever the problem's ``args``
        and ``inplace`` are, and gets a number or an array. The step is compiled. If that fails, it
        runs as plain Python after a warning.

    Raises
    ------
    TypeError
        If ``step`` is not callable.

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
    """A solver or an exact solution for one whole path of a random ODE.

    Parameters
    ----------
    solve : callable
        ``solve(t, x0, y, rng)`` returns one state for each time, beginning with ``x0``. ``t`` holds
        the times of the mesh, and ``y`` the noise at those times, with time on the first axis.
        ``rng`` is a NumPy generator for any further randomness. The function is not compiled, and
        several threads may call it at once.

    Raises
    ------
    TypeError
        If ``solve`` is not callable.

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
    """A solver that takes a whole batch of sample paths on one mesh.

    Parameters
    ----------
    solve : callable
        ``solve(paths)`` gets a batch of :class:`Paths`. It returns the final states in the shape
        ``(samples, *state)``, or whole paths in the shape ``(samples, n + 1, *state)``, as anything
        that NumPy can convert. With final states, a suite measures the error at the last time.

    Raises
    ------
    TypeError
        If ``solve`` does not take one argument.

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
