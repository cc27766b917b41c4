"""The stochastic differential equation, with or without jumps."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import get_args

from numpy.typing import ArrayLike

from ..._support import validate
from ..laws import Law
from ..noises.jump_processes import CompoundPoisson
from .diffusion import Calculus, Diffusion, StochasticProblem
from .jump_diffusion import JumpDiffusion
from .libraries import Coefficient
from .problem import Exact

CALCULI: tuple[Calculus, ...] = get_args(Calculus)


@dataclass(frozen=True)
class SDE(StochasticProblem):
    """The equation ``dX = drift(t, X) dt + diffusion(t, X) dW``, and any jumps.

    Parameters
    ----------
    drift
        ``drift(t, x, *args)`` has the shape of ``x``.
    diffusion
        ``diffusion(t, x, *args)`` is a number for a scalar equation. For a system with ``m``
        Wiener processes it has the shape ``(*x.shape, m)``.
    x0
        The law of the initial value, as for a :class:`RODE`.
    t_span
        The first and the last time.
    args
        Further arguments of every coefficient.
    calculus
        ``"ito"`` or ``"stratonovich"``.
    exact
        ``exact(paths)`` gives the solution, as the function of a :class:`BatchMethod` does.
        It is then the default target of a suite.
    diagonal
        If true, ``diffusion`` has the shape of ``x``, and each entry has a Wiener process of its
        own. Time and memory then grow only as the number of equations does.
    jump, jumps
        At each event of the :class:`CompoundPoisson` process ``jumps``, whose size is ``z``, the
        state moves by ``jump(t, x, z, *args)``. The jumps are not compensated.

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
    calculus: Calculus = "ito"
    exact: Exact | None = None
    _: KW_ONLY
    diagonal: bool = False
    jump: Callable[..., ArrayLike] | None = None
    jumps: CompoundPoisson | None = None

    def __post_init__(self) -> None:
        validate.choice("calculus", self.calculus, CALCULI)
        validate.settle(self, diagonal=validate.flag("diagonal", self.diagonal))
        if self.jump is not None and not isinstance(self.jumps, CompoundPoisson):
            raise TypeError(
                "jump needs jumps=CompoundPoisson(rate, law), which says when the events come "
                f"and how large they are, got jumps={self.jumps!r}."
            )
        if self.jumps is not None and self.jump is None:
            raise TypeError(
                "jumps needs jump, a function jump(t, x, z) that says how far an event of size z "
                "moves the state. To add z itself, pass jump=lambda t, x, z: z."
            )
        with_jump = {} if self.jump is None else {"jump": ["t", "x", "z"]}
        self._settle(drift=["t", "x"], diffusion=["t", "x"], **with_jump)
        if self.exact is not None:
            validate.signature("exact", self.exact, ["paths"], "")
        self._equation()  # which checks the shapes of the coefficients

    @property
    def dg(self) -> Coefficient:
        """The derivative of the diffusion in the state, as :attr:`df` is that of the drift.

        For a system, ``dg(t, x)[i, j, k]`` is the derivative of entry ``[i, j]`` in ``x[k]``. With
        ``diagonal=True`` the diffusion is a vector, so its derivative is a matrix.
        """
        return self._derivative("g")

    def _equation(self) -> Diffusion:
        if self.jump is None or self.jumps is None:
            return Diffusion(self)
        return JumpDiffusion(self, self.jump, self.jumps)
