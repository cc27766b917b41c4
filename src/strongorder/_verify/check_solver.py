"""``check_solver``: picks the equations, takes each through its trial, and reports."""

import math
import time
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .._problems.equations.diffusion import Calculus
from .._problems.equations.generic import NoiseClass, Recipe
from .._problems.equations.problem import equation_of
from .._problems.methods.method import MethodLike, checked_method
from .._problems.methods.plain_function import PlainFunction
from .._problems.noises.noise import Noise
from .._report import listening
from .._report.solver_checks import Check, Row
from .._support import validate
from .._support.interrupt import TimeIsUp, until
from . import failure_message
from .solver_report import SolverReport
from .trial import Finding, Trial, beyond

#: The highest orders that can be told from the next lower ones, before rounding hides them.
_HIGHEST_OF_ODE, _HIGHEST_OF_SDE = 8, {"strong": 2, "weak": 3}


def check_solver(
    method: MethodLike,
    *,
    strong: float | None = None,
    weak: float | None = None,
    noise: NoiseClass | Noise = "general",
    calculus: Calculus = "ito",
    systems: bool = True,
    seed: int = 0,
    max_seconds: float | None = None,
    uneven: bool = False,
    strict: bool = False,
) -> SolverReport:
    """Check that a method has at least these orders on a whole class of equations.

    The test equations are nonlinear, have the time in every coefficient, start later than 0, and
    have unequal numbers of states and noises. Their coefficients take one state, or a batch of
    states on the last axis, from NumPy, PyTorch, JAX or Numba. The check measures the local error
    of single steps. It also solves whole paths on meshes, time spans and batches that tend to
    expose bugs. Under pytest, every check appears in the summary and the reports.

    Source: Milstein and Tretyakov (2004), in :doc:`/references`.

    Parameters
    ----------
    method : method or callable
        A step or a whole solver as a :doc:`plain function </solvers>`, or any other method.
    strong : float, optional
        The claimed strong order, which may be up to 2 for an SDE and otherwise up to 8.
    weak : float, optional
        The claimed weak order, which may be up to 3 for an SDE and otherwise up to 8. Give one
        claim or both.
    noise : str or Noise, default "general"
        The class of equations. For an :class:`SDE` it is ``"additive"``, ``"scalar"`` (one Wiener
        process), ``"diagonal"``, ``"commutative"`` or ``"general"``. It is ``"none"`` for an
        :class:`ODE`, and a :class:`Noise` for a :class:`RODE`. Diagonal noise comes with
        ``diagonal=True``, or as a matrix if the solver takes only that.
    calculus : {"ito", "stratonovich"}, default "ito"
        The sense in which the SDEs are meant.
    systems : bool, default True
        Whether the equations are systems. Otherwise they are scalar.
    seed : int, default 0
        The seed of the coefficients of the equations, and of any sampling.
    max_seconds : float, optional
        A limit on the time. When it is up, the check ends after the solver's current call. The
        report then lists the remaining claims as "not refuted", and says that the time ran out.
    uneven : bool, default False
        Whether to try meshes whose steps differ in length too, among them one with a very short
        last step. A solver that takes the whole mesh must then get the lengths from its times.
    strict : bool, default False
        Whether a claim that could be neither confirmed nor refuted is a failure. Otherwise such a
        check passes, and the report's ``decided`` is false.

    Returns
    -------
    SolverReport
        The measured orders.

    Raises
    ------
    AssertionError
        If the method lacks a claimed order. The message gives the size of the defect, and says
        which features of an equation expose it.
    TypeError, ValueError
        If no order is claimed, a claim is too high to be checked, or the method cannot solve this
        class of equations.

    Examples
    --------
    >>> def midpoint(f, t, x, dt):
    ...     return x + dt * f(t + dt / 2, x + dt / 2 * f(t, x))
    >>> round(so.check_solver(midpoint, strong=2, noise="none").strong)
    2
    """
    __tracebackhide__ = True
    method = checked_method("method", method)
    first = Recipe(noise, calculus, 2 if validate.flag("systems", systems) else None, 3, seed)
    claims = _checked_claims({"strong": strong, "weak": weak}, first)
    if isinstance(method, PlainFunction):  # a wrong name has nothing to do with any one equation
        equation_of(first.problem()).check(method, "method")
    second = first.but(states=first.states and 3, processes=2, seed=seed + 1)
    trials = [Trial(method, first, claims)]
    trials.append(Trial(method, second, claims, trials[0]))
    stages = [Trial.by_single_steps, Trial.by_whole_paths, Trial.by_monte_carlo]
    if validate.flag("uneven", uneven):
        stages.insert(2, Trial.on_uneven_meshes)
    is_strict, deadline = validate.flag("strict", strict), validate.deadline(max_seconds)
    findings = _Findings(trials, claims)
    try:
        with until(deadline), np.errstate(all="ignore"):  # an overflow is reported in words
            failure = findings.gather(stages)
    except TimeIsUp:
        failure = ""
        findings.notes["The time ran out (max_seconds) before every claim was measured."] = None
    except Exception as error:
        listening.announce(findings.check(f"{type(error).__name__}: {error}"))
        raise
    listening.announce(check := findings.check(failure))
    if is_strict and check.verdict == "inconclusive":
        failure = "The check could neither confirm nor refute a claim, which strict=True rejects."
    if failure:
        raise AssertionError(f"{failure}\n\n{check.table()}")
    return SolverReport(check)


