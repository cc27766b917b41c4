"""Draws the paths of a study, and counts their work."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from ..checks import MAX_STEPS
from ..estimate import thresholds as limits
from ..estimate.fit import Estimate
from ..estimate.summary import Summary
from . import targets
from .ladder import Ladder
from .source import Draw, Plan, Request, Source

log = logging.getLogger("strongorder.study")


class Watcher(Protocol):
    def begin(self, task: str, first: int, total: int) -> None: ...

    def advance(self, samples: int, estimate: Callable[[], Estimate] | None) -> None: ...


class Simulation:
    def __init__(self, source: Source, request: Request, draw: Draw, watcher: Watcher) -> None:
        self.source, self.request, self._draw, self._watcher = source, request, draw, watcher
        self.first_paths = limits.FIRST_WEAK_PATHS if source.is_weak else limits.FIRST_PATHS
        #: The work so far. That of a table on the user's own meshes does not count.
        self.spent = 0.0
        #: Whether one path tells all.
        self.is_deterministic = False
        self.look_work = limits.LOOK_SHARE * request.max_work
        self.hopeless_work = limits.HOPELESS_SHARE * request.max_work
        self._rounds = 0

    @property
    def left(self) -> float:
        return max(self.request.max_work - self.spent, 0)

    @property
    def search_left(self) -> float:
        return limits.SEARCH_SHARE * self.request.max_work - self.spent

    def cost(self, plan: Plan, paths: int | None = None) -> float:
        """That of some paths, by default those that a ladder starts with."""
        plan = plan if paths else self.batched(plan)
        return self.source.work(plan, 1 if self.is_deterministic else paths or plan.samples or 1)

    def can_repeat(self, ladder: Ladder) -> bool:
        return ladder.work < limits.REPEAT_SHARE * self.search_left

    def batched(self, plan: Plan) -> Plan:
        """With the paths to start on. A solver that costs by the step gets more for little more."""
        first = plan.samples or self.first_paths
        counts = [first << i for i in range(1 if plan.samples else 4)]
        counts = [1] if self.is_deterministic else counts
        costs = [self.source.work(replace(plan, samples=count), count) for count in counts]
        return replace(plan, samples=counts[sum(c < limits.BULK * costs[0] for c in costs) - 1])

    def affordable(
        self, like: Plan, top: int, floor: int, allowance: float | None = None
    ) -> Plan | None:
        """The finest ladder that the search can pay for, from ``top`` to just above ``floor``."""
        allowance = self.search_left if allowance is None else allowance
        while top > floor:
            plan = like.halving(top)
            if plan.target_steps <= MAX_STEPS and self.cost(plan) <= allowance:
                return plan
            top //= 2
        return None

    def detect_determinism(self, plan: Plan) -> None:
        """The method or the target may have randomness of its own, which two paths show."""
        if self.source.is_deterministic(self.request.seed):
            summary = self.draw(replace(plan, is_trial=True, round=2**16), 2).summary
            self.is_deterministic = summary.target_failed or (
                not summary.fault and np.array_equal(summary.sums[0], summary.sums[1], True)
            )

    def ladder(self, plan: Plan) -> Ladder:
        """A few fresh paths, and more if most of them have no error."""
        self._rounds += 1
        plan = replace(self.batched(plan), round=self._rounds)
        ladder = self.draw(plan, plan.samples or 1)
        while ladder.is_sparse and self.can_repeat(ladder):
            ladder = self.extend(ladder, 2 * ladder.paths)
        return ladder

    def with_sound_target(self, plan: Plan, draw: Callable[[Plan], Ladder]) -> Ladder:
        ladder, tried, is_free = draw(plan), set(), not (plan.is_trial or plan.is_chosen)
        while True:
            for other in targets.alternatives(ladder):
                if other.reference in tried or other.target_steps > MAX_STEPS:
                    continue
                # The table comes after the search, which may have spent all of its own share.
                spare = min(self.look_work, self.left) * plan.is_chosen
                if is_free or self.cost(other, ladder.paths) <= max(self.search_left, spare):
                    log.info("The target is unstable or too coarse, so try %s.", other)
                    if targets.is_better(again := draw(other), ladder):
                        tried |= {ladder.plan.reference} - {other.reference}
                        ladder = again
                        break
                    tried.add(other.reference)
            else:
                return ladder

    def draw(self, plan: Plan, paths: int) -> Ladder:
        return self.extend(Ladder(self.source, plan, Summary(0, 0), self.is_deterministic), paths)

    def extend(self, ladder: Ladder, paths: int) -> Ladder:
        """Draw until it has that many paths, or a fault makes more pointless."""
        plan, summary, before = ladder.plan, ladder.summary, ladder.paths
        task = f"looking at N = {ladder.top}" if plan.is_trial else "sampling"
        self._watcher.begin(task, before, paths)
        estimate = None if plan.is_trial else lambda: replace(ladder).estimate
        for part in self._draw(plan, before, paths):
            summary.absorb(part)
            self._watcher.advance(part.count, estimate)
            if summary.fault or (summary.failures and not plan.is_trial):
                break
        if plan.is_trial or plan.is_chosen:
            self.spent += self.cost(plan, summary.count - before)
        log.debug("%d paths on %s. The work so far is %.2g.", summary.count, plan, self.spent)
        return replace(ladder)  # which forgets what was read from fewer paths
