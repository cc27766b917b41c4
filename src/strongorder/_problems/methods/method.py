"""What the rest of the package may know about a method."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from ...arrays import Shape, State
from .forms import Driver

Kind = Literal["an ODE", "a random ODE", "an SDE"]
#: The sense of the integral in an equation. It is ordinary in an ODE and in a random ODE.
Sense = Literal["ordinary", "ito", "stratonovich"]
ANY_SENSE: tuple[Sense, ...] = "ordinary", "ito", "stratonovich"


class Traits(NamedTuple):
    #: Those of the equations that it may be given.
    senses: tuple[Sense, ...] = ("ordinary",)
    #: Into how many parts it cuts a step to read the noise. None takes all that the noise has.
    substeps: int | None = 1
    is_built_in: bool = True
    is_implicit: bool = False
    #: Whether it has Milstein's term, and so reads Lévy areas and steps to each jump.
    has_correction: bool = False
    #: Whether it gets a batch of ``Paths``, with their jumps and any tolerance.
    takes_paths: bool = False
    #: Whether its error does not count when it is the target. It gets one path at a time.
    is_exact: bool = False

    @property
    def reads_inside(self) -> bool:
        return self.substeps != 1


class Method:
    """A built-in scheme, or a function of the user's."""

    traits = Traits()

    @property
    def title(self) -> str:
        return type(self).__name__

    def _check(self, kind: Kind, name: str) -> None:
        """Refuse an equation of a kind for which it cannot be called."""

    def _is_step(self, kind: Kind) -> bool:
        """Whether it takes a single step, and so has an error on every mesh."""
        return True


class Scheme(Method):
    """A built-in one-step method."""

    #: ``step(f, t, dt, x, y, y_next)``, or ``step(f, t, dt, x, ys)`` if it reads inside a step.
    step: Callable[..., State]

    def _ordinary_step(self, noise_shape: Shape) -> Callable[..., State]:
        return self.step

    def _stochastic_step(self, driver: Driver) -> Callable[..., State]:
        """``step(drift, diffusion, t, dt, x, w, w_next)``, for the calculi among its senses."""
        raise NotImplementedError
