"""A table whose every mesh is compared with the one twice as fine, and with no target."""

from dataclasses import replace

from .._order.estimate.summary import Summary
from .._order.study.source import Job, Plan


def in_pairs(plan: Plan, noise_refinement: int) -> Plan:
    """A plan that has each mesh and then its double, so that every other row is a wanted one."""
    steps = tuple(n * factor for n in plan.steps for factor in (1, 2))
    return replace(plan, steps=steps, reference=None).with_target(noise_refinement)


class LevelPairs:
    """The job of a plan, given the job of that plan in pairs."""

    def __init__(self, paired: Job) -> None:
        self._paired, self.lanes = paired, paired.lanes

    def summarise(self, seed: int, first: int, count: int) -> Summary:
        summary = self._paired.summarise(seed, first, count)
        if summary.fault:
            return summary
        return replace(
            summary,
            points=summary.points[::2],
            sums=summary.sums[:, ::2],
            squares=summary.squares[::2],
            failures={i // 2: text for i, text in summary.failures.items() if i % 2 == 0},
            rounding=summary.rounding[::2],
            breakdown=None,
            seconds=summary.seconds[::2],
            steps_taken=summary.steps_taken[::2],
        )
