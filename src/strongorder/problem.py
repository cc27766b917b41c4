"""The random ODE to solve."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from . import checks, laws
from .laws import Law
from .noises.base import Noise, checked_noise


@dataclass(frozen=True)
class RODE:
    """The random ODE ``dX/dt = f(t, X, Y)``, where ``Y`` is a noise.

    Parameters
    ----------
    f
        ``f(t, x, y, *args)`` returns a number for a scalar equation, and a tuple or an array for
        a system. ``y`` is a number for a scalar noise and an array for a vector noise. ``f`` is
        compiled with Numba. If that fails it runs as plain Python, after a warning.
    x0
        The law of the initial value: a number, a SciPy distribution, a function ``law(rng)``,
        or a sequence of those for a system.
    noise
        The process ``Y``.
    t_span
        The first and the last time.
    args
        Further arguments of ``f``. New values need no new compilation.
    inplace
        If true, ``f(t, x, y, out, *args)`` writes the derivative into ``out``. This is the fast
        form for systems. Returning a tuple is as fast, and returning an array is slower.

    Examples
    --------
    >>> def oscillator(t, x, y, omega):
    ...     return x[1], -omega**2 * x[0] + y
    >>> problem = so.RODE(oscillator, x0=[1, stats.norm()], noise=so.Wiener(), args=(3.0,))
    """

    f: Callable[..., Any]
    x0: Law
    noise: Noise
    t_span: tuple[float, float] = (0.0, 1.0)
    args: tuple[Any, ...] = ()
    inplace: bool = False

    def __post_init__(self) -> None:
        checked_noise("noise", self.noise)
        if not isinstance(self.args, tuple | list):
            raise TypeError(f"args must be a tuple: write args=({self.args!r},).")
        checks.settle(
            self,
            x0=laws.checked("x0", self.x0, max_ndim=1),
            t_span=checked_span(self.t_span),
            args=tuple(self.args),
            inplace=bool(self.inplace),
        )
        if self.inplace and not laws.shape_of("x0", self.x0):
            raise ValueError("inplace=True is for systems. Make x0 a sequence, or return from f.")
        self._check_signature()

    def _check_signature(self) -> None:
        names = ["t", "x", "y", *["out"] * self.inplace]
        names += [f"args[{i}]" for i in range(len(self.args))]
        call = f"f({', '.join(names)})"
        checks.function("f", self.f, call)
        try:
            inspect.signature(getattr(self.f, "py_func", self.f)).bind(*names)
        except TypeError as error:
            raise TypeError(
                f"f cannot be called as {call}: {error}. Check args and inplace."
            ) from None
        except ValueError:  # a built-in function may have no signature
            pass


def checked_span(span: Any) -> tuple[float, float]:
    try:
        first, last = span
    except (TypeError, ValueError):
        raise TypeError(f"t_span must be a pair (first time, last time), got {span!r}.") from None
    first, last = checks.real("t_span", first), checks.real("t_span", last)
    if not first < last:
        raise ValueError(f"t_span must run forwards: put the earlier time first, got {span!r}.")
    return first, last


def checked_problem(problem: Any) -> None:
    if not isinstance(problem, RODE):
        raise TypeError(f"problem must be a RODE(f, x0, noise), got {problem!r}.")
