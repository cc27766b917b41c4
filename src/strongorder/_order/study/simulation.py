"""Draws the paths of a study, and counts their work."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from ..._support.interrupt import checkpoint
from ..estimate.table import Table
from . import budget
from .ladder import Ladder
from .source import Draw, Family, Plan, Request, Source

log = logging.getLogger("strongorder.study")


class Watcher(Protocol):
    def begin(self, task: str, first: int, total: int) -> None: ...

    def advance(self, samples: int, table: Callable[[], Table] | None) -> None: ...


class Simulation:
    def __init__(self, source: Source, request: Request, draw: Draw, watcher: Watcher) -> None:
        self.source, self.request, self._draw, self._watcher = source, request, draw, watcher
        #: The work so far. That of a table on the user's own meshes does not count.
        self.spent = 0.0
        #: Whether every path gives the same errors, so that one path is enough.
        self.is_deterministic = False
        #: The most paths that a ladder may have.
        self.most_paths = request.max_ladder_samples
        self._rounds, self._table_batch = 0, (set[int](), 0)

    def share(self, share: float) -> float:
        return share * self.request.max_work

    def usual(self, share: float) -> float:
        """That share of the budget, or of the default one if max_work is lower."""
        return share * max(self.request.max_work, budget.USUAL_WORK)

    def left(self, share: float = 1.0) -> float:
        """What remains of that share of the budget."""
        return max(self.share(share) - self.spent, 0)

    def cost(self, plan: Plan, paths: int | None = None) -> float:
        """The work of that many paths, or of as many as the plan starts with."""
        return self.source.work(plan, 1 if self.is_deterministic else paths or plan.samples or 1)

    def ladder_plan(
        self, family: Family, top: int, rungs: int = budget.RUNGS, *, telescopes: bool = False
    ) -> Plan:
        """Meshes down from ``top``, each against the exact solution or else against the next."""
        source, ratio = self.source, family.ratio
        steps = [top // ratio**i for i in reversed(range(rungs)) if top % ratio**i == 0]
        steps = [n for n in steps if n >= family.coarsest]
        reference = source.reference if source.has_exact_target and not telescopes else None
        steps += [] if reference else [ratio * top]
        noise_steps = steps[-1] * source.noise_refinement
        plan = Plan(tuple(steps), noise_steps, reference, is_trial=True, may_be_refused=True)
        return self.batched(replace(plan, telescopes=telescopes))

    def batched(self, plan: Plan, work: float = 0, most: int | None = None) -> Plan:
        """Return the plan with its first number of paths.

        That is as many as ``work`` buys, or as many as cost little more than a few do.
        """
        most = self.most_paths if most is None else most
        usual = budget.TELESCOPED_PATHS if plan.telescopes else self.source.kind.effort.paths
        paths = 1 if self.is_deterministic else min(usual, max(most, 1))
        plan = replace(plan, samples=paths)
        work = max(work, budget.BULK * self.cost(plan))
        while not self.is_deterministic and 2 * paths <= most:
            if self.cost(larger := replace(plan, samples=2 * paths)) >= work:
                break
            plan, paths = larger, 2 * paths
        return self.in_the_tables_batches(plan)

    def with_cheap_target(self, plan: Plan, refinement: int, paths: int | None = None) -> Plan:
        """Return the plan with a finer reference, up to that refinement, as long as this is cheap.

        A compiled reference costs little beside a solver in Python.
        """
        most = budget.BULK * self.cost(plan, paths)
        while plan.refinement < refinement:
            if self.cost(finer := plan.with_target(2 * plan.refinement), paths) > most:
                break
            plan = finer
        return plan

    def keep_batches_of(self, table: Ladder) -> None:
        if self.source.takes_batches and not self.is_deterministic:
            self._table_batch = set(table.plan.steps), self.source.job(table.plan).lanes

    def in_the_tables_batches(self, plan: Plan) -> Plan:
        """Return the plan with the batch size of the table, if that is cheap.

        A solver in JAX is compiled anew for each shape, so it should see only one on each given
        mesh.
        """
        meshes, paths = self._table_batch
        if plan.telescopes or meshes.isdisjoint(plan.steps) or paths > self.most_paths:
            return plan
        alike = replace(plan, samples=paths)
        return alike if self.cost(alike) <= max(self.cost(plan), budget.CHEAP) else plan

    def detect_determinism(self, plan: Plan) -> None:
        """Find out whether one path is enough.

        The method or the reference may have randomness of its own, which two paths reveal.
        """
        if self.source.is_deterministic(self.request.seed):
            pair = self.new(replace(plan, is_trial=True, round=-1, samples=2))
            summary = self.extend(pair, 2).summary
            self.is_deterministic = summary.target_failed or (
                not summary.fault and np.array_equal(summary.sums[0], summary.sums[1], True)
            )

    def new(self, plan: Plan) -> Ladder:
        """Return a ladder with no paths yet.

        Unless it is the table, its paths will be independent of all others.
        """
        if plan.is_trial and not plan.round:
            self._rounds += 1
            plan = replace(plan, round=self._rounds)
        return Ladder(self.source, plan, self.request.seed, is_deterministic=self.is_deterministic)

    def extend(self, ladder: Ladder, paths: int) -> Ladder:
        """Draw until it has that many paths, or a fault makes more pointless."""
        checkpoint()
        plan, summary, before = ladder.plan, ladder.summary, ladder.paths
        task = f"looking at N = {plan.steps[-1]}" if plan.is_trial else "sampling"
        self._watcher.begin(task, before, paths)
        if plan.is_trial or plan.is_chosen:
            self.spent += self.cost(plan, paths - before)
        for part in self._draw(plan, before, paths):
            ladder.absorb(part)
            self._watcher.advance(part.count, None if plan.is_trial else lambda: ladder.table)
            if summary.fault or (summary.failures and not plan.is_trial):
                break
            checkpoint()
        log.debug("%d paths on %s. The work so far is %.2g.", summary.count, plan, self.spent)
        return ladder
