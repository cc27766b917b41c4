"""A convergence study: what to compare, and the loop that draws its samples."""

import contextlib
import dataclasses
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import checks
from .engine import norms
from .engine.comparison import Comparison, Design
from .estimate import stopping
from .estimate.fit import Estimate
from .estimate.resampling import from_summary
from .estimate.summary import Summary
from .estimate.verdict import Claim
from .methods.base import Method, PathMethod, checked_method
from .methods.explicit import Euler, Heun
from .parallel import workers
from .problem import RODE, checked_problem
from .report.progress import Progress
from .result import ConvergenceResult

#: How much finer than the finest mesh the default target is.
_REFINEMENT = 64


@dataclass(frozen=True)
class ConvergenceSuite:
    """Measures a method's strong error on several meshes, against a target on the same paths.

    Parameters
    ----------
    problem
        The equation.
    steps
        The number of steps of each mesh: two or more, in any order.
    method
        The method under test.
    target
        What stands in for the true solution. The default is :class:`Heun`, never your own
        method, so convergence to a wrong limit shows. A :class:`PathMethod` is taken as exact.
    target_steps
        The mesh of the target and the noise. Each of ``steps`` must divide it. The default is
        the first such number that is at least 64 times the finest mesh.
    samples
        The number of paths. The default draws until the order is known to ``precision``.
    norm
        ``"euclidean"``, ``"l1"``, ``"rms"``, or a function of the difference vector.
    moment
        1 gives the mean error, and 2 the root-mean-square error.
    strides
        For a PDE, one number for each of ``steps``. That mesh solves for ``x0[::stride]``, and
        is compared with the same entries of the target. ``f`` takes its grid from ``len(x)``.
    max_samples
        The most paths to draw when ``samples`` is None.

    Examples
    --------
    >>> problem = so.RODE(lambda t, x, y: -x + y, x0=stats.norm(), noise=so.Wiener())
    >>> result = so.ConvergenceSuite(problem, steps=[64, 128, 256, 512]).run()
    >>> result.check(expected=1.0).passed
    True
    """

    problem: RODE
    steps: Sequence[int] = (64, 128, 256, 512)
    method: Method = Euler()
    target: Method | None = None
    target_steps: int | None = None
    samples: int | None = None
    norm: norms.Norm = "euclidean"
    moment: float = 1
    strides: Sequence[int] | None = None
    max_samples: int = dataclasses.field(default=100_000, kw_only=True)

    def __post_init__(self) -> None:
        checked_problem(self.problem)
        checked_method("method", self.method)
        if self.target is not None:
            checked_method("target", self.target)
        if not callable(self.norm):
            checks.choice("norm, if not a function,", self.norm, norms.NAMED)
        checks.real("moment", self.moment, at_least=1)
        for name in ("target_steps", "samples"):
            if getattr(self, name) is not None:
                checks.settle(self, **{name: checks.integer(name, getattr(self, name))})
        checks.settle(self, max_samples=checks.integer("max_samples", self.max_samples))
        self._settle_meshes()
        self._design()

    def _settle_meshes(self) -> None:
        steps = _whole_numbers("steps", self.steps)
        strides = (
            [1] * len(steps) if self.strides is None else _whole_numbers("strides", self.strides)
        )
        if len(strides) != len(steps) or len(set(zip(steps, strides, strict=True))) > len(
            set(steps)
        ):
            raise ValueError(
                f"strides must have one entry for each of steps {steps}, got {strides}."
            )
        stride_of = dict(sorted(zip(steps, strides, strict=True)))
        if len(stride_of) < 2:
            raise ValueError(
                f"steps must hold at least two distinct meshes, such as [64, 128], got {steps}."
            )
        checks.settle(self, steps=tuple(stride_of))
        if self.strides is not None:
            checks.settle(self, strides=tuple(stride_of.values()))

    def _design(self) -> Design:
        common, finest = math.lcm(*self.steps), self.steps[-1]
        suggested = common * -(-_REFINEMENT * finest // common)
        fine, target = self.target_steps or suggested, self.target or Heun()
        if fine > checks.MAX_STEPS:
            raise ValueError(
                f"target_steps would be {fine:,}, over the limit of {checks.MAX_STEPS:,}. "
                "Use fewer steps, or steps with a smaller common multiple."
            )
        if fine % common:
            raise ValueError(
                f"target_steps={fine} must be a multiple of each of steps {list(self.steps)}. "
                f"Use {suggested}, or leave it out."
            )
        if fine == finest and not isinstance(target, PathMethod):
            raise ValueError(
                f"target_steps={fine} must be finer than the finest of steps, unless the target is "
                f"an exact PathMethod. Use {suggested}, or leave it out."
            )
        strides = tuple(self.strides or [1] * len(self.steps))
        return Design(
            self.problem,
            tuple(self.steps),
            strides,
            self.method,
            target,
            fine,
            self.norm,
            self.moment,
        )

    def run(
        self,
        seed: int = 0,
        precision: float = 0.05,
        threads: int | None = None,
        executor: Any = None,
        progress: bool | None = None,
        *,
        confidence: float = 0.95,
        interval: str = "joint",
    ) -> ConvergenceResult:
        """Draw the samples and fit the order.

        On one type of CPU, a seed gives bitwise the same result for any threads or executor.

        Parameters
        ----------
        seed
            A whole number, 0 or more.
        precision
            With ``samples=None``, draw until the interval's half-width is safely below this.
        threads
            The default is every core, divided among the workers of pytest-xdist.
        executor
            A ``concurrent.futures.Executor`` or ``dask.distributed.Client``, in place of threads.
        progress
            Whether to show a bar. By default a long run does, in a terminal or a notebook.
        confidence, interval
            The interval that ``precision`` refers to.
        """
        seed = checks.integer("seed", seed, at_least=0)
        goal = Claim(0, confidence=confidence, precision=precision, interval=interval)
        threads = (
            workers.default_threads() if threads is None else checks.integer("threads", threads)
        )
        workers.checked_executor(executor)
        comparison = Comparison(self._design())
        with (
            workers.runner(comparison, seed, threads, executor) as run_batches,
            contextlib.closing(Progress(progress)) as bar,
        ):
            return ConvergenceResult._of(
                self._sample(run_batches, comparison.lanes, seed, goal, bar)
            )

    def _sample(
        self, run_batches: workers.Runner, lanes: int, seed: int, goal: Claim, bar: Progress
    ) -> Estimate:
        summary = Summary(0, 0)
        dts = np.diff(self.problem.t_span) / np.array(self.steps)

        def estimate() -> Estimate:
            return from_summary(summary, dts, self.moment, steps=self.steps, seed=seed)

        total = self.samples or min(stopping.FIRST_ROUND, self.max_samples)
        while True:
            bar.aim_at(total)
            batches = ((n, min(lanes, total - n)) for n in range(summary.count, total, lanes))
            for part in run_batches(batches):
                summary.absorb(part)
                bar.advance(part.count, estimate)
                if summary.fault:
                    break
            found = estimate()
            if self.samples:
                return found
            low, high = found.interval(goal.confidence, goal.interval)
            half_width = (high - low) / 2
            more = stopping.next_total(found, half_width, goal.precision, self.max_samples)
            if more is None:
                is_short = not found._fault and not half_width <= goal.precision
                return dataclasses.replace(found, _budget=self.max_samples if is_short else None)
            total = more


def _whole_numbers(name: str, values: Any) -> list[int]:
    if not isinstance(values, Iterable) or getattr(values, "ndim", 1) != 1:
        raise TypeError(f"{name} must be a sequence, one number a mesh, got {values!r}.")
    return [checks.integer(f"Each of {name}", value) for value in values]
