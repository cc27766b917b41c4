"""All that a study knows of what it measures."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

from ..arrays import Array
from ..estimate.evidence import Reference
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

    @property
    def refinement(self) -> int:
        return self.target_steps // self.steps[-1]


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
    #: What plans use, unless ``may_replace_target`` allows the method itself.
    reference: Reference
    may_replace_target: bool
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

    def trials(self) -> dict[str, Array]:
        """A few named draws and steps, which must come out the same in every process."""

    def is_deterministic(self, seed: int) -> bool:
        """Whether the problem has the same solution on every path."""


#: ``draw(plan, first, stop)`` yields the summaries of those samples, in order.
Draw = Callable[[Plan, int, int], Iterator[Summary]]
