"""The message of a failure. It finds what a defect needs, by trying simpler equations."""

import contextlib
import math
import textwrap
import time
from collections.abc import Callable, Iterator

from .._order.estimate.outcomes import Cause, Defect, Need
from .._problems.equations.generic import Recipe
from .._support.interrupt import TimeIsUp, until
from .reading import Reading
from .trial import Finding, Trial

# The order on a simpler equation counts as restored from this far below the claim, if it has
# also risen by as much.
_SHORTFALL = 0.2
# The verdict is known by now, so a clock may limit the search for its cause to so many seconds.
_PATIENCE = 10


def _simpler(recipe: Recipe) -> Iterator[tuple[Recipe, str, str]]:
    """Each with the words for itself, and for the equation that failed."""
    drift, does, is_so = "the drift" if recipe.is_sde else "f", "it does", "it is not"
    if recipe.is_backward:  # the forward equations have passed
        yield recipe.but(is_backward=False), "the time runs forward", "it runs backward"
        return
    yield recipe.but(starts_late=False), "the time starts at 0", "it starts later"
    yield recipe.but(timed_drift=False), f"{drift} does not depend on time", does
    yield recipe.but(curved_drift=False), f"{drift} is linear", is_so
    if not recipe.is_sde:
        return
    if recipe.sign != "positive":
        yield recipe.but(sign="positive"), "the diffusion is positive (positive=True)", is_so
    yield recipe.but(has_drift=False), "there is no drift", "there is one"
    yield recipe.but(timed_diffusion=False), "the diffusion does not depend on time", does
    autonomous = recipe.but(timed_drift=False, timed_diffusion=False)
    yield autonomous, "no coefficient depends on time", "they do"
    if recipe.noise != "additive":
        yield recipe.but(curved_diffusion=False), "the diffusion is linear", is_so
        other = ("ito", "Itô") if recipe.calculus != "ito" else ("stratonovich", "Stratonovich")
        yield recipe.but(calculus=other[0]), f"the equation is read as {other[1]}'s", is_so
    if recipe.noise not in ("additive", "diagonal"):
        yield recipe.but(noise="additive"), "the noise is additive", is_so
    if recipe.noise == "general" and recipe.processes > 1:
        yield recipe.but(noise="commutative"), "the noises commute", "they do not"
    if recipe.processes > 1 and recipe.noise != "diagonal":
        yield recipe.but(processes=1), "there is one Wiener process", "there are several"
    if recipe.states and recipe.processes not in (1, recipe.states):
        more = "more" if recipe.processes > recipe.states else "fewer"
        square = recipe.but(processes=recipe.states)
        yield square, "there are as many noises as states", f"there are {more}"


def _needs(
    recipe: Recipe, found: float, claim: float, order: Callable[[Recipe], float]
) -> Iterator[str]:
    """A sentence for each simplification that restores the claimed order."""
    for simpler, without, with_it in _simpler(recipe):
        restored = math.nan
        with contextlib.suppress(Exception):  # a solver may refuse such an equation
            restored = order(simpler)
        if restored >= max(claim - _SHORTFALL, found + _SHORTFALL):
            figure = f"{restored:.1f}" if restored < claim + 1.2 else f"above {claim:g}"
            yield f"The order is {figure} when {without}, and {abs(found):.1f} when {with_it}."


def message(trial: Trial, kind: str, found: Finding, reading: Reading) -> str:
    recipe, claim = trial.recipe, trial.standards[kind].claim
    hints = [] if reading.outcome == Defect(Cause.CRASH) else list(trial.hints())
    paragraphs = [
        " ".join([f"The solver does not have {kind} order {claim:g}.", *hints, str(reading)])
    ]
    has_a_cause = hints or (reading.term and reading.term.is_rounding)
    if found.order_on and not (has_a_cause or math.isnan(reading.order)):
        try:
            with until(time.monotonic() + _PATIENCE):
                paragraphs += _needs(recipe, reading.order, claim, found.order_on)
        except TimeIsUp:
            paragraphs.append("The time ran out before all simpler equations were tried.")
    lines = [textwrap.fill(paragraph, 96) for paragraph in paragraphs]
    if found.need is not Need.ORDER:  # a suite would try neither awkward nor uneven meshes
        return "\n".join([*lines, f"The equation is {recipe.source()}, on another span."])
    is_weak = kind == "weak" and recipe.noise != "none"
    weak = ", weak=lambda x: np.sum(x * x)" if is_weak else ""
    return "\n".join(
        [
            *lines,
            "To see the defect in a convergence study, which may need fine meshes, run:",
            f"    problem = {recipe.source()}",
            f"    so.ConvergenceSuite(problem, method=...{weak}).run()",
        ]
    )
