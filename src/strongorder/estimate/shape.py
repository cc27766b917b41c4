"""Judges the limit from the shape of the table alone, where nothing finer was solved."""

import dataclasses
import math

import numpy as np

from .claim import Claim, Finding
from .curve import Curve, Measured, Trend, slope_weights
from .fit import Estimate, curve_of, mesh_name

#: A change of slope from end to end counts when it exceeds this, and twice ``tol``.
MIN_BEND = 0.1
#: Errors with a smaller slope do not fall.
FLAT = 0.1

_IF_MEANS = " If these errors are Monte Carlo means, pass their stderrs."


def is_erratic(curve: Curve) -> bool:
    """Whether the errors scatter widely about their power law."""
    scatter = _scatter(curve)
    return scatter is not None and scatter.stderr > 0.015


def erratic_slope(curve: Curve) -> Measured | None:
    """On one path, jumps fall at other places in each mesh. Many meshes average that out."""
    return (
        _scatter(dataclasses.replace(curve, covariance=0 * curve.covariance))
        if len(curve) >= 8
        else None
    )


def objection(estimate: Estimate, claim: Claim, fits: bool) -> Finding | None:
    """Why the slope on these meshes cannot stand for the limit. ``fits`` is its own verdict."""
    curve = curve_of(estimate)
    is_bent = curve.bend().surely_exceeds(max(MIN_BEND, 2 * claim.tol))
    scatter = None if estimate.evidence.deterministic and erratic_slope(curve) else _scatter(curve)
    is_ragged = scatter and not (fits and 2 * scatter.stderr <= claim.precision)
    if (is_bent or is_ragged) and (skipped := _coarse_meshes_to_drop(curve, claim)):
        slope, first = curve[skipped:].slope().value, mesh_name(estimate, skipped)
        meshes = "the first mesh" if skipped == 1 else f"the first {skipped} meshes"
        return "inconclusive", (
            f"The errors follow a power law only from {first} on, with the slope {slope:.2f}: "
            f"drop {meshes}."
        )
    if scatter:
        return _scattered(estimate, claim, scatter) if is_ragged else None
    trend, last = curve.trend(), curve[-2:].slope()
    if last.surely_below(-FLAT):
        return "inconclusive" if fits else "refuted", (
            f"The errors grow from {mesh_name(estimate, -2)} to {mesh_name(estimate, -1)}: "
            "check that the method is consistent with the target and stable on these meshes."
        )
    if last.surely_below(FLAT) or (is_bent and heads_for_zero(trend)):
        return "inconclusive" if fits else "refuted", levelling(last.value, mesh_name(estimate, -1))
    if fits:
        is_high_throughout = claim.at_least and estimate.local_orders.min() >= claim.expected
        is_steady = not is_bent or is_high_throughout
        holds = is_steady and claim.is_near(trend.limit, trend.limit.margin())
        return None if holds else ("inconclusive", bending(estimate))
    if not claim.is_out_of_reach(trend) and trend.furthest != trend.slope.value:
        return "inconclusive", bending(estimate)
    if not is_bent:
        return None
    if not claim.is_out_of_reach(trend):
        return "inconclusive", bending(estimate)
    return "refuted", f"The slope {_course(estimate)}, and heads for {trend.limit.value:.2f}."


def heads_for_zero(trend: Trend) -> bool:
    return trend.limit.value < min(trend.slope.value, 2.5 * FLAT)


def levelling(slope: float, mesh: str, what: str = "The errors level off") -> str:
    return (
        f"{what} (local order {abs(slope) if slope > -0.005 else slope:.2f} at {mesh}), so the "
        "method converges to something other than the target: check that both solve the same "
        "equation."
    )


def bending(estimate: Estimate) -> str:
    local = estimate.local_orders
    direction = "rising" if local[-1] > local[0] else "falling"
    return (
        f"The slope is still bending, {_ends(estimate)}: finer meshes are needed while it is "
        f"still {direction}.{_IF_MEANS * _may_be_means(estimate)}"
    )


def _ends(estimate: Estimate) -> str:
    local = estimate.local_orders
    return (
        f"from {local[0]:.2f} at {mesh_name(estimate, 0)} to {local[-1]:.2f} at "
        f"{mesh_name(estimate, -1)}"
    )


def _course(estimate: Estimate) -> str:
    local = estimate.local_orders
    return f"{'rises' if local[-1] > local[0] else 'falls'} {_ends(estimate)}"


def _may_be_means(estimate: Estimate) -> bool:
    return estimate.samples is None and not estimate.stderrs.any()


def _coarse_meshes_to_drop(curve: Curve, claim: Claim) -> int:
    """How many coarse meshes hide a clean power law that fits the claim. 0 if there is none."""
    for skipped in range(1, len(curve) - 2):
        rest = curve[skipped:]
        slope, limit = rest.slope(), rest.trend().limit
        is_straight = abs(rest.bend().value) <= MIN_BEND and not _scatter(rest)
        if is_straight and claim.is_near(slope, slope.stderr) and claim.is_near(limit, 0.02):
            return skipped
    return 0


def _scatter(curve: Curve) -> Measured | None:
    """If the local orders zigzag beyond their noise, the slope with the error that this implies."""
    turns = [curve[i : i + 3].bend() for i in range(len(curve) - 2)]
    if not (any(t.surely_above(0.01) for t in turns) and any(t.surely_below(-0.01) for t in turns)):
        return None
    slope, weights = curve.slope().value, slope_weights(curve.log_dts)
    residuals = curve.log_errors - slope * curve.log_dts
    variance = float(np.var(residuals, ddof=2) * (weights @ weights))
    return Measured(slope, math.sqrt(variance), len(curve) - 2)


def _scattered(estimate: Estimate, claim: Claim, slope: Measured) -> Finding | None:
    local = estimate.local_orders
    is_far = not claim.is_near(slope, slope.margin(0.01))
    if is_far and not claim.fits(local.min(), local.max()):
        return None
    return "inconclusive", (
        f"The errors follow no power law: the local orders are "
        f"{', '.join(f'{order:.2f}' for order in local)}. Use finer meshes, or a wider range of "
        f"them.{_IF_MEANS * _may_be_means(estimate)}"
    )
