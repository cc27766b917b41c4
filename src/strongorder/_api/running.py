"""What every kind of study shares: its budgets, and the way from a request to a result."""

import abc
import contextlib
import dataclasses
import math
import warnings
from collections.abc import Iterable, Iterator
from typing import Generic, Self, TypeVar

import numpy as np

from .._engine import norms
from .._engine.parallel import workers
from .._order.estimate.claim import Claim
from .._order.estimate.evidence import Estimate, Evidence
from .._order.estimate.outcomes import Cause, Missing
from .._order.estimate.table import IntervalName, Table
from .._order.study.loop import Findings, Study
from .._order.study.simulation import Simulation
from .._order.study.source import Plan, Request, Source, Unsolvable
from .._report import remedies
from .._report.progress import Progress
from .._support import validate
from .._support.interrupt import TimeIsUp
from ..arrays import Array
from .result import ConvergenceResult

#: The default of ``max_samples``.
MAX_SAMPLES = 100_000
_TIMED_RUNS = 7
OwnSource = TypeVar("OwnSource", bound=Source)


class Runnable(abc.ABC, Generic[OwnSource]):
    norm: norms.Norm
    moment: float
    look_further: bool
    samples: int | None
    max_samples: int | None
    max_work: float

    @abc.abstractmethod
    def _request(
        self, seed: int, goal: Claim, deadline: float, stored: Plan | None = None
    ) -> tuple[OwnSource, Request]: ...

    @abc.abstractmethod
    def _evidence(self, found: Findings, source: OwnSource, request: Request) -> Evidence:
        """That of the study, with what only the source knows."""

    @abc.abstractmethod
    def _plan_of(self, earlier: Estimate) -> Plan | None:
        """The plan of an earlier result, with what this study fixes. None if they conflict."""

    def _settle_budgets(self) -> None:
        if not callable(self.norm):
            validate.choice("norm, if not a function,", self.norm, norms.NAMED)
        validate.real("moment", self.moment, at_least=1)
        counts = {"samples": validate.MAX_SAMPLES, "max_samples": None}
        for name, most in counts.items():
            if getattr(self, name) is not None:
                validate.settle(
                    self, **{name: validate.integer(name, getattr(self, name), at_most=most)}
                )
        validate.settle(
            self,
            look_further=validate.flag("look_further", self.look_further),
            max_work=validate.real("max_work", self.max_work, above=0),
        )

    def run(
        self,
        seed: int = 0,
        precision: float = 0.05,
        threads: int | None = None,
        executor: workers.Cluster | None = None,
        progress: bool | None = None,
        *,
        confidence: float = 0.95,
        interval: IntervalName = "joint",
        max_seconds: float | None = None,
    ) -> ConvergenceResult:
        """Draw the sample paths, and estimate the order.

        On one type of CPU, a seed gives the same result to the last bit, whatever the threads or
        the executor.

        Parameters
        ----------
        seed : int, default 0
            The seed of all random numbers. It must not be negative.
        precision : float, default 0.05
            The half-width that the confidence interval for the order should reach.
        threads : int, optional
            The number of threads. By default every core is used, and under pytest-xdist the cores
            are divided among the busy workers.
        executor : concurrent.futures.Executor or dask.distributed.Client, optional
            A pool of processes or a cluster to use in place of threads.
        progress : bool, optional
            Whether to show a progress bar. By default a long run shows one in a terminal or a
            notebook.
        confidence : float, default 0.95
            The level of the interval that ``precision`` refers to.
        interval : {"joint", "bonferroni"}, default "joint"
            The kind of interval for the slope of the error table.
        max_seconds : float, optional
            A limit on the time. When it is up, the run ends after the solver's current call. A
            measurement that is cut short makes the verdict inconclusive.

        Returns
        -------
        ConvergenceResult
            The errors, the estimated order, and its uncertainty.

        Raises
        ------
        ValueError
            If a function of the problem or of the method returns the wrong shape, or if the run
            would exceed a limit on memory. An exception from one of those functions is passed on.

        Warns
        -----
        UncompiledWarning
            If a function cannot be compiled, and so runs far more slowly.

        Examples
        --------
        >>> problem = so.RODE(lambda t, x, y: -x + y, x0=1, noise=so.Wiener())
        >>> result = so.ConvergenceSuite(problem).run(seed=1, precision=0.025)
        >>> round(result.limiting_order().value, 1)
        1.0
        """
        seed = validate.integer("seed", seed, at_least=0)
        goal = Claim(0, confidence=confidence, precision=precision, interval=interval)
        return self._run(
            seed, goal, threads, executor, progress, deadline=validate.deadline(max_seconds)
        )

    def _run(
        self,
        seed: int,
        goal: Claim,
        threads: int | None = None,
        executor: workers.Cluster | None = None,
        progress: bool | None = None,
        *,
        deadline: float = math.inf,
    ) -> ConvergenceResult:
        threads = None if threads is None else validate.integer("threads", threads)
        source, request = self._request(seed, goal, deadline)
        with _study(source, request, threads, executor, progress) as study:
            found = study.run()
        evidence = self._evidence(found, source, request)
        noun = found.table.table.levels.noun
        caveats = remedies.caveats(found.raised or {}, found.refusal, found.finite_share, noun)
        obstacle = remedies.obstacle(evidence.ending, self.max_work, found.width_in_reach)
        evidence = dataclasses.replace(
            evidence, obstacle=obstacle, caveats=caveats + evidence.caveats
        )
        estimate = Estimate.of(found.table.table, evidence)
        if further := self._further(estimate, found, goal):
            # Nobody has asked for those levels, so the solver may fail on them.
            with contextlib.suppress(Exception):
                more = further._run(seed, goal, threads, executor, progress, deadline=deadline)
                if not (more.evidence.fault or more.evidence.interruption or more.levels.flaw):
                    return more
        if found.refusal:
            sentence = remedies.refusal(found.refusal, noun)
            warnings.warn(f"{sentence} The verdict rests on coarser ones.", stacklevel=3)
        return ConvergenceResult._of(estimate, self)

    def _further(self, estimate: Estimate, found: Findings, goal: Claim) -> Self | None:
        """The study with more rows, if it has no search that would add them."""
        return None

    def _table_like(
        self, earlier: Estimate, seed: int, executor: workers.Cluster | None, deadline: float
    ) -> Table | Missing | None:
        """The error table on the meshes of an earlier result, and with its paths if it has this
        seed. None if this suite has other meshes.
        """
        if (plan := self._plan_of(earlier)) is None:
            return None
        source, request = self._request(seed, Claim(0), deadline, plan)
        if not (self.samples or earlier.sampling.deterministic):
            request = dataclasses.replace(request, samples=earlier.samples)
        try:
            with _study(source, request, None, executor, None) as study:
                table = study.table_alone()
        except TimeIsUp:
            return Missing(Cause.OUT_OF_TIME)
        except Unsolvable:
            return Missing(Cause.REFUSED)
        return table.fault if table.summary.fault or table.summary.failures else table.table

    def _seconds_like(self, earlier: Estimate) -> Array | None:
        """The method's time for one path on each mesh of a result, in the best of several runs.

        A single run would count the compilation, cold caches, and whatever else the machine did.
        """
        source, request = self._request(0, Claim(0), math.inf, self._plan_of(earlier))
        job = source.job(request.plan)
        paths = min(job.lanes, earlier.samples or 1)
        with np.errstate(all="ignore"):
            runs = [job.summarise(earlier.seed or 0, 0, paths) for _ in range(_TIMED_RUNS)]
        best = np.min([run.seconds for run in runs], axis=0) / paths
        return best if best.shape == earlier.dts.shape else None


@contextlib.contextmanager
def _study(
    source: Source,
    request: Request,
    threads: int | None,
    executor: workers.Cluster | None,
    progress: bool | None,
) -> Iterator[Study]:
    workers.checked_executor(executor)
    with (
        workers.drawing(source, request.seed, threads, executor) as draw,
        contextlib.closing(Progress(progress)) as bar,
        np.errstate(all="ignore"),  # the verdict reports zeros and overflows in words
    ):
        yield Study(Simulation(source, request, draw, bar))


def whole_numbers(name: str, values: object) -> list[int]:
    if not isinstance(values, Iterable) or getattr(values, "ndim", 1) != 1:
        raise TypeError(f"{name} must be a sequence with one number for each mesh, got {values!r}.")
    return [
        validate.integer(f"Each of {name}", value, at_most=validate.MAX_TABLE_STEPS)
        for value in values
    ]
