"""The stochastic differential equation, with or without jumps."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import get_args

from numpy.typing import ArrayLike

from ..._support import validate
from ..laws import Law
from ..noises.jump_processes import CompoundPoisson
from ..noises.noise import Noise, checked_noise
from .diffusion import Diffusion
from .driven import Driven
from .jump_diffusion import JumpDiffusion
from .libraries import Coefficient
from .problem import Exact
from .rode import is_brownian
from .stochastic import Calculus, Stochastic, StochasticProblem

CALCULI: tuple[Calculus, ...] = get_args(Calculus)


@dataclass(frozen=True)
class SDE(StochasticProblem):
    """The stochastic differential equation ``dX = drift(t, X) dt + diffusion(t, X) dW``.

    The equation may also have jumps.

    Parameters
    ----------
    drift : callable
        ``drift(t, x, *args)`` returns a value of the shape of ``x``.
    diffusion : callable
        ``diffusion(t, x, *args)`` returns a number for a scalar equation. For a system with ``m``
        Wiener processes it returns an array of the shape ``(*x.shape, m)``.
    x0 : number, distribution or sequence
        The initial value or its law, as for a :class:`RODE`.
    t_span : tuple of float, default (0, 1)
        The first and the last time. It may run backward. Itô's convention is then taken in the
        direction of travel, so ``dt`` is negative and ``dW`` has the variance ``-dt``.
    args : tuple, optional
        Further arguments of every coefficient.
    calculus : {"ito", "stratonovich"}, default "ito"
        The sense in which the stochastic integral is meant.
    exact : callable, optional
        ``exact(paths)`` returns the exact solution, in the way that the function of a
        :class:`BatchMethod` returns an approximate one. A suite then uses it as the reference
        solution.
    diagonal : bool, default False
        Whether each entry of the state has a Wiener process of its own. ``diffusion`` then returns
        a value of the shape of ``x``, and time and memory grow only in proportion to the number of
        equations.
    jump : callable, optional
        At an event of size ``z``, the state moves by ``jump(t, x, z, *args)``. The jumps are not
        compensated.
    jumps : CompoundPoisson, optional
        The process whose events cause the jumps. It must be given together with ``jump``.
    noise : Noise, optional
        The driver ``Y`` of ``dX = drift dt + diffusion dY``, in place of Brownian motion. A step
        gets its increments as ``dW``. A scalar noise is copied for each column of the diffusion.

    Raises
    ------
    TypeError, ValueError
        If an argument is invalid, or the diffusion has the wrong shape.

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
    noise: Noise | None = None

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
        if self.noise is not None:
            checked_noise("noise", self.noise)
            if self.jump is not None and not is_brownian(self.noise):
                raise ValueError(
                    "noise cannot go with jump. Make the jumps a component of the noise, as in "
                    "Product(noise, CompoundPoisson(...)), with a column of diffusion for them."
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

    def _equation(self) -> Stochastic:
        if self.noise is not None:
            driven = Driven(self, self.noise)  # which checks that it suits the diffusion
            if not is_brownian(self.noise):
                return driven
        if self.jump is None or self.jumps is None:
            return Diffusion(self)
        return JumpDiffusion(self, self.jump, self.jumps)
