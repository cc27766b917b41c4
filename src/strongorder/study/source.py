"""All that a study knows of what it measures."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

from ..arrays import Array
from ..estimate.evidence import Reference
from ..estimate.fit import Estimate
from ..estimate.summary import Summary


@dataclass(frozen=True)
class Plan:
    """Meshes to solve along shared paths."""

    steps: tuple[int, ...]
    target_steps: int
    reference: Reference
    #: Plans with different numbers draw independent paths. The table's is 0.
    round: int = 0
    #: A survey is rough: it keeps few times, breaks its errors down, and survives a failed mesh.
    is_survey: bool = False
    #: Whether the run chose these meshes, which may be very fine.
    is_chosen: bool = False
    #: How many paths it gets, if that is known beforehand.
    samples: int | None = None

    @property
    def refinement(self) -> int:
        return self.target_steps // self.steps[-1]


def with_target(plan: Plan, refinement: int) -> Plan:
    """With the first target that holds every mesh and is this much finer than the finest."""
    common = math.lcm(*plan.steps)
    return dataclasses.replace(
        plan, target_steps=common * -(-refinement * plan.steps[-1] // common)
    )


class Job(Protocol):
    """A plan made ready. Threads share it, and a batch depends only on its arguments."""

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
    is_weak: bool
    #: The fastest rate of decay in the problem, or 0 if that is not known.
    stiffness: float
    #: What plans use, and what they may use in its place if that is unstable or too coarse.
    reference: Reference
    other_references: tuple[Reference, ...]
    #: A target's mesh must be at least this many times finer than the method's.
    least_refinement: int
    #: Whether each number of paths on a mesh may cost the method a compilation.
    takes_batches: bool
    #: Whether the reference needs no finer mesh than the method.
    has_exact_target: bool
    #: Whether it can solve other meshes than those that the user gave.
    can_refine: bool
    #: Whether threads would only wait for one another.
    holds_the_gil: bool
    #: A batch with fewer paths costs as much as one with this many.
    fewest_paths: int

    def job(self, plan: Plan) -> Job: ...

    def work(self, plan: Plan) -> float:
        """What one path costs, in compiled steps of one equation. It is a count, never a time."""

    def annotated(self, table: Estimate, plan: Plan, summary: Summary) -> Estimate:
        """The table with what only the source can tell: its costs, and any advice."""

    def trials(self) -> dict[str, Array]:
        """A few named draws and steps, which must come out the same in every process."""

    def is_deterministic(self, seed: int) -> bool:
        """Whether the problem has the same solution on every path."""


#: ``draw(plan, first, stop)`` yields the summaries of those samples, in order.
Draw = Callable[[Plan, int, int], Iterator[Summary]]
