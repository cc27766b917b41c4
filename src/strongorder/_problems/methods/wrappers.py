"""The door for a method: functions whose arguments go by position, and the reading of any other."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from numpy.typing import ArrayLike

from ..._support import validate
from ...arrays import State
from ..paths import Paths
from . import drafts
from .method import Method
from .names import parameters_of
from .plain_function import PlainFunction


class Wrapper:
    """Names the positional parameters of the function that is its one field."""

    _meanings: ClassVar[tuple[str, ...]]


@dataclass(frozen=True)
class StepMethod(Wrapper):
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
    _meanings = "f", "t0", "dt", "x", "y", "y_next"

    def __post_init__(self) -> None:
        validate.function("step", self.step, "step(f, t, dt, x, y, y_next)")


@dataclass(frozen=True)
class SubstepMethod(Wrapper):
    """A scheme of your own for a random ODE that reads the noise inside a step.

    Parameters
    ----------
    step : callable
        ``step(f, t, dt, x, ys)`` returns the next state. ``ys`` is the noise at evenly spaced times
        across the step, both ends included, with time on the first axis. In a suite these are all
        the times at which the noise is drawn, so their number differs from mesh to mesh. A measured
        order then leaves out the error of the noise's own mesh.

    Raises
    ------
    TypeError
        If ``step`` does not take these arguments.

    Examples
    --------
    >>> def mean_noise(f, t, dt, x, ys):
    ...     return x + dt * f(t, x, (ys[:-1] + ys[1:]).mean() / 2)
    >>> problem = so.RODE(lambda t, x, y: y, x0=0, noise=so.Transport(lambda t, r: r * t, 2))
    >>> so.solve(problem, steps=1, method=so.SubstepMethod(mean_noise)).x
    array([[0., 1.]])
    """

    step: Callable[..., State]
    _meanings = "f", "t0", "dt", "x", "ys"

    def __post_init__(self) -> None:
        validate.signature("step", self.step, ["f", "t", "dt", "x", "ys"], "")


@dataclass(frozen=True)
class PathMethod(Wrapper):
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
    _meanings = "t", "x0", "y", "rng"

    def __post_init__(self) -> None:
        validate.function("solve", self.solve, "solve(t, x0, y, rng)")


@dataclass(frozen=True)
class BatchMethod(Wrapper):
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
    _meanings = ("paths",)

    def __post_init__(self) -> None:
        validate.signature("solve", self.solve, ["paths"], "")


#: What a user may give as a method.
MethodLike = Method | Wrapper | Callable[..., object]


def of_paths(solve: Callable[[Paths], ArrayLike]) -> Method:
    return checked_method("solve", BatchMethod(solve))


def checked_method(name: str, value: object) -> Method:
    if isinstance(value, Method):
        return value
    if isinstance(value, Wrapper):
        (function,) = vars(value).values()
        return PlainFunction(function, value._meanings, type(value).__name__)
    if isinstance(value, type) and issubclass(value, Method | Wrapper):
        raise TypeError(f"{name} must be an instance: write {value.__name__}(), not the class.")
    if callable(value) and not isinstance(value, type):
        with contextlib.suppress(ValueError):  # a built-in function may have no signature
            first, *others = parameters_of(value)
            if first.name == "paths" and all(each.default is not each.empty for each in others):
                return of_paths(value)
            return PlainFunction(value)
    if line := drafts.for_a_class(value):
        raise TypeError(
            f"{name} must be a function, and not a class or an object with methods. One line "
            f"makes it one. {drafts.offered(line)}"
        )
    raise TypeError(
        f"{name} must be a method such as Euler(), or a function with named parameters such as "
        f"step(f, t, x, dt), got {value!r}."
    )
