"""Orders from ordinary suites, for whatever the errors of single steps cannot tell."""

import contextlib
import functools
import math
from dataclasses import replace

import numpy as np

from .._api.result import ConvergenceResult, estimate_order
from .._api.suite import ConvergenceSuite
from .._engine import faults, refusals
from .._order.estimate.claim import Claim
from .._order.estimate.measurements import REQUIRED, measurements, order_of
from .._order.estimate.outcomes import Cause, Missing, Order
from .._order.estimate.table import mesh_name
from .._problems.equations.generic import Recipe
from .._problems.mesh import Mesh
from .._problems.methods.explicit import ExtrapolatedMidpoint
from .._problems.methods.method import Method
from .._support.interrupt import checkpoint
from ..arrays import State
from .probe import LANES, Crash, Probe, Refused
from .reading import Reading, Standard

# Orders mostly come in halves, so this is precise enough, and far cheaper than a suite's default.
_PRECISION, _WORK = 0.1, {"strong": 8e9, "weak": 2e9}
# A claim near a lower order needs more, but no suite gets sharper than this at that work.
_FINEST_PRECISION = 0.02
# On coarse meshes, the slope of a method of low order is within this of its limit.
_NEAREST = 0.25
# An error that scatters is measured on these meshes, until so many in a row are near rounding.
_COARSE_MESHES, _SCATTERING, _ROUNDING = range(6, 97), 8, 1e-12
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


def readings(
    method: Method, recipe: Recipe, kind: str, standard: Standard, floor: float
) -> list[Reading]:
    """A ``floor`` under the error of each step keeps it to meshes whose errors are above that."""
    claim = standard.claim
    precision = _PRECISION * (2 if kind == "weak" else 1)  # whose orders come in whole numbers
    precision = min(precision, max((claim - standard.rival) / 2.5, _FINEST_PRECISION))
    suite = _suite(method, recipe, kind)
    if not (floor and kind == "strong"):
        result = _run(suite(), recipe.seed, precision)
        return _readings(result, Claim(claim, precision, precision=precision))
    finest = int(np.clip(math.log2(_CONSTANT / floor) / (claim + 1), 3, 9))
    for n in (2**level for level in range(finest, 2, -1)):
        result = _run(suite([n // 4, n // 2, n], look_further=False), recipe.seed, precision)
        if not result.errors[-1] < 2 * n * floor:  # the floors of n steps can add up
            break
    return _readings(result, Claim(claim, _NEAREST * max(claim / 2, 1), precision=precision))


def _run(suite: ConvergenceSuite, seed: int, precision: float) -> ConvergenceResult:
    try:
        result = suite.run(seed, precision)
    except Exception as error:
        if refusals.is_deliberate(error):
            raise Refused(faults.described(error)) from error
        raise Crash(f"In a Monte Carlo run, it crashes with {faults.described(error)}.") from error
    checkpoint()  # the run has caught any end of the time, which must end the check too
    return result


def on_every_mesh(probe: Probe, standard: Standard, floor: float) -> list[Reading]:
    """The order for an ODE, from the errors on all coarse meshes and from several states.

    The error of an interpolated last state scatters from mesh to mesh, and at a high order it
    meets rounding too soon for a suite to see through that. Many meshes average it out, and twice
    the span has twice as many above rounding, or above the ``floor`` of single precision.
    """
    x0, (t0, t1) = probe.starts(LANES), probe.recipe.span
    span = t0, t0 + 2 * (t1 - t0)
    exact = Probe(ExtrapolatedMidpoint(), probe.recipe).solve(Mesh(*span, 128), x0, {})[-1]
    errors: dict[float, float] = {}
    for mesh in (Mesh(*span, steps) for steps in _COARSE_MESHES):
        with contextlib.suppress(Refused):
            errors[mesh.dt] = np.square(probe.solve(mesh, x0, {})[-1] - exact).mean() ** 0.5
        if max(list(errors.values())[-_SCATTERING:], default=1) < _ROUNDING:
            break
    # The floors of the steps add up as a random walk.
    errors = {dt: e for dt, e in errors.items() if not e < 3 * floor * (2 * (t1 - t0) / dt) ** 0.5}
    if sum(error > _ROUNDING for error in errors.values()) < _SCATTERING:
        return [Reading(Missing(Cause.ROUNDING))]
    result = estimate_order(list(errors), list(errors.values()))
    return _readings(
        result, Claim(standard.claim, min(_NEAREST, (standard.claim - standard.rival) / 4))
    )


def _readings(result: ConvergenceResult, claim: Claim) -> list[Reading]:
    """The claim's ``tol`` is the bias that its order may have, and widens the interval."""
    bias = claim.tol
    found, reason = measurements(result, claim), _finding(result)
    readings = []
    for outcome in (each for need in REQUIRED for each in found[need]):
        if isinstance(outcome, Order):
            outcome = replace(outcome, low=outcome.low - bias / 2, high=outcome.high + bias)
        because = f" But {outcome.cause.value}." if isinstance(outcome, Missing) else ""
        readings.append(Reading(outcome, reason + because))
    return readings


def _finding(result: ConvergenceResult) -> str:
    """A verdict's own message would advise on options that a check does not have."""
    evidence, (order, low, high) = result.evidence, order_of(result)
    if not np.isfinite(result.errors).all():
        return "In a Monte Carlo run, it returns NaN or overflows."
    if evidence.stray and evidence.stray.is_sure:
        return f"On fine meshes, its error stays at about {evidence.stray.distance:.2g}."
    return (
        f"Monte Carlo gives the order {order:z.2f}, with the 95% interval [{low:z.2f}, "
        f"{high:z.2f}], and an error of {result.errors[-1]:.2g} on {mesh_name(result, -1)}."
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
