"""``check_solver``: picks the equations, and for each the way that can tell its orders."""

import functools
import textwrap
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import checks
from ..caching import cached_property
from ..equations.generic import Recipe
from ..interrupt import TimeIsUp, until
from ..methods.base import Method, checked_method
from ..noises.base import Noise
from . import diagnosis, local, moments, whole_paths
from .cubature import MAX_NORMALS_OF_DEGREE_7
from .local import LocalErrors, Reading
from .probe import Probe
from .report import Row, SolverReport

#: The highest orders that can be told from the next lower ones, before rounding hides them.
_HIGHEST_OF_ODE, _HIGHEST_OF_SDE = 8, {"strong": 2, "weak": 3}


def check_solver(
    method: Method,
    *,
    strong: float | None = None,
    weak: float | None = None,
    noise: str | Noise = "general",
    calculus: str = "ito",
    systems: bool = True,
    seed: int = 0,
    max_seconds: float | None = None,
) -> SolverReport:
    """Raise ``AssertionError`` unless a method has at least these orders on a class of equations.

    The equations are generic: nonlinear, with the time in every coefficient, a late start, and
    unequal numbers of states and noises. A solver reads them from ``paths.problem``, and their
    coefficients take one state, or a batch on the last axis. The message of a failure says what
    the defect needs in order to show, and on which equation a suite will show it.

    Source: Milstein and Tretyakov (2004), in :doc:`/references`.

    Parameters
    ----------
    method
        Any method that solves such equations.
    strong
        The claimed strong order: up to 2 for an SDE, and otherwise up to 8.
    weak
        The claimed weak order: up to 3 for an SDE, and otherwise up to 8. Give one claim or both.
    noise
        ``"none"`` for an :class:`ODE`, or a :class:`Noise` for a :class:`RODE`. For an
        :class:`SDE` it is ``"additive"``, ``"scalar"`` (one Wiener process), ``"diagonal"``,
        ``"commutative"`` or ``"general"``. Diagonal noise comes with ``diagonal=True``, or as a
        matrix if the solver raises on that.
    calculus
        ``"ito"`` or ``"stratonovich"``.
    systems
        If true the equations are systems, and if false they are scalar.
    seed
        It decides the coefficients, and any sampling.
    max_seconds
        When this time is up, the check ends after the solver's current call. The report then lists
        the claims that were not reached as "not refuted", and says that the time ran out.

    Examples
    --------
    >>> round(so.check_solver(so.RK4(), strong=4, noise="none").strong)
    4
    """
    __tracebackhide__ = True
    checked_method("method", method)
    first = Recipe(noise, calculus, 2 if checks.flag("systems", systems) else None, 3, seed)
    claims = _checked_claims({"strong": strong, "weak": weak}, first)
    recipes = first, first.but(states=first.states and 3, processes=2, seed=seed + 1)
    rows, notes = list[Row](), dict[str, None]()
    try:
        with until(checks.deadline(max_seconds)):
            for recipe in recipes:
                trial = _Trial(method, recipe, claims)
                for kind, claim in claims.items():
                    found = trial.finding(kind, claim)
                    order, holds, reason = found.reading
                    rows.append(Row(str(recipe), kind, claim, order, holds, found.way))
                    notes |= dict.fromkeys(filter(None, [found.note, reason * (holds is None)]))
                    if holds is False:
                        report = SolverReport((*rows,), (*notes,))
                        raise AssertionError(_message(trial, found, report))
    except TimeIsUp:
        planned = [(str(recipe), *each) for recipe in recipes for each in claims.items()]
        rows += [Row(*each, np.nan, None, "nothing") for each in planned[len(rows) :]]
        notes["The time ran out (max_seconds) before every claim was measured."] = None
    return SolverReport((*rows,), (*notes,))


def _checked_claims(given: dict[str, float | None], recipe: Recipe) -> dict[str, float]:
    claims = {k: checks.real(k, claim, above=0) for k, claim in given.items() if claim is not None}
    if not claims:
        raise ValueError("check_solver needs a claim: pass strong, weak or both, as in strong=1.")
    for kind, claim in claims.items():
        if claim > (highest := _HIGHEST_OF_SDE[kind] if recipe.is_sde else _HIGHEST_OF_ODE):
            raise _beyond(kind, claim, highest, "for this class of equations")
    return claims


def _beyond(kind: str, claim: float, highest: float, where: str) -> ValueError:
    return ValueError(
        f"{kind}={claim:g} is beyond what the check can resolve {where}. Claim at most "
        f"{highest:g}, and test the rest in a ConvergenceSuite."
    )


class _Finding(NamedTuple):
    reading: Reading
    way: str
    #: The order on another equation, found in the same way.
    order_on: Callable[[Recipe], float]
    note: str = ""


