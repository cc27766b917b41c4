"""The stochastic differential equation to solve."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from . import checks, laws
from .arrays import Shape, describe
from .laws import Law

if TYPE_CHECKING:
    from .engine.batch import Paths

CALCULI = ("ito", "stratonovich")


@dataclass(frozen=True)
class SDE:
    """The equation ``dX = drift(t, X) dt + diffusion(t, X) dW``.

    Parameters
    ----------
    drift
        ``drift(t, x, *args)`` has the shape of ``x``.
    diffusion
        ``diffusion(t, x, *args)`` is a number for a scalar equation. For a system of ``d``
        equations with ``m`` Wiener processes it is a matrix ``(d, m)``, diagonal or not.
    x0
        The law of the initial value, as for a :class:`RODE`.
    t_span
        The first and the last time.
    args
        Further arguments of both coefficients.
    calculus
        ``"ito"`` or ``"stratonovich"``.
    exact
        ``exact(paths)`` gives the solution, as the function of a :class:`BatchMethod` does.
        It is then the default target of a suite.

    Examples
    --------
    >>> problem = so.SDE(lambda t, x: -x, lambda t, x: 0.5 * x, x0=1)
    >>> so.ConvergenceSuite(problem, method=so.Milstein()).run().check(1.0).passed
    True
    """

    drift: Callable[..., ArrayLike]
    diffusion: Callable[..., ArrayLike]
    x0: Law
    t_span: tuple[float, float] = (0.0, 1.0)
    args: tuple[object, ...] = ()
    calculus: str = "ito"
    exact: "Callable[[Paths], ArrayLike] | None" = None

    def __post_init__(self) -> None:
        checks.choice("calculus", self.calculus, CALCULI)
        checks.settle(
            self,
            x0=laws.checked("x0", self.x0, max_ndim=1),
            t_span=checks.span(self.t_span),
            args=checks.arguments(self.args),
        )
        names = ["t", "x", *(f"args[{i}]" for i in range(len(self.args)))]
        for name in ("drift", "diffusion"):
            checks.signature(name, getattr(self, name), names, "Check args.")
        if self.exact is not None:
            checks.signature("exact", self.exact, ["paths"], "")
        wiener_shape(self)


def wiener_shape(problem: SDE) -> Shape:
    """``()`` for a scalar equation, and else ``(m,)``."""
    x0 = laws.draw("x0", problem.x0, np.random.default_rng(0), 1)[0]
    try:
        with np.errstate(all="ignore"):
            value = problem.diffusion(problem.t_span[0], x0.copy(), *problem.args)
    except (IndexError, TypeError, ValueError) as error:
        checks.explain_indexing(error, "diffusion", f"x is {describe(x0.shape)}")
        raise
    shape = checks.real_array("The value of diffusion", value).shape
    if not x0.shape and shape:
        raise ValueError(
            f"diffusion must return a number, as x0 is one, but it returned {describe(shape)}. "
            "For several Wiener processes, make x0 a sequence and return a matrix (1, m)."
        )
    if x0.shape and (len(shape) != 2 or shape[0] != len(x0) or not shape[1]):
        raise ValueError(
            f"diffusion must return a matrix of shape ({len(x0)}, m), one column for each Wiener "
            f"process, but it returned {describe(shape)}. For diagonal noise return np.diag(g), "
            "and for a single process g[:, None]."
        )
    return shape[1:]
