"""``check_solver``: picks the equations, takes each through its trial, and reports."""

import numpy as np

from .._order.estimate.outcomes import Need
from .._problems.equations.generic import NoiseClass, Recipe
from .._problems.equations.problem import equation_of
from .._problems.equations.stochastic import Calculus
from .._problems.methods.wrappers import MethodLike, checked_method
from .._problems.noises.noise import Noise
from .._report import listening
from .._support import validate
from .._support.interrupt import TimeIsUp, until
from .findings import Findings, Stage
from .solver_report import SolverReport
from .trial import Trial, beyond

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
    seed: int | None = None,
    max_seconds: float | None = None,
    uneven: bool = False,
    backward: bool = False,
    positive: bool = False,
    strict: bool = True,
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
    seed : int, optional
        The seed of the coefficients of the equations, and of any sampling. The default is that of
        ``--order-seed`` under pytest, and otherwise 0.
    max_seconds : float, optional
        A limit on the time. When it is up, the check ends after the solver's current call. The
        remaining claims are then undecided. Under pytest, ``--order-max-seconds`` applies too.
    uneven : bool, default False
        Whether to try meshes whose steps differ in length too, among them one with a very short
        last step. A solver that takes the whole mesh must then get the lengths from its times.
    backward : bool, default False
        Whether to try a third equation too, whose time runs backward. Its steps are negative, and
        an increment ``dW`` has the variance ``-dt``.
    positive : bool, default False
        Whether every diffusion is positive, for a solver that floors a volatility. Otherwise the
        diffusions take both signs.
    strict : bool, default True
        Whether a claim that could be neither confirmed nor refuted is a failure. Otherwise such a
        check returns a report whose ``decided`` is false.

    Returns
    -------
    SolverReport
        The measured orders.

    Raises
    ------
    AssertionError
        If the method lacks a claimed order, crashes on some mesh, or leaves a claim undecided. The
        message gives the size of any defect, and says which features of an equation expose it.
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
    listener = listening.current()
    seed = listener.seed if seed is None else seed
    states = 2 if validate.flag("systems", systems) else None
    first = Recipe(noise, calculus, states, 3, seed, sign="mostly positive")
    claims = _checked_claims({"strong": strong, "weak": weak}, first)
    # A wrong name has nothing to do with any one equation.
    method._check(equation_of(first.problem()).kind, "method")
    second = first.but(
        states=first.states and 3, processes=2, seed=seed + 1, sign="mostly negative"
    )
    if validate.flag("positive", positive):
        first, second = first.but(sign="positive"), second.but(sign="positive")
    trials = [Trial(method, first, claims)]
    trials.append(Trial(method, second.with_a_lively_start(), claims, trials[0]))
    if validate.flag("backward", backward):
        trials.append(Trial(method, first.but(is_backward=True), claims))
    stages = [Stage(Need.ORDER, Trial.by_single_steps), Stage(Need.PATHS, Trial.by_whole_paths)]
    if validate.flag("uneven", uneven):
        stages.append(Stage(Need.UNEVEN, Trial.on_uneven_meshes))
    stages.append(Stage(Need.ORDER, Trial.by_monte_carlo))
    is_strict = validate.flag("strict", strict)
    deadline = min(validate.deadline(max_seconds), validate.deadline(listener.max_seconds))
    findings = Findings(trials, stages, seed)
    try:
        with until(deadline), np.errstate(all="ignore"):  # an overflow is reported in words
            findings.gather()
    except TimeIsUp:
        findings.run_out_of_time()
    except Exception as error:
        listener.heard.append(findings.check(f"{type(error).__name__}: {error}"))
        raise
    listener.heard.append(check := findings.check())
    if check.failure:
        raise AssertionError(f"{check.failure}\n\n{check.table()}")
    if is_strict and check.verdict != "confirmed":
        reasons = " and ".join(dict.fromkeys(row.reason for row in check.rows if row.reason))
        raise AssertionError(
            f"The check is inconclusive, because {reasons}. To get its report without a failure, "
            f"pass strict=False.\n\n{check.table()}"
        )
    return SolverReport(check)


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