class _Trial:
    """A method on one equation."""

    def __init__(self, method: Method, recipe: Recipe, claims: dict[str, float]) -> None:
        self.method, self.recipe, self._strong = method, recipe, 0.0
        self._degree = 7 if claims.get("weak", 0) > 2 and recipe.is_sde else 5
        self._probe = None if isinstance(recipe.noise, Noise) else self._first_probe()

    def _first_probe(self) -> Probe:
        try:
            return Probe(self.method, self.recipe)
        except Exception as error:
            if self.recipe.noise == "diagonal" and self.recipe.states and not self.recipe.as_matrix:
                self.recipe = self.recipe.but(as_matrix=True)
                return self._first_probe()
            scalar = " If it solves only scalar equations, pass systems=False."
            error.add_note(
                f"check_solver gave the solver {self.recipe.source()}, whose coefficients take "
                f"one state or a batch on the last axis.{scalar * bool(self.recipe.states)}"
            )
            raise

    @cached_property
    def _obstacle(self) -> str:
        """Why Milstein's theorems do not apply, if they do not."""
        if self._probe is None:
            return "the noise is not white"
        if self._probe.is_random:
            return "it draws random numbers of its own, or reads the path inside a step"
        return "a step depends on earlier ones" * self._probe.has_memory()

    @cached_property
    def _local(self) -> LocalErrors | None:
        degree = 5 if self._obstacle else self._degree
        return LocalErrors(self._probe, degree) if self._probe else None

    def finding(self, kind: str, claim: float) -> _Finding:
        found = self._finding(kind, claim)
        if kind == "strong" and found.reading.holds:
            self._strong = claim
        return found

    def _finding(self, kind: str, claim: float) -> _Finding:
        method, probe = self.method, self._probe
        if probe and not np.isfinite(probe.first_result).all():
            failure = Reading(np.nan, False, "It returns NaN or overflows on a coarse mesh.")
            return _Finding(failure, "one run", lambda recipe: np.nan)
        if probe and self._degree > 5 and 2 * sum(probe.counts.values()) > MAX_NORMALS_OF_DEGREE_7:
            raise _beyond("weak", 3, 2, "with so many normals in a step")

        def by_cubature(recipe: Recipe) -> float:
            return LocalErrors(Probe(method, recipe), self._degree).reading(kind, claim).order

        if not (obstacle := self._obstacle) and self._local:
            if (reading := self._local.reading(kind, claim)).holds is not None:
                floor = self._local.floor
                note = f"A step's errors have a floor at {floor:.0e}, which hides smaller defects."
                return _Finding(reading, "cubature", by_cubature, note * (floor > 0))
            obstacle = reading.reason
        note = f"It took Monte Carlo, because {obstacle}."
        if kind == "weak" and self.recipe.is_sde and claim > moments.HIGHEST:
            raise _beyond(kind, claim, moments.HIGHEST, f"for this solver, as {obstacle}")
        is_sampled = probe and (probe.is_random or obstacle == local.NOT_SMOOTH)
        if kind == "weak" and probe and is_sampled and self.recipe.is_sde:
            if claim > 1 and not probe.is_repeatable:
                raise _beyond(kind, claim, 1, "unless the solver draws from paths.rng")
            return _Finding(
                moments.reading(probe, claim),
                "Monte Carlo, on single steps",
                lambda recipe: moments.reading(Probe(method, recipe), claim).order,
                note,
            )
        rough_order = functools.partial(whole_paths.rough_order, method, kind=kind, claim=claim)
        if kind == "weak" and claim <= self._strong:
            return _Finding(Reading(self._strong, True), "the strong order", rough_order)
        floor_size = self._local.floor if probe and not probe.is_random and self._local else 0.0
        reading = whole_paths.reading(method, self.recipe, kind, claim, floor_size)
        return _Finding(reading, "Monte Carlo", rough_order, note)


def _message(trial: _Trial, found: _Finding, report: SolverReport) -> str:
    _, kind, claim, order, *_ = report._rows[-1]
    try:
        needs = (
            [] if np.isnan(order) else diagnosis.needs(trial.recipe, order, claim, found.order_on)
        )
    except TimeIsUp:
        needs = ["The time ran out (max_seconds) before simpler equations could be tried."]
    weak = ", weak=lambda x: np.sum(x * x)" * (kind == "weak" and trial.recipe.noise != "none")
    paragraphs = [
        f"The solver does not have {kind} order {claim:g}. {found.reading.reason}",
        *(needs or ["No single simplification of the equation restores the order."]),
    ]
    return "\n".join(
        [
            *(textwrap.fill(paragraph, 96) for paragraph in paragraphs),
            "To see it in a suite, where a small defect may need fine meshes:",
            f"    problem = {trial.recipe.source()}",
            f"    so.ConvergenceSuite(problem, method=...{weak}).run()",
            "",
            str(report),
        ]
    )
