"""A method made ready for one problem."""

from collections.abc import Callable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from .._jit.compiler.step_loop import Layout, StepLoop
from .._problems.methods.method import Method
from .._problems.methods.plain_function import PlainFunction
from .._problems.methods.substep import Substepper
from .._problems.paths import Paths
from .._support.space import Space

# A method that reads all of the noise gets at least this many values in each step.
_ALL_NOISE = 8


@dataclass(frozen=True, eq=False)
class Solver:
    method: Method
    #: The space of the states that it solves for.
    space: Space
    layout: Layout
    #: None for a method that takes whole paths.
    step_loop: StepLoop | None
    #: What solves a whole batch of paths at once, if the method does.
    solve_batch: Callable[[Paths], ArrayLike] | None = None
    #: How often a step of a plain function calls ``f`` or the drift, if that is known.
    calls_in_a_step: float | None = None

    def evaluations(self, substeps: int) -> float | None:
        """How often one step of the method calls ``f`` or the drift, if that is known."""
        if isinstance(self.method, PlainFunction) or self.step_loop is None:
            return self.calls_in_a_step
        return self.step_loop.evaluations(substeps)

    @property
    def is_compiled(self) -> bool:
        return self.step_loop is not None and self.step_loop.is_compiled

    @property
    def in_lanes(self) -> bool:
        return self.step_loop is not None and self.step_loop.in_lanes

    @property
    def reads_all_noise(self) -> bool:
        return isinstance(self.method, Substepper) and self.method._substeps is None

    @property
    def noise_refinement(self) -> int:
        """How many steps of the noise it needs in each of its own."""
        if not isinstance(self.method, Substepper):
            return 1
        return self.method._substeps or _ALL_NOISE

    def substeps(self, available: int) -> int:
        """Into how many parts it cuts a step that spans this many steps of the noise."""
        if not isinstance(self.method, Substepper):
            return 1
        wanted = self.method._substeps
        return wanted if wanted and available % wanted == 0 else available