class _Findings:
    def __init__(self, trials: list[Trial], claims: dict[str, float]) -> None:
        self._found: dict[Trial, list[Finding]] = {trial: [] for trial in trials}
        self._claims, self._is_complete, self._started = claims, False, time.perf_counter()
        #: Sentences for the report, each once and in order.
        self.notes: dict[str, None] = {}

    def gather(self, stages: Sequence[Callable[[Trial], Iterator[Finding]]]) -> str:
        """Go on to the first failure, and return its message."""
        for stage in stages:
            for trial, own in self._found.items():
                for found in stage(trial):
                    own.append(found)
                    self.notes |= dict.fromkeys(filter(None, [found.note]))
                    if found.reading.holds is False:
                        return failure_message.message(trial, found, self._claims[found.kinds[0]])
                    self.notes |= dict.fromkeys(filter(None, [str(found.reading)]))
        self._is_complete = True
        return ""

    def check(self, failure: str) -> Check:
        rows = [self._row(trial, kind) for trial in self._found for kind in self._claims]
        failed = [row for row in rows if row.holds is False][:1]
        return Check(
            tuple(failed or rows), tuple(self.notes), failure, time.perf_counter() - self._started
        )

    def _row(self, trial: Trial, kind: str) -> Row:
        own = [found for found in self._found[trial] if kind in found.kinds]
        held = {found.reading.holds for found in own}
        holds = False if False in held else (self._is_complete and None not in held) or None
        if holds is False:
            own = own[-1:]
        orders = [found.reading.order for found in own if not math.isnan(found.reading.order)]
        ways = ", ".join(dict.fromkeys(found.way for found in own)) or "nothing"
        order = min(orders, default=math.nan)
        return Row(str(trial.recipe), kind, self._claims[kind], order, holds, ways)


def _checked_claims(given: dict[str, float | None], recipe: Recipe) -> dict[str, float]:
    claims = {
        k: validate.real(k, claim, above=0) for k, claim in given.items() if claim is not None
    }
    if not claims:
        raise ValueError("check_solver needs a claim: pass strong, weak or both, as in strong=1.")
    for kind, claim in claims.items():
        if claim > (highest := _HIGHEST_OF_SDE[kind] if recipe.is_sde else _HIGHEST_OF_ODE):
            raise beyond(kind, claim, highest, "for this class of equations")
    return claims
