"""A convergence study: what to compare, and how to run it."""

import contextlib
import dataclasses
import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from .._engine import norms
from .._engine.engine import Design, Engine, given_target, reference_of
from .._engine.functionals import takes_a_path
from .._engine.parallel import workers
from .._order.estimate.claim import Claim
from .._order.estimate.evidence import Estimate, Evidence, Setting
from .._order.estimate.kinds import KindName
from .._order.estimate.outcomes import Cause, Missing
from .._order.estimate.table import IntervalName, Table
from .._order.study import budget
from .._order.study.loop import Findings, Study
from .._order.study.simulation import Simulation
from .._order.study.source import Plan, Request, Unsolvable
from .._problems import laws
from .._problems.equations.problem import Problem, equation_of
from .._problems.methods.explicit import Euler
from .._problems.methods.method import Method
from .._problems.methods.wrappers import MethodLike, checked_method
from .._report import remedies
from .._report.progress import Progress
from .._support import validate
from .._support.interrupt import TimeIsUp
from .result import ConvergenceResult

ErrorName = Literal["strong", "final", "pathwise", "variance"]
#: How much finer than the finest of given meshes the default target is.
_REFINEMENT = 64
#: The meshes of the table, where a run that should choose them finds none.
_USUAL_STEPS = 64, 128, 256, 512
#: The default of ``max_samples``, and how many times more paths the table of a weak error may have.
_MAX_SAMPLES, _WEAK_FACTOR = 100_000, 20


