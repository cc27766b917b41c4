"""The interface between a study and the engine that solves the equation."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from ...arrays import Array
from ..estimate.claim import Claim
from ..estimate.evidence import Reference
from ..estimate.kinds import ErrorKind
from ..estimate.levels import Levels
from ..estimate.short_steps import ShortSteps
from ..estimate.summary import Summary


@dataclass(frozen=True)
class Plan:
    """Meshes to solve along shared paths."""

    steps: tuple[int, ...]
    #: The mesh of the noise, and of the target if there is one.
    target_steps: int
    #: What each mesh is compared with. With None, each mesh but the last is compared with the next.
    reference: Reference | None
    #: Plans with different numbers draw independent paths. The table's is 0, the first ladder's
    #: is 1, and that of the test for determinism is -1.
    round: int = 0
    #: Whether these meshes serve the search and not the error table. Such a trial saves the
    #: solution at few times, and goes on if the method fails on a coarse mesh.
    is_trial: bool = False
    #: Whether the user's code may refuse these meshes, which then raises `Unsolvable`.
    may_be_refused: bool = False
    #: Whether the run chose these meshes for its table, so that they may be very fine.
    is_chosen: bool = False
    #: How many paths it starts with, if that is known beforehand.
    samples: int | None = None
    #: Whether each difference of two means is measured as a telescoping sum over the steps.
    telescopes: bool = False

    @property
    def rows(self) -> tuple[int, ...]:
        """The meshes that get an error."""
        return self.steps if self.reference else self.steps[:-1]

    @property
    def refinement(self) -> int:
        return self.target_steps // self.steps[-1]

    def with_target(self, refinement: int) -> "Plan":
        """Return the plan with a reference that holds every mesh and is this much finer."""
        common = math.lcm(*self.steps)
        return replace(self, target_steps=common * -(-refinement * self.steps[-1] // common))

    def __str__(self) -> str:
        against = f"the {self.reference} reference" if self.reference else "the next finer mesh"
        if self.reference == "itself":
            against = "the same method on a finer mesh"
        return f"N = {self.steps[0]} to {self.steps[-1]} (each against {against})"


class Family(NamedTuple):
    """The meshes that a source can solve. Each has ``ratio`` times the steps of the one before."""

    ratio: int
    coarsest: int
    finest: int
    #: Whether there are no others in between, as where each has a spatial grid of its own.
    is_tied: bool = False


@dataclass(frozen=True)
class Request:
    """What a suite asks of a study."""

    #: The table's plan. If the run finds the meshes, it serves where the run finds none.
    plan: Plan
    finds_meshes: bool
    fixed_target: bool
    #: Whether finer meshes than the first ladder's may be solved.
    looks: bool
    seed: int
    #: The interval and the ``precision`` of this claim say when to stop. Its order is not used.
    goal: Claim
    #: The number of paths of the table if that is fixed. The next two fields bound the paths of
    #: the table and of any other ladder.
    samples: int | None
    max_samples: int
    max_ladder_samples: int
    max_work: float
    #: The time of ``time.monotonic`` at which the run must end.
    deadline: float = math.inf


class Unsolvable(Exception):
    """A mesh that the user did not ask for is too large, or the user's code refuses it."""


class Job(Protocol):
    """A plan that is ready to run. Threads share it, and a batch depends only on its arguments."""

    #: The paths in a batch.
    lanes: int

    def summarise(self, seed: int, first: int, count: int) -> Summary:
        """The errors of ``count`` samples, from number ``first``, which starts a batch."""


class Source(Protocol):
    """A method, a problem and a target. Pickling one sends it to a worker."""

    #: The length of the time span.
    duration: float
    #: The power of the errors that the summaries add up.
    moment: float
    kind: ErrorKind
    #: The fastest rate of decay in the problem, or 0 if that is not known.
    stiffness: float
    #: How large the initial value is, as the error would measure it.
    initial_size: float
    #: The table's target, and what may take its place if that is unstable or too coarse.
    reference: Reference
    other_references: tuple[Reference, ...]
    #: Whether the equation is an SDE, whose noise brings in terms of every half order.
    is_diffusion: bool
    #: The order that the built-in target can be relied on to have.
    built_in_order: float
    #: The method reads the noise on a mesh this many times finer than its own.
    noise_refinement: int
    #: Whether the table's target has no error of its own.
    has_exact_target: bool
    #: Whether there is an equation, and so a solution that the method's own limit must be.
    has_equation: bool
    #: A target that is too coarse gets at least the first of these times its steps, until it has
    #: the second times those of the method.
    target_refinements: tuple[int, int]
    #: None if it can solve only the meshes that the user gave.
    family: Family | None
    #: Whether the method is given whole batches of paths.
    takes_batches: bool
    #: Whether threads would only wait for one another.
    holds_the_gil: bool

    def job(self, plan: Plan) -> Job: ...

    def rows(self, plan: Plan, summary: Summary) -> tuple[Array, Levels]:
        """The size of each level that gets an error, such as its time step, and what they are."""

    def work(self, plan: Plan, paths: int) -> float:
        """The work of these paths, in compiled steps of one equation.

        It is a count and never a time.
        """

    def short_steps(self, seed: int) -> ShortSteps: ...

    def can_telescope(self, most_paths: int) -> bool:
        """Whether it can run a plan that telescopes, with no more paths at once than these."""

    def trials(self) -> dict[str, Array]:
        """A few named draws and steps, which must come out the same in every process."""

    def is_deterministic(self, seed: int) -> bool:
        """Whether the problem has the same solution on every path."""


#: ``draw(plan, first, stop)`` yields the summaries of those samples, in order.
Draw = Callable[[Plan, int, int], Iterator[Summary]]
