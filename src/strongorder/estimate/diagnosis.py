"""Reasons to distrust a fitted order. Each is a sentence that names the mesh and the remedy."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..arrays import Array
from .fit import Estimate

#: Below this, the spread of the errors is too poorly known for an interval.
MIN_SAMPLES = 30
#: A mean that fewer paths than this carry, and fewer than a tenth of them, is not trusted.
MIN_CARRIERS = 8
#: A change of slope counts when it exceeds this, and twice ``tol``.
MIN_BEND = 0.1
#: Each check of shape raises a false alarm at most this often, even at its threshold.
FALSE_ALARM = 1e-3
#: Adaptive runs aim at this share of ``precision``. The rest is margin against false verdicts.
AIM = 0.7


class Bend(NamedTuple):
    """The slope at the coarse and at the fine end."""

    coarse: float
    fine: float


def samples_needed(estimate: Estimate, half_width: float, precision: float) -> int | None:
    """About how many samples bring the interval within ``precision``, with the usual margin."""
    if estimate.samples is None or not math.isfinite(half_width):
        return None
    needed = max(estimate.samples * (half_width / (AIM * precision)) ** 2, 2 * MIN_SAMPLES)
    return int(round(needed, 1 - int(math.log10(needed))))


def rounding(estimate: Estimate, i: int) -> str:
    return (
        f"The error on {estimate._mesh_name(i)} is {estimate.errors[i]:.2g}, zero or at rounding "
        "level, so the order is not measurable: use a problem that the method does not solve "
        "exactly, or coarser meshes."
    )


def coarse_target(estimate: Estimate, target_checks: Sequence[tuple[float, float]]) -> str | None:
    """Judge the pairs that :class:`Summary` describes, by medians: one wild path decides nothing.

    A rough noise moves the target at random, which leaves the error as it is until the movement
    is large. A smooth one moves it along the error, which matters much sooner.
    """
    if not target_checks:
        return None
    movement, change = np.median(target_checks, axis=0)
    if movement < 0.5 and (movement < 0.15 or abs(change) < 0.12):
        return None
    return (
        f"The target is too coarse for this method: on a coarser mesh of its own it moves by "
        f"{movement:.0%} of the error on {estimate._mesh_name(-1)}, so raise target_steps, or "
        "give an exact or higher-order target."
    )


def dominated(estimate: Estimate) -> str | None:
    if estimate._carriers is None or estimate.samples is None:
        return None
    thin = np.flatnonzero(estimate._carriers < min(MIN_CARRIERS, estimate.samples / 10))
    if len(thin) == 0:
        return None
    i = int(thin[0])
    carriers = estimate._carriers[i]
    return (
        f"A few paths dominate the mean error on {estimate._mesh_name(i)} (about {carriers:.0f} of "
        f"{estimate.samples:,}), as when a method is unstable on rare paths: use finer meshes or "
        "a more stable method, or more samples if the tail is merely heavy."
    )


def _bounds(estimate: Estimate, weights: Array) -> tuple[float, float]:
    """Bounds on a weighted sum of log errors, which sampling noise seldom crosses."""
    value, spread = estimate._contrast(weights)
    margin = float(special.stdtrit(estimate._dof, 1 - FALSE_ALARM)) * spread
    return value - margin, value + margin


def _local_weights(estimate: Estimate) -> Array:
    return np.diff(np.eye(len(estimate.dts)), axis=0) / np.diff(np.log(estimate.dts))[:, None]


def growth(estimate: Estimate) -> str | None:
    for i, weights in reversed(list(enumerate(_local_weights(estimate)))):
        if _bounds(estimate, weights)[1] < -MIN_BEND:
            return (
                f"The errors grow from {estimate._mesh_name(i)} to {estimate._mesh_name(i + 1)}: "
                "check that the method is consistent with the target and stable on these meshes."
            )
    return None


def levelling(estimate: Estimate, expected: float, bend: Bend | None) -> str | None:
    is_flat = _bounds(estimate, _local_weights(estimate)[-1])[1] < MIN_BEND
    is_flattening = bend is not None and bend.fine < min(bend.coarse, 0.75 * expected)
    if not (is_flat or is_flattening):
        return None
    return (
        f"The errors level off (local order {estimate.local_orders[-1]:.2f} at "
        f"{estimate._mesh_name(-1)}), so the method converges to something other than the target: "
        "check that both solve the same equation."
    )


def _end_slopes(estimate: Estimate) -> tuple[Array, Array]:
    """The weights that give a fitted parabola's slope at the coarse and at the fine end."""
    x = np.log(estimate.dts) - np.log(estimate.dts).mean()
    curvature, slope, _ = np.linalg.pinv(np.vander(x, 3))
    return slope + (x[0] + x[1]) * curvature, slope + (x[-2] + x[-1]) * curvature


def may_bend(estimate: Estimate) -> bool:
    """Whether the slope seems to bend, but more samples are needed to tell."""
    if len(estimate.dts) < 3:
        return False
    low, high = _bounds(estimate, np.subtract(*_end_slopes(estimate)))
    size, margin = abs(low + high) / 2, (high - low) / 2
    return size > MIN_BEND and size - margin <= MIN_BEND and margin > MIN_BEND


def bend_of(estimate: Estimate, tol: float) -> Bend | None:
    """The slopes at both ends, if they differ by more than noise and tol."""
    local = estimate.local_orders
    if len(local) < 2:
        return None
    changes = np.diff(local)
    if not estimate.stderrs.any() and changes.min() < 0 < changes.max():
        return None  # scatter in a table without error bars, not a trend
    coarse, fine = _end_slopes(estimate)
    low, high = _bounds(estimate, coarse - fine)
    if max(low, -high) <= max(MIN_BEND, 2 * tol):
        return None
    return Bend(estimate._contrast(coarse)[0], estimate._contrast(fine)[0])


def bending(estimate: Estimate) -> str:
    local = estimate.local_orders
    return (
        f"The slope is still bending, from {local[0]:.2f} at {estimate._mesh_name(0)} to "
        f"{local[-1]:.2f} at {estimate._mesh_name(-1)}: finer meshes are needed."
    )


def imprecision(estimate: Estimate, half_width: float, precision: float) -> str:
    meshes = f"{estimate._mesh_name(0)} to {estimate._mesh_name(-1)}"
    known = f"the order on {meshes} is known to ±{half_width:.3f}, and precision is {precision:g}"
    needed = samples_needed(estimate, half_width, precision)
    if estimate.samples is None:
        return f"The standard errors are too large: {known}, so draw more samples or add meshes."
    if estimate.samples < MIN_SAMPLES:
        return (
            f"Too few samples: {estimate.samples} cannot show the spread of the errors on "
            f"{meshes}, so draw about {max(min(needed or 0, 1000), 200):,} samples."
        )
    amount = f"about {needed:,}" if needed else "many more"
    if estimate._budget is not None:
        return (
            f"The sampling budget (max_samples={estimate._budget:,}) ran out or cannot suffice: "
            f"{known}, so allow {amount} samples, or widen the range of meshes."
        )
    return f"Too few samples: with {estimate.samples:,}, {known}, so draw {amount} samples."