@dataclass(frozen=True)
class ConvergenceSuite:
    """A convergence study of one method on one equation.

    The suite solves the equation with several time steps along the same sample paths, and estimates
    the order at which the error falls. Call :meth:`run`, or return the suite from a test that is
    marked with :func:`convergence_order`.

    Parameters
    ----------
    problem : RODE, SDE or ODE
        The equation.
    steps : sequence of int, optional
        The number of time steps of each mesh in the error table. Give two or more, in any order. By
        default the run chooses meshes on which the slope is near its limit, and ``result.steps``
        lists them.
    method : method or callable, default Euler()
        The method under test. It is a built-in method, a :doc:`plain function </solvers>`, or a
        function in a wrapper such as :class:`BatchMethod`.
    target : method or callable, optional
        The method that computes the reference solution. The error table measures against it, and it
        shows whether ``method`` solves the right equation. The default is the problem's ``exact``.
        Without that, it is :class:`Milstein` for an SDE, :class:`Heun` for a random ODE, and a
        method of order 8 for an ODE. An implicit method replaces the last two where they are
        unstable. A method that is more accurate than the default is measured against itself on a
        finer mesh. A :class:`PathMethod` is taken to be exact. If ``target`` is ``method`` itself,
        the run still holds it to the declared equation, by a comparison with a built-in method.
    target_steps : int, optional
        The number of steps of the reference solution, on whose mesh the noise is drawn. Each of
        ``steps`` must divide it. By default it is 64 times the largest of ``steps``, or less where
        that suffices.
    samples : int, optional
        The number of sample paths in the error table. By default the run chooses it, and takes one
        path of a deterministic problem.
    norm : {"euclidean", "l1", "rms"} or callable, default "euclidean"
        The norm of the difference of two states. A function of your own gets that difference, which
        is a vector of length 1 for a real scalar equation.
    moment : float, default 1
        The power of the error that is averaged. 1 gives the mean error, and 2 gives the
        root-mean-square error.
    strides : sequence of int, optional
        For a PDE, one number for each of ``steps``. That mesh solves for ``x0[::stride]``, and is
        compared with the same entries of the reference solution. ``f`` must then take its spatial
        grid from ``len(x)``.
    max_samples : int, optional
        The most paths that the run may choose for any one set of meshes. The default is 100,000.
        With ``weak`` it is 20 times as many in the error table, and elsewhere as many as
        ``max_work`` allows.
    error : {"strong", "final", "pathwise", "variance"}, default "strong"
        ``"strong"`` is the largest mean error over time, ``"final"`` is the mean error at the last
        time, and ``"pathwise"`` is the mean of each path's largest error. ``"variance"`` needs
        ``weak``. It is the variance of the difference in that function between a mesh and the one
        twice as fine, whose order is the β of multilevel Monte Carlo.
    weak : callable, optional
        A test function ``phi`` of the last state. The suite then measures the weak error ``|E
        phi(X_N(T)) - E phi(X(T))|``. A function ``phi(t, x)`` with two required parameters gets one
        whole path, as the times of its mesh and the states with time on the first axis.
    exact_mean : float, optional
        The known value of ``E phi(X(T))``, which then replaces the reference solution. A scheme
        that draws its own increments from ``paths.rng`` needs it.
    tolerances : sequence of float, optional
        Two or more tolerances in place of ``steps``, for a :class:`BatchMethod` that chooses its
        own steps. It reads ``paths.tolerance`` and ``paths.brownian``, and returns final states.
        The order is measured against the tolerance, or against the mean step if the solver calls
        ``paths.record_steps``.
    look_further : bool, default True
        Whether a few paths are also solved on much finer meshes, to find the limit of the slope. If
        this is false and ``steps`` is given, the verdict is about those meshes alone.
    max_work : float, default 2e10
        The most work that the run may spend, apart from an error table on given ``steps``. The unit
        is one compiled step of one equation along one path, and a step in Python counts as 1,000.
        The default is about a minute on one slow core. A limit that keeps the run from the meshes
        that it needs makes the verdict inconclusive.

    Raises
    ------
    TypeError, ValueError
        If an argument is invalid, if two arguments conflict, or if the method cannot solve this
        kind of equation.

    Examples
    --------
    >>> problem = so.RODE(lambda t, x, y: -x + y, x0=stats.norm(), noise=so.Wiener())
    >>> result = so.ConvergenceSuite(problem).run()
    >>> result.check(expected=1.0).passed
    True
    """

    problem: Problem
    steps: Sequence[int] | None = None
    method: MethodLike = Euler()
    target: MethodLike | None = None
    target_steps: int | None = None
    samples: int | None = None
    norm: norms.Norm = "euclidean"
    moment: float = 1
    strides: Sequence[int] | None = None
    max_samples: int | None = dataclasses.field(default=None, kw_only=True)
    error: ErrorName = dataclasses.field(default="strong", kw_only=True)
    weak: Callable[..., float] | None = dataclasses.field(default=None, kw_only=True)
    exact_mean: float | None = dataclasses.field(default=None, kw_only=True)
    tolerances: Sequence[float] | None = dataclasses.field(default=None, kw_only=True)
    look_further: bool = dataclasses.field(default=True, kw_only=True)
    max_work: float = dataclasses.field(default=budget.USUAL_WORK, kw_only=True)

    def __post_init__(self) -> None:
        equation = equation_of(self.problem)
        equation.check(self._method, "method")
        if self._target is not None:
            equation.check(self._target, "target")
        self._check_kind()
        if not callable(self.norm):
            validate.choice("norm, if not a function,", self.norm, norms.NAMED)
        validate.real("moment", self.moment, at_least=1)
        counts = {"target_steps": None, "samples": validate.MAX_SAMPLES, "max_samples": None}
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
        if self.tolerances is not None:
            self._settle_tolerances()
        elif self.steps is not None or self.strides is not None:
            self._settle_meshes()
        self._plan()

    @property
    def _method(self) -> Method:
        return checked_method("method", self.method)

    @property
    def _target(self) -> Method | None:
        return None if self.target is None else checked_method("target", self.target)

    def _check_kind(self) -> None:
        validate.choice("error", self.error, get_args(ErrorName))
        if self.error == "variance":
            self._check_levels()
        if self.exact_mean is not None:
            validate.settle(self, exact_mean=validate.real("exact_mean", self.exact_mean))
            if self.weak is None:
                raise ValueError(
                    "exact_mean is the mean of a function of the last state, so it needs that "
                    "function: pass weak=lambda x: x for the mean of the state itself."
                )
            if self.target is not None:
                raise ValueError(
                    "exact_mean cannot go with a target, which it replaces. Leave out one of them."
                )
        if self.weak is None:
            return
        if not takes_a_path(self.weak):
            remedy = "It takes one state, or the times and the states of one path."
            validate.signature("weak", self.weak, ["x"], remedy)
        elif self.tolerances is not None:
            raise ValueError(
                "With tolerances a solver returns only its last state, so weak must be a function "
                "of that one state."
            )
        for name, default in {
            "error": "variance" if self.error == "variance" else "strong",
            "norm": "euclidean",
            "moment": 1,
            "strides": None,
        }.items():
            if np.any(getattr(self, name) != default):
                raise ValueError(
                    f"weak cannot go with {name}={getattr(self, name)!r}: a weak error is the "
                    f"difference of two means at the last time. Leave out weak or {name}."
                )

    def _check_levels(self) -> None:
        if self.weak is None:
            raise ValueError(
                'error="variance" is the variance of a function of the solution, so it needs that '
                "function: pass weak=lambda x: x for the last state itself."
            )
        for name in ("exact_mean", "tolerances"):
            if getattr(self, name) is not None:
                raise ValueError(
                    f'error="variance" cannot go with {name}, since it compares each mesh with the '
                    f"one twice as fine. Leave out {name}."
                )
        if self.samples == 1 or (
            equation_of(self.problem).is_random is False and laws.is_constant(self.problem.x0)
        ):
            raise ValueError(
                'error="variance" needs paths that differ: a random problem, and samples above 1.'
            )

    def _settle_tolerances(self) -> None:
        if self.steps is not None or self.strides is not None:
            raise ValueError(
                "tolerances cannot go with steps or strides, since such a solver chooses its own "
                "steps. Leave out one of them."
            )
        if not self._method.traits.takes_paths or self._target == self._method:
            raise TypeError(
                "tolerances need a method that is a BatchMethod, or a function of paths, and reads "
                "paths.tolerance, and another one as any target."
            )
        if self.error == "pathwise":
            raise ValueError("With tolerances the error is at the last time. Leave out error.")
        given = validate.real_array("tolerances", self.tolerances)
        values = {validate.real("Each of tolerances", each, above=0) for each in given.ravel()}
        if given.ndim != 1 or len(values) < 2:
            raise ValueError(
                f"tolerances must hold at least two distinct numbers, such as [1e-3, 1e-4, 1e-5], "
                f"got {self.tolerances!r}."
            )
        validate.settle(self, tolerances=tuple(sorted(values, reverse=True)))

    def _settle_meshes(self) -> None:
        if self.steps is None:
            raise ValueError("strides need steps, with one mesh for each stride. Pass steps too.")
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
        validate.settle(self, steps=tuple(stride_of))
        if self.strides is not None:
            validate.settle(self, strides=tuple(stride_of.values()))

    def _plan(self) -> Plan:
        steps = (
            (1,) * len(self.tolerances) if self.tolerances else tuple(self.steps or _USUAL_STEPS)
        )
        common, finest = math.lcm(*steps), steps[-1]
        suggested = common * -(-_REFINEMENT * finest // common)
        fine = self.target_steps or suggested
        if fine > validate.MAX_STEPS:
            raise ValueError(
                f"target_steps would be {fine:,}, over the limit of {validate.MAX_STEPS:,}. "
                "Use fewer steps, or steps with a smaller common multiple."
            )
        if fine % common:
            raise ValueError(
                f"target_steps={fine} must be a multiple of each of steps {list(steps)}. "
                f"Use {suggested}, or leave it out."
            )
        equation = equation_of(self.problem)
        target = given_target(equation, self._target, self.exact_mean)
        is_approximate = target is None or target._is_step(equation.kind) or target == self._method
        if fine == finest and is_approximate:
            raise ValueError(
                f"target_steps={fine} must be finer than the finest of steps, unless the target is "
                f"exact. Use {suggested}, or leave it out."
            )
        return Plan(steps, fine, reference_of(self._method, target))

    def _design(self, trial_steps: int) -> Design:
        steps = self.steps or _USUAL_STEPS
        strides = None if self.strides is None else dict(zip(steps, self.strides, strict=True))
        tolerances = tuple(self.tolerances or ())
        kind: KindName = "final" if tolerances else self.error
        if self.weak and kind != "variance":
            kind = "weak"
        measure = kind, self.norm, self.moment, self.weak, self.exact_mean
        # No mesh of the table, whose batches keep one shape for a solver that compiles for each.
        spare = next(n for n in itertools.count(16, 16) if n not in steps)
        return Design(
            self.problem,
            self._method,
            self._target,
            *measure,
            strides,
            tolerances,
            trial_steps,
            spare,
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
        engine, request = self._request(seed, goal, deadline)
        with _study(engine, request, threads, executor, progress) as study:
            found = study.run()
        estimate = Estimate.of(found.table.table, self._evidence(found, engine, request))
        if found.refusal:
            sentence = remedies.refusal(found.refusal)
            warnings.warn(f"{sentence} The verdict rests on coarser ones.", stacklevel=3)
        return ConvergenceResult._of(estimate, self)

    def _table_like(
        self, earlier: Estimate, seed: int, executor: workers.Cluster | None, deadline: float
    ) -> Table | Missing | None:
        """The error table on the meshes of an earlier result, and with its paths if it has this
        seed. None if this suite has other meshes.
        """
        if (plan := self._plan_of(earlier)) is None:
            return None
        engine, request = self._request(seed, Claim(0), deadline, plan)
        if not (self.samples or earlier.sampling.deterministic):
            request = dataclasses.replace(request, samples=earlier.samples)
        try:
            with _study(engine, request, None, executor, None) as study:
                table = study.table_alone()
        except TimeIsUp:
            return Missing(Cause.OUT_OF_TIME)
        except Unsolvable:
            return Missing(Cause.REFUSED)
        return table.fault if table.summary.fault or table.summary.failures else table.table

    def _request(
        self, seed: int, goal: Claim, deadline: float, stored: Plan | None = None
    ) -> tuple[Engine, Request]:
        plan = dataclasses.replace(stored or self._plan(), samples=self.samples)
        finds_meshes = self.steps is self.tolerances is stored is None
        engine = Engine(self._design(4096 if finds_meshes else plan.target_steps))
        fixed_target = bool(self.target_steps or stored)
        if not fixed_target:
            plan = plan.with_target(engine.default_refinement(plan.steps[-1]))
        most = (self.max_samples or _MAX_SAMPLES,) * 2
        if self.weak and not self.max_samples:
            most = _WEAK_FACTOR * _MAX_SAMPLES, validate.MAX_SAMPLES
        looks = self.look_further and engine.family is not None
        options = finds_meshes, fixed_target, looks, seed, goal, self.samples
        return engine, Request(plan, *options, *most, self.max_work, deadline)

    def _evidence(self, found: Findings, engine: Engine, request: Request) -> Evidence:
        plan, summary, ending = found.table.plan, found.table.summary, found.evidence.ending
        setting = Setting(
            chose_meshes=request.finds_meshes,
            target_steps=plan.target_steps,
            reference=plan.reference,
            fixed_target=request.fixed_target,
            is_own_target=request.plan.reference == "itself",
            exact_mean=self.exact_mean,
            max_samples=None if request.samples else request.max_samples,
            stiffness=0.0 if self.tolerances else engine.stiffness,
            advice=engine.advice(found.table),
            evaluations=engine.evaluations(plan),
            seconds=summary.seconds / summary.count if summary.points else None,
        )
        return dataclasses.replace(
            found.evidence,
            obstacle=remedies.obstacle(ending, self.max_work, found.width_in_reach),
            caveats=remedies.caveats(found.raised or {}, found.refusal, found.finite_share)
            + engine.calling,
            setting=setting,
        )

    def _plan_of(self, earlier: Estimate) -> Plan | None:
        """The plan of an earlier result, with what this suite fixes. None if they conflict."""
        if earlier.steps is None or self.tolerances or self.steps not in (None, earlier.steps):
            return None
        setting = earlier.evidence.setting
        fine = self.target_steps or setting.target_steps
        try:
            plan = dataclasses.replace(self, steps=earlier.steps, target_steps=fine)._plan()
        except ValueError:
            return None
        is_replaced = plan.reference == "built-in" and setting.reference in ("itself", "implicit")
        reference = setting.reference if is_replaced else plan.reference
        return dataclasses.replace(
            plan, reference=reference, is_chosen=setting.chose_meshes, may_be_refused=True
        )


@contextlib.contextmanager
def _study(
    engine: Engine,
    request: Request,
    threads: int | None,
    executor: workers.Cluster | None,
    progress: bool | None,
) -> Iterator[Study]:
    workers.checked_executor(executor)
    with (
        workers.drawing(engine, request.seed, threads, executor) as draw,
        contextlib.closing(Progress(progress)) as bar,
        np.errstate(all="ignore"),  # the verdict reports zeros and overflows in words
    ):
        yield Study(Simulation(engine, request, draw, bar))


def _whole_numbers(name: str, values: object) -> list[int]:
    if not isinstance(values, Iterable) or getattr(values, "ndim", 1) != 1:
        raise TypeError(f"{name} must be a sequence with one number for each mesh, got {values!r}.")
    return [
        validate.integer(f"Each of {name}", value, at_most=validate.MAX_TABLE_STEPS)
        for value in values
    ]
