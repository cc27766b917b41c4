"""Orders from ordinary suites, for whatever the errors of single steps cannot tell."""

import functools
import math

import numpy as np

from .._api.result import ConvergenceResult
from .._api.suite import ConvergenceSuite
from .._order.estimate.claim import Claim
from .._order.estimate.decision import decide, read
from .._order.estimate.evidence import Ending
from .._problems.equations.generic import Recipe
from .._problems.methods.method import Method
from .._support.interrupt import checkpoint
from ..arrays import State
from .reading import Reading, order_below

# Orders mostly come in halves, so this is precise enough, and far cheaper than a suite's default.
_PRECISION, _WORK = 0.1, {"strong": 4e9, "weak": 1e9}
# A claim near a lower order needs more, but no suite gets sharper than this at that work.
_FINEST_PRECISION = 0.02
# Where a suite cannot decide, or has only coarse meshes, the nearest half decides.
_NEAREST = 0.25
# So many slopes between neighbouring meshes include a high one, if the errors only scatter.
_FINEST_SLOPES = 3
# The error of a typical method at dt = 1.
_CONSTANT = 0.03


def _phi(x: State) -> float:
    """It sees the mean and the spread of every component."""
    return np.sum(x * x + np.sin(2 * x))


def _suite(method: Method, recipe: Recipe, kind: str) -> "functools.partial[ConvergenceSuite]":
    weak = _phi if kind == "weak" and recipe.noise != "none" else None
    return functools.partial(
        ConvergenceSuite, recipe.problem(), method=method, weak=weak, max_work=_WORK[kind]
    )


def reading(method: Method, recipe: Recipe, kind: str, claim: float, floor: float) -> Reading:
    """A ``floor`` under the error of each step keeps it to meshes whose errors are above that."""
    below = order_below(claim, 1.0 if recipe.noise == "none" else 0.5)
    precision = _PRECISION * (2 if kind == "weak" else 1)  # whose orders come in whole numbers
    precision = min(precision, max((claim - below) / 2.5, _FINEST_PRECISION))
    suite, tol = _suite(method, recipe, kind), precision
    if floor and kind == "strong":
        finest = 2 ** int(np.clip(math.log2(_CONSTANT / floor) / (claim + 1), 3, 9))
        steps, tol = [finest // 4, finest // 2, finest], _NEAREST * max(claim / 2, 1)
        suite = functools.partial(suite, steps, look_further=False)
    result = suite().run(recipe.seed, precision)
    at_least = Claim(claim, tol, precision=precision, at_least=True)
    status, (order, low, high) = decide(result, at_least).status, read(result, at_least).order
    if status == "inconclusive":
        checkpoint()  # a run that the time limit cut short says nothing against the claim
        # A weak error that drowns in its noise is too small to speak against the claim.
        # Errors that scatter from mesh to mesh, as interpolated ones do, give the fit a low order
        # by chance. So none of the finest slopes may reach the claim either.
        most = high if kind == "weak" else max(order, *result.local_orders[-_FINEST_SLOPES:])
        if kind == "strong" and (floor or result.evidence.ending is Ending.ROUNDING):
            order = max(order, result.local_orders[-1])  # coarser meshes are far from it
        if not np.isfinite(result.errors).all() or most < claim - _NEAREST * max(claim / 2, 1):
            status = "refuted"
    # An interval that holds the usual order below the claim speaks for that order.
    if not floor and low - _FINEST_PRECISION <= below and status != "refuted":
        is_sharp = high - low <= 2 * precision
        is_below = is_sharp and below < high + _FINEST_PRECISION < claim
        status = "refuted" if is_below else "inconclusive"
    if status == "confirmed":
        return Reading(order, True)
    return Reading(order, None if status == "inconclusive" else False, _finding(result, at_least))


def _finding(result: ConvergenceResult, claim: Claim) -> str:
    """A verdict's own message would advise on options that a check does not have."""
    evidence, (order, low, high) = result.evidence, read(result, claim).order
    if not np.isfinite(result.errors).all():
        return "In a Monte Carlo run, it returns NaN or overflows."
    if evidence.stray and evidence.stray.is_sure:
        return f"On fine meshes, its error stays at about {evidence.stray.distance:.2g}."
    steps = (result.steps or (0,))[-1]
    return (
        f"Monte Carlo gives the order {order:z.2f}, with the 95% interval [{low:z.2f}, "
        f"{high:z.2f}], and an error of {result.errors[-1]:.2g} with N = {steps:,}."
    )


def rough_order(method: Method, recipe: Recipe, kind: str, claim: float) -> float:
    """Quick enough to try on many simpler equations."""
    steps = [n * (1 if kind == "weak" or claim > 2 else 8) for n in (4, 8, 16)]
    samples = 2**13 if kind == "weak" else None if recipe.noise == "none" else 128
    suite = _suite(method, recipe, kind)
    options = {"target_steps": 16 * steps[-1], "samples": samples, "look_further": False}
    order = suite(steps, **options).run(recipe.seed).order
    checkpoint()
    return order
