"""A convergence study: what to compare, and how to run it."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, Self, get_args

import numpy as np

from .._engine import norms
from .._engine.engine import Design, Engine, given_target, reference_of
from .._engine.functionals import takes_a_path
from .._order.estimate.claim import Claim
from .._order.estimate.evidence import Estimate, Evidence, Setting, Stray
from .._order.estimate.kinds import KindName
from .._order.estimate.short_steps import Mismatch
from .._order.study import budget
from .._order.study.loop import Findings
from .._order.study.source import Plan, Request
from .._problems import laws
from .._problems.equations.problem import Problem, equation_of
from .._problems.methods.explicit import Euler
from .._problems.methods.method import Method
from .._problems.methods.wrappers import MethodLike, checked_method
from .._problems.schedule import Schedule, Timeline, checked_schedule
from .._report import remedies
from .._support import validate
from .running import MAX_SAMPLES, Runnable, whole_numbers
from .tightening import tighter

ErrorName = Literal["strong", "final", "pathwise", "variance"]
#: How much finer than the finest of given meshes the default target is.
_REFINEMENT = 64
#: The meshes of the table, where a run that should choose them finds none.
_USUAL_STEPS = 64, 128, 256, 512
#: The table of a weak error may have this many times the usual ``max_samples``.
_WEAK_FACTOR = 20


@dataclass(frozen=True)
class ConvergenceSuite(Runnable[Engine]):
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
        this is false and ``steps`` is given, the verdict is about those meshes alone. With
        ``tolerances``, it allows tighter ones where those leave the order of an ODE imprecise.
    max_work : float, default 2e10
        The most work that the run may spend, apart from an error table on given ``steps``. The unit
        is one compiled step of one equation along one path, and a step in Python counts as 1,000.
        The default is about a minute on one slow core. A limit that keeps the run from the meshes
        that it needs makes the verdict inconclusive.
    mesh : callable, optional
        A schedule of unequal steps. ``mesh(n)`` returns the ``n + 1`` times of a mesh of ``n``
        steps, from the first time of ``t_span`` to the last. The order is measured against the
        longest step. Each mesh must hold every ``k``-th time of the one with ``k`` times its steps.
        For an ODE it need not, and the error is then that at the last time.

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
    mesh: Schedule | None = dataclasses.field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        equation = equation_of(self.problem)
        equation.check(self._method, "method")
        if self._target is not None:
            equation.check(self._target, "target")
        self._check_kind()
        self._settle_budgets()
        if self.target_steps is not None:
            validate.settle(self, target_steps=validate.integer("target_steps", self.target_steps))
        self._check_mesh()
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

    def _check_mesh(self) -> None:
        if checked_schedule(self.mesh) is None:
            return
        if self.tolerances is not None:
            raise ValueError(
                "mesh cannot go with tolerances, since such a solver chooses its own steps. Leave "
                "out one of them."
            )
        equation, timeline = equation_of(self.problem), Timeline(self.problem.t_span, self.mesh)
        if not timeline.nests() and (equation.is_random is not False or self.error == "pathwise"):
            timeline.require_nesting()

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
        steps = whole_numbers("steps", self.steps)
        strides = (
            [1] * len(steps) if self.strides is None else whole_numbers("strides", self.strides)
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
        timeline = Timeline(self.problem.t_span, self.mesh)
        is_final = tolerances or (self.error == "strong" and not timeline.nests())
        kind: KindName = "final" if is_final else self.error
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
            timeline,
        )

    def _request(
        self, seed: int, goal: Claim, deadline: float, stored: Plan | None = None
    ) -> tuple[Engine, Request]:
        plan = dataclasses.replace(stored or self._plan(), samples=self.samples)
        finds_meshes = self.steps is self.tolerances is stored is None
        engine = Engine(self._design(4096 if finds_meshes else plan.target_steps))
        fixed_target = bool(self.target_steps or stored)
        if not fixed_target:
            plan = plan.with_target(engine.default_refinement(plan.steps[-1]))
        most = (self.max_samples or MAX_SAMPLES,) * 2
        if self.weak and not self.max_samples:
            most = _WEAK_FACTOR * MAX_SAMPLES, validate.MAX_SAMPLES
        looks = self.look_further and engine.family is not None
        options = finds_meshes, fixed_target, looks, seed, goal, self.samples
        return engine, Request(plan, *options, *most, self.max_work, deadline)

    def _evidence(self, found: Findings, engine: Engine, request: Request) -> Evidence:
        plan = found.table.plan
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
        )
        caveats = engine.calling
        if isinstance(found.evidence.equation, Stray | Mismatch) and engine.remembers():
            caveats += (remedies.DELAY,)
        return dataclasses.replace(found.evidence, caveats=caveats, setting=setting)

    def _further(self, estimate: Estimate, found: Findings, goal: Claim) -> Self | None:
        given = tuple(self.tolerances or ()) if self.look_further else ()
        more = given and tighter(given, estimate, found.table, goal, self.max_work)
        return dataclasses.replace(self, tolerances=given + more) if more else None

    def _plan_of(self, earlier: Estimate) -> Plan | None:
        if (
            earlier.against != "time step"
            or earlier.steps is None
            or self.tolerances
            or self.steps not in (None, earlier.steps)
        ):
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
