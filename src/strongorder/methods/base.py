"""The two kinds of method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .. import checks
from ..arrays import State


class Stepper:
    """A one-step scheme. ``step`` has the signature that :class:`StepMethod` describes."""

    step: Callable[..., State]


@dataclass(frozen=True)
class StepMethod(Stepper):
    """Your own one-step scheme, ``step(f, t, dt, x, y, y_next) -> x_next``.

    ``y`` and ``y_next`` are the noise at both ends of the step. Call ``f(t, x, y)``, whatever
    the problem's ``args`` and ``inplace``: it returns a number, or an array for a system.
    ``step`` is compiled with Numba. If that fails it runs as plain Python, after a warning.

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
        checks.function("step", self.step, "step(f, t, dt, x, y, y_next)")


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

    solve: Callable[..., Any]

    def __post_init__(self) -> None:
        checks.function("solve", self.solve, "solve(t, x0, y, rng)")


Method = Stepper | PathMethod


def checked_method(name: str, value: Any) -> Method:
    if isinstance(value, type) and issubclass(value, Stepper | PathMethod):
        raise TypeError(f"{name} must be an instance: write {value.__name__}(), not the class.")
    if not isinstance(value, Stepper | PathMethod):
        raise TypeError(
            f"{name} must be a method such as Euler(), got {value!r}. "
            "Wrap a function in StepMethod or PathMethod."
        )
    return value
