"""What the engine asks of any kind of equation."""

import abc
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..._jit.compiler.functions import UserFunction
from ..._jit.compiler.step_loop import Example, Layout, StepLoop
from ..._jit.sampling.streams import Stream
from ..._support import validate
from ..._support.space import Space
from ...arrays import Array, Shape
from .. import laws
from ..laws import Law
from ..mesh import Mesh
from ..methods.method import Kind, Method, Scheme
from ..noises.noise import Noise, sampler_of
from ..paths import Arrivals, Draws, Paths
from .coefficients import Derivatives, bound, derivative
from .libraries import Coefficient

Exact = Callable[[Paths], ArrayLike]


class Problem(abc.ABC):
    """What a user writes down. It is immutable."""

    x0: Law
    t_span: tuple[float, float]
    args: tuple[object, ...]
    _derivatives: Derivatives

    @property
    def df(self) -> Coefficient:
        """The derivative of ``f``, or of the drift, in the state, with ``args`` already bound.

        It takes ``(t, x)``, or ``(t, x, y)`` for a random ODE. Its last axis is the one that is
        differentiated, so ``df(t, x)[i, j]`` is the derivative of entry ``i`` in ``x[j]``. A batch
        of states on a further axis of ``x`` gives a batch of derivatives on a further axis.

        It is exact where the function can be traced, and then takes the arrays of NumPy, PyTorch,
        JAX and Numba. Otherwise it is a difference quotient of order 4. The function is read at
        the first use, and again in each run.
        """
        return self._derivative("f")

    def _derivative(self, of: str) -> Coefficient:
        if (found := self._derivatives.get(of)) is None:
            equation = self._equation()
            layout = Layout(equation.space.flat_shape, equation.noise_shape())
            found = bound(derivative(equation.coefficients(layout)[of], f"d{of}"))
            self._derivatives[of] = found
        return found

    @abc.abstractmethod
    def _equation(self) -> "Equation": ...

    def _settle(self, **signatures: list[str]) -> None:
        """Check the fields that all kinds share, and that these functions take these arguments."""
        validate.settle(
            self,
            x0=laws.checked("x0", self.x0, max_ndim=2),
            t_span=validate.span(self.t_span, may_run_backward=True),
            args=validate.arguments(self.args),
            _derivatives=Derivatives(),
        )
        args = [f"args[{i}]" for i in range(len(self.args))]
        remedy = "Check args and inplace." if hasattr(self, "inplace") else "Check args."
        for name, leading in signatures.items():
            validate.signature(name, getattr(self, name), leading + args, remedy)


def equation_of(problem: Problem) -> "Equation":
    if not isinstance(problem, Problem):
        raise TypeError(
            "problem must be a RODE(f, x0, noise), an SDE(drift, diffusion, x0) or an ODE(f, x0), "
            f"got {problem!r}."
        )
    return problem._equation()


class Equation(abc.ABC):
    """A problem during one run: what drives it, how a method steps it, and what its target is."""

    kind: Kind
    #: Its own solution, which is then the default target.
    exact: Method | None = None
    #: The order of the built-in target where the noise is smooth. For an SDE it is never higher.
    built_in_order = 1.0
    #: What replaces a built-in target that is unstable, if anything can.
    stiff_target: Scheme | None = None
    #: That of the standard Wiener processes that drive it, if such do.
    wiener_shape: Shape | None = None
    #: Whether its noise has Lévy areas and bridges.
    is_brownian = False
    #: Whether paths from one x0 differ. None if only solving them can tell.
    is_random: bool | None = None
    #: Whether it has events. A scheme then goes through ``solve_batch``, and takes no blocks.
    has_events = False
    #: How many of those a path has on average.
    expected_events = 0.0
    #: The sizes of a few of them.
    typical_jumps: Array = np.empty(0)

    def __init__(self, problem: Problem) -> None:
        self.t_span, self.direction = problem.t_span, Mesh(*problem.t_span, 1).direction
        self.x0 = laws.draw("x0", problem.x0, np.random.default_rng(0), 2)
        self.space = Space(self.x0.shape[1:], np.iscomplexobj(self.x0))
        #: Whether ``x[::stride]`` solves the same equation on a coarser grid.
        self.takes_strides = self.space.is_flat and not self.has_events

    @abc.abstractmethod
    def built_in_target(self) -> Scheme: ...

    @abc.abstractmethod
    def noise(self, methods: list[Method]) -> Noise:
        """What drives it, with whatever else these methods read."""

    def noise_shape(self) -> Shape:
        return sampler_of(self.noise([]), Mesh(*self.t_span, 16)).shape

    @abc.abstractmethod
    def coefficients(self, layout: Layout) -> dict[str, UserFunction]:
        """``f``, which is the drift of an SDE, and any diffusion ``g``."""

    def check(self, method: Method, name: str) -> None:
        """Refuse a method that cannot solve it."""
        method._check(self.kind, name)

    @abc.abstractmethod
    def step_loop(self, method: Scheme, layout: Layout, example: Example) -> StepLoop:
        """The method's steps, compiled."""

    def stiffness(self, layout: Layout, example: Example) -> float:
        """The fastest rate of decay at x0, or 0 if that is not known."""
        return 0.0

    def extra_work(self, method: Method) -> float:
        """What a step costs beyond its calls of the first coefficient."""
        return 0.0

    def areas_each(self, processes: int) -> int:
        """For how many Lévy areas of each process a batch should leave room."""
        return processes

    def most_rows(self, steps: int) -> float:
        """About how many steps a scheme takes along a mesh."""
        return steps

    def advice(self, read: frozenset[str], order: float | None) -> str | None:
        """What a solver that read only these of its paths may lack. A weak run has no order."""
        if read & {"y", "dW", "brownian"}:
            return None
        found = "solve never read paths.dW or paths.y, so it does not follow the reference's path."
        if order is None:
            return f"{found} Pass exact_mean, to compare with a known mean instead."
        return found

    def arrivals(self, mesh: Mesh, stream: Stream, lanes: int) -> Arrivals:
        raise ValueError(
            "paths.dJ, paths.dN and paths.events need an SDE with jump and jumps. A RODE's noise, "
            "with any jumps in it, is paths.y."
        )

    def solve_batch(
        self, method: Method, step_loop: StepLoop, draws: Draws, mesh: Mesh, x0: Array
    ) -> Array:
        """With ``has_events``, the states at every time, shape ``(steps + 1, size, lanes)``."""
        raise NotImplementedError
