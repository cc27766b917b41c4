"""Finds what a defect needs, by trying the solver on simpler equations."""

import contextlib
from collections.abc import Callable, Iterator

from ..equations.generic import Recipe

# The order on a simpler equation counts as restored from this far below the claim.
_SHORTFALL = 0.2


def _simpler(recipe: Recipe) -> Iterator[tuple[Recipe, str, str]]:
    """Each with the words for itself, and for the equation that failed."""
    drift, does, is_so = "the drift" if recipe.is_sde else "f", "it does", "it is not"
    yield recipe.but(starts_late=False), "the time starts at 0", "it starts later"
    yield recipe.but(timed_drift=False), f"{drift} does not depend on time", does
    yield recipe.but(curved_drift=False), f"{drift} is linear", is_so
    if not recipe.is_sde:
        return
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


def needs(
    recipe: Recipe, found: float, claim: float, order: Callable[[Recipe], float]
) -> list[str]:
    """A sentence for each simplification that restores the claimed order."""
    sentences = []
    for simpler, without, with_it in _simpler(recipe):
        with contextlib.suppress(Exception):  # a solver may refuse such an equation
            if (restored := order(simpler)) >= claim - _SHORTFALL:
                figure = f"{restored:.1f}" if restored < claim + 1.2 else f"above {claim:g}"
                sentences.append(
                    f"The order is {figure} when {without}, and {abs(found):.1f} when {with_it}."
                )
    return sentences
