"""The random ODE to solve."""

from collections.abc import Callable
from dataclasses import dataclass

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
        compiled. If that fails it runs as plain Python, after a warning.
    x0
        The law of the initial value: a number, a SciPy distribution, a function ``law(rng)``,
        or a sequence of those for a system.
    noise
        The process ``Y``.
    t_span
        The first and the last time.
    args
        Further arguments of ``f``: numbers, arrays, dicts, dataclasses or functions.
    inplace
        If true, ``f(t, x, y, out, *args)`` writes the derivative into ``out``. That spares a
        system of more than 32 equations an array for each call.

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
        checks.settle(
            self,
            x0=laws.checked("x0", self.x0, max_ndim=1),
            t_span=checks.span(self.t_span),
            args=checks.arguments(self.args),
            inplace=bool(self.inplace),
        )
        if self.inplace and not laws.shape_of("x0", self.x0):
            raise ValueError("inplace=True is for systems. Make x0 a sequence, or return from f.")
        names = [
            "t",
            "x",
            "y",
            *["out"] * self.inplace,
            *(f"args[{i}]" for i in range(len(self.args))),
        ]
        checks.signature("f", self.f, names, "Check args and inplace.")
