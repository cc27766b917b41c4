"""Draws the samples of a study, within its budget of work."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..estimate import diagnosis
from ..estimate.claim import Claim
from ..estimate.fit import Estimate, curve_of, noting
from ..estimate.resampling import from_summary
from ..estimate.shape import MIN_BEND, erratic_slope
from ..estimate.summary import GROUPS, Summary
from .source import Draw, Plan, Source

FIRST_ROUND = 2 * GROUPS
_FIRST_WEAK_ROUND = _HOPELESS_FROM = 4096
_WILD_FROM = 1024


class WildPaths(Exception):
    """A few paths take a wrong turn. On coarser meshes more do, which is cheaper to average."""


class Watcher(Protocol):
    def begin(self, task: str, first: int, total: int) -> None: ...

    def advance(self, samples: int, estimate: Callable[[], Estimate] | None) -> None: ...


@dataclass(frozen=True)
class Effort:
    """How many samples a table gets."""

    #: Its interval and ``precision`` say when an adaptive run may stop.
    goal: Claim
    samples: int | None
    max_samples: int
    #: A count to try first, and to keep if it meets ``precision`` at all.
    preferred: int | None = None
    #: Whether to give up early if wild paths make these meshes dear, as coarser ones are at hand.
    can_retreat: bool = False


class Sampler:
    def __init__(
        self, source: Source, draw: Draw, seed: int, max_work: float, watcher: Watcher
    ) -> None:
        self.source, self.seed, self.max_work = source, seed, max_work
        self._draw, self._watcher = draw, watcher
        #: The work done so far.
        self.spent = 0.0
        #: Whether one path tells all.
        self.deterministic = False
        self._rounds = 0

    @property
    def work_left(self) -> float:
        return self.max_work - self.spent

    def cost(self, plan: Plan, paths: float) -> float:
        paths = 1 if self.deterministic else paths
        return self.source.work(plan) * max(paths, self.source.fewest_paths)

    def on_fresh_paths(self, plan: Plan) -> Plan:
        self._rounds += 1
        return dataclasses.replace(plan, round=self._rounds)

    def dts(self, plan: Plan) -> Array:
        return self.source.duration / np.array(plan.steps)

    def detect_determinism(self, plan: Plan) -> None:
        """The method or the target may have randomness of its own, which two paths show."""
        if self.source.is_deterministic(self.seed):
            summary = Summary(0, 0)
            self.extend(dataclasses.replace(plan, is_survey=True, round=2**16), summary, 2)
            self.deterministic = summary.target_failed or (
                not summary.fault
                and np.array_equal(summary.sums[0], summary.sums[1], equal_nan=True)
            )

    def extend(self, plan: Plan, summary: Summary, total: int) -> None:
        """Draw until ``summary`` holds ``total`` samples, or a fault makes more pointless."""
        before = summary.count
        task = f"looking at N = {plan.steps[-1]}" if plan.is_survey else "sampling"
        self._watcher.begin(task, before, total)
        estimate = None if plan.is_survey else lambda: self._estimate(plan, summary)
        for part in self._draw(plan, before, total):
            summary.absorb(part)
            self._watcher.advance(part.count, estimate)
            if summary.fault or (summary.failures and not plan.round):
                break
        self.spent += self.cost(plan, summary.count - before)

    def table(self, plan: Plan, effort: Effort, *, may_move: bool) -> tuple[Estimate, Summary]:
        """Sample until the order is precise. ``may_move`` says that the run chose the meshes."""
        plan, summary = dataclasses.replace(plan, samples=effort.samples), Summary(0, 0)
        found = self._sample(plan, summary, effort, may_move)
        return self.source.annotated(found, plan, summary), summary

    def _sample(self, plan: Plan, summary: Summary, effort: Effort, may_move: bool) -> Estimate:
        most, goal = effort.max_samples, effort.goal
        unit = max(GROUPS, self.source.job(plan).lanes)  # a round ends where a batch does
        first = max(FIRST_ROUND, unit, _FIRST_WEAK_ROUND * self.source.is_weak)
        if may_move:
            if self.cost(plan, first) > self.max_work / 20:  # errors with little noise need no more
                first = max(unit, first // 2)
            affordable = max(self.work_left, self.max_work / 2) / self.source.work(plan)
            most = min(most, max(int(affordable) // unit * unit, first))
        if effort.preferred and effort.preferred % unit == 0:
            first = effort.preferred
        total: int | None = effort.samples or (1 if self.deterministic else min(first, most))
        while total is not None:
            self.extend(plan, summary, total)
            found = self._estimate(plan, summary)
            if effort.samples or self.deterministic or found.evidence.fault:
                return found
            low, high = found.interval(goal.confidence, goal.interval)
            half_width = math.inf if diagnosis.drowned(found) else (high - low) / 2
            is_preferred = total == effort.preferred and half_width <= goal.precision
            if is_preferred and not diagnosis.thin_meshes(found):
                break
            if diagnosis.unstable_meshes(found, summary.size) and (
                may_move or total >= _HOPELESS_FROM
            ):
                break
            needed = diagnosis.samples_needed(found, half_width, goal.precision) or 0
            is_dear = needed > 2 * total and self.cost(plan, needed) > self.max_work / 10
            if effort.can_retreat and total >= _WILD_FROM and is_dear:
                raise WildPaths
            total = _next_total(found, half_width, goal.precision, most, unit)
        if half_width <= goal.precision:
            return found
        if most < effort.max_samples:
            return noting(found, obstacle=self.out_of_work())
        return noting(found, exhausted_samples=effort.max_samples)

    def out_of_work(self) -> str:
        return f"The budget of work ran out (max_work={self.max_work:.3g}): raise it to go on."

    def _estimate(self, plan: Plan, summary: Summary) -> Estimate:
        moment, dts = self.source.moment, self.dts(plan)
        estimate = from_summary(
            summary, dts, moment, plan.steps, self.seed, deterministic=self.deterministic
        )
        if self.deterministic and (slope := erratic_slope(curve_of(estimate))):
            variance = slope.stderr**2 * len(dts) * np.log(dts).var()
            estimate = noting(estimate, covariance=variance * np.eye(len(dts)), dof=slope.dof)
        return noting(estimate, target_steps=plan.target_steps, reference=plan.reference)


def _next_total(
    estimate: Estimate, half_width: float, precision: float, most: int, unit: int
) -> int | None:
    """The sample count after another round, or None to stop."""
    drawn = estimate.samples or 0
    has_no_mean = (estimate.evidence.tail_index or math.inf) < 0.8
    is_wild = estimate.evidence.dof < 16  # a few paths set the width, and more will dilute them
    if drawn >= most or (drawn >= _HOPELESS_FROM and has_no_mean):
        return None
    total: float = 2 * drawn
    if half_width <= diagnosis.AIM * precision:
        if not (diagnosis.thin_meshes(estimate) or _may_bend(estimate)):
            return None
    elif diagnosis.drowned(estimate):
        # Even a mean at the top of its range would need more paths than there are.
        best = (estimate.stderrs / (estimate.errors + 3 * estimate.stderrs)).max() / precision
        if drawn * best**2 > 4 * most or not math.isfinite(best):
            return None
        total = 4 * drawn
    else:
        needed = diagnosis.samples_needed(estimate, half_width, precision) or math.inf
        if drawn >= _HOPELESS_FROM and needed > 4 * most and half_width > precision and not is_wild:
            return None
        total = min(max(1.1 * needed, 1.25 * drawn), (2 if is_wild else 4) * drawn)
    return min(math.ceil(total / unit) * unit, most)


def _may_bend(estimate: Estimate) -> bool:
    """Whether the slope seems to bend, but more samples are needed to tell."""
    bend = curve_of(estimate).bend()
    is_unsure = bend.margin() > MIN_BEND and not bend.surely_exceeds(MIN_BEND)
    return abs(bend.value) > MIN_BEND and is_unsure
