"""All that a study knows of what it measures."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Protocol

from ..arrays import Array
from ..estimate.claim import Claim
from ..estimate.evidence import Reference
from ..estimate.fit import Estimate
from ..estimate.summary import Summary
from ..estimate.thresholds import RUNGS


@dataclass(frozen=True)
class Plan:
    """Meshes to solve along shared paths."""

    steps: tuple[int, ...]
    target_steps: int
    reference: Reference
    #: Plans with different numbers draw independent paths. The table's is 0.
    round: int = 0
    #: A trial is rough: it keeps few times, and survives a coarse mesh that fails.
    is_trial: bool = False
    #: Whether the user's code may fail on these meshes, which then raises ``Unsolvable``.
    is_optional: bool = False
    #: Whether its summaries have a breakdown.
    in_parts: bool = False
    #: Whether the run chose these meshes, which may be very fine.
    is_chosen: bool = False
    #: How many paths it gets, if that is known beforehand.
    samples: int | None = None

    @property
    def refinement(self) -> int:
        return self.target_steps // self.steps[-1]

    def with_target(self, refinement: int) -> "Plan":
        """With the first target that holds every mesh and is this much finer than the finest."""
        common = math.lcm(*self.steps)
        return replace(self, target_steps=common * -(-refinement * self.steps[-1] // common))

    def halving(self, top: int) -> "Plan":
        """A ladder down from ``top``, with a target as much finer as this one's."""
        steps = tuple(top >> i for i in reversed(range(RUNGS)) if top % 2**i == 0)
        return replace(self, steps=steps, target_steps=top * self.refinement)

    def dense(self, top: int) -> "Plan":
        """Twice the meshes, for an order so high that few lie between the coarsest and rounding."""
        power = 1 << max(top.bit_length() - 1, 2)
        steps = {n for i in range(5) for n in (power >> i, 3 * (power >> i + 1)) if n}
        return replace(self, steps=tuple(sorted(steps)))

    def __str__(self) -> str:
        target = f"{self.reference} on N = {self.target_steps}"
        return f"N = {self.steps[0]} to {self.steps[-1]} (target: {target})"


@dataclass(frozen=True)
class Request:
    """What a suite asks of a study."""

    #: The table's plan. If the run finds the meshes, it serves where the run finds none.
    plan: Plan
    finds_meshes: bool
    fixed_target: bool
    looks: bool
    seed: int
    #: Its interval and ``precision`` say when to stop. Its order means nothing.
    goal: Claim
    #: The table's paths, if they are fixed, and else the most that it and any other ladder get.
    samples: int | None
    max_samples: int
    max_ladder_samples: int
    max_work: float
    #: A count to try first for the table, and to keep if it meets ``precision`` at all.
    preferred: int | None = None


class Unsolvable(Exception):
    """A mesh that nobody asked for is too large, or the user's code fails on it."""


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
    #: Whether the reference needs no finer mesh than the method.
    has_exact_target: bool
    #: What an adaptive solver is given in place of meshes, from loose to tight.
    tolerances: tuple[float, ...]
    #: Whether it can solve other meshes than those that the user gave.
    can_refine: bool
    #: Whether threads would only wait for one another.
    holds_the_gil: bool

    def job(self, plan: Plan) -> Job: ...

    def work(self, plan: Plan, paths: int) -> float:
        """What they cost, in compiled steps of one equation. It is a count, never a time."""

    def annotated(self, table: Estimate, plan: Plan, summary: Summary) -> Estimate:
        """The table with what only the source can tell: its costs, and any advice."""

    def trials(self) -> dict[str, Array]:
        """A few named draws and steps, which must come out the same in every process."""

    def is_deterministic(self, seed: int) -> bool:
        """Whether the problem has the same solution on every path."""


#: ``draw(plan, first, stop)`` yields the summaries of those samples, in order.
Draw = Callable[[Plan, int, int], Iterator[Summary]]
