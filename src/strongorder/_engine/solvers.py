"""A method made ready for one problem, and what it costs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .._jit.compiler.lanes import NARROWEST
from .._jit.compiler.step_loop import Layout, StepLoop
from .._problems.equations.problem import Equation
from .._problems.methods.method import Method
from .._problems.noises.sampler import PYTHON_STEP
from .._problems.paths import Paths
from .._support.space import Space
from .probing import Lines

# A method that reads all of the noise gets at least this many values in each step.
_ALL_NOISE = 8
# These estimates of work are in units of a compiled step. In order, they are for a step outside
# SIMD lanes, for a step of a formula on a batch, for a line of NumPy on a batch, and for a line of
# a library's set-up.
_UNVECTORISED_STEP, FORMULA_STEP, _LINE, _PLAIN_LINE = 10, 10, 1000, 100
# A step in NumPy on a batch, with its check on two paths, costs as much as this many single ones.
# The second number is the work for each entry of each path.
_BATCHED_CALLS, _BATCHED_NUMBER = 8, 30


class Load(NamedTuple):
    """So many paths of a state of this size, in so many batches, on one mesh."""

    steps: int
    size: float
    paths: int
    batches: int


@dataclass(frozen=True, eq=False)
class Solver:
    """Either a loop over the steps of a method, or a solver of a whole batch of paths."""

    method: Method
    #: The space of the states that it solves for.
    space: Space
    layout: Layout
    step_loop: StepLoop | None
    solve_batch: Callable[[Paths], object] | None = None
    #: From its number of substeps, how often a step calls ``f`` or the drift, if that is known.
    evaluations: Callable[[int], float | None] = lambda substeps: None
    #: Sentences on how a function is called, if that took any reading.
    calling: str = ""
    #: Why it cannot follow our path, as the end of a sentence, if it cannot.
    off_path: str = ""

    @property
    def is_compiled(self) -> bool:
        return self.step_loop is not None and self.step_loop.is_compiled

    @property
    def in_lanes(self) -> bool:
        return self.step_loop is not None and self.step_loop.in_lanes

    @property
    def gains_from_batches(self) -> bool:
        """Whether a larger batch may cost less for each path."""
        return self.step_loop.takes_batches if self.step_loop else not self.method.traits.is_exact

    @property
    def reads_all_noise(self) -> bool:
        return self.method.traits.substeps is None

    @property
    def noise_refinement(self) -> int:
        """How many steps of the noise it needs in each of its own."""
        return self.method.traits.substeps or _ALL_NOISE

    def substeps(self, available: int) -> int:
        """Into how many parts it cuts a step that spans this many steps of the noise."""
        wanted = self.method.traits.substeps
        return wanted if wanted and available % wanted == 0 else available

    def work(self, equation: Equation, load: Load, count: Callable[["Solver"], Lines]) -> float:
        """``count`` gives the lines of Python that a solver of batches runs."""
        steps, size, paths, batches = load
        if self.gains_from_batches and self.step_loop:
            calls, numbers = min(paths, _BATCHED_CALLS * batches), _BATCHED_NUMBER * size * paths
            return equation.most_rows(steps) * (PYTHON_STEP * calls + numbers)
        if self.gains_from_batches:
            lines = count(self)
            numbers = (FORMULA_STEP * size + lines.per_batch) * paths / 2
            each = _LINE * (lines.per_batch * batches + lines.per_path * paths) + numbers
            return steps * each + _PLAIN_LINE * (lines.per_call * batches + lines.per_start * paths)
        rows = equation.most_rows(steps)
        if not self.is_compiled:
            return rows * (PYTHON_STEP + size) * paths
        own = max((self.evaluations(1) or 0) / 2, 1) * (
            size + (0 if self.in_lanes else _UNVECTORISED_STEP)
        )
        own += equation.extra_work(self.method)
        return rows * own * (max(paths, NARROWEST) if self.in_lanes else paths)
