"""Reasons why no order can be measured. Each is a sentence that names the mesh and the remedy."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from .fit import Estimate, mesh_name

#: Below this, the spread of the errors is too poorly known for an interval.
MIN_SAMPLES = 30
#: A mean that fewer paths than this carry, and fewer than a tenth of them, is not trusted.
MIN_EFFECTIVE_SAMPLES = 8
#: Adaptive runs aim at this share of ``precision``. The rest is margin against false verdicts.
AIM = 0.7
#: A mean difference counts when it is this many standard errors from 0.
CLEAR = 4
# A tail index of 0.8 is seldom measured above the first, and all but never above the second.
_NO_MEAN, _HAS_MEAN = 1.3, 1.6


def samples_needed(estimate: Estimate, half_width: float, precision: float) -> int | None:
    """About how many samples bring the interval within ``precision``, with the usual margin."""
    if estimate.samples is None or not math.isfinite(half_width):
        return None
    needed = max(estimate.samples * (half_width / (AIM * precision)) ** 2, 2 * MIN_SAMPLES)
    return int(round(needed, 1 - int(math.log10(needed))))


def rounding(estimate: Estimate, i: int) -> str:
    """Mesh ``i`` is the first whose error is mere rounding."""
    found = f"The error on {mesh_name(estimate, i)} is {estimate.errors[i]:.2g}"
    if i == 0:
        return (
            f"{found}, zero or at rounding level, so the order is not measurable: use a problem "
            "that the method does not solve exactly, or coarser meshes."
        )
    finer = " and the finer ones" * (i < len(estimate.dts) - 1)
    return (
        f"{found}, at rounding level, so the order is not measurable there: drop that mesh{finer}"
        f"{', and add coarser ones' * (i < 3)}."
    )


def is_target_coarse(target_checks: Sequence[tuple[float, float]]) -> bool:
    """Judge the pairs that :class:`Summary` describes, by medians: one wild path decides nothing.

    A rough noise moves the target at random, which leaves the error as it is until the movement
    is large. A smooth one moves it along the error, which matters much sooner.
    """
    if not target_checks:
        return False
    movement, change = np.median(target_checks, axis=0)
    low, high = np.percentile(np.array(target_checks)[:, 1], [25, 75])
    noise = 2 * (high - low) / math.sqrt(len(target_checks))  # two standard errors of a median
    return not (movement < 0.5 and (movement < 0.15 or abs(change) < 0.12 + noise))


def coarse_target(estimate: Estimate, target_checks: Sequence[tuple[float, float]]) -> str | None:
    if not is_target_coarse(target_checks):
        return None
    return (
        "The target is too coarse for this method: on a coarser mesh of its own it moves by "
        f"{np.median(target_checks, axis=0)[0]:.0%} of the error on {mesh_name(estimate, -1)}, so "
        "raise target_steps, or give an exact or higher-order target."
    )


def drowned(estimate: Estimate) -> str | None:
    """The logarithm of a mean that may be 0 has no interval."""
    unclear = np.flatnonzero(~(estimate.errors > CLEAR * estimate.stderrs))
    if estimate.kind != "weak" or not len(unclear):
        return None
    i = int(unclear[0])
    return (
        f"The mean difference on {mesh_name(estimate, i)}, {estimate.errors[i]:.2g} ± "
        f"{estimate.stderrs[i]:.2g}, drowns in sampling noise: draw more samples, or use coarser "
        "meshes or a function whose mean the method gets more wrong."
    )


def changing_sign(estimate: Estimate, means: Array) -> str | None:
    clear = np.flatnonzero(estimate.errors > CLEAR * estimate.stderrs)
    for before, after in itertools.pairwise(clear.tolist()):
        if means[before] * means[after] < 0:
            return (
                f"The mean difference changes sign from {mesh_name(estimate, before)} to "
                f"{mesh_name(estimate, after)}, so it follows no power law: use finer meshes, and "
                "check that the method solves the same equation."
            )
    return None


def thin_meshes(estimate: Estimate) -> list[int]:
    """The meshes whose mean error rests on a few paths."""
    effective = estimate.evidence.effective_samples
    if effective is None or estimate.samples is None:
        return []
    return np.flatnonzero(effective < min(MIN_EFFECTIVE_SAMPLES, estimate.samples / 10)).tolist()


def unstable_meshes(estimate: Estimate, size: float) -> list[int]:
    """The thin meshes on which a path blew up, far beyond the solution's ``size``.

    A wrong turn of a bounded path is another matter: it is part of the mean, and needs samples.
    """
    effective = estimate.evidence.effective_samples
    if effective is None:
        return []
    wildest = estimate.errors * (estimate.samples or 1) / effective
    is_unstable = (effective < effective[-1] / 3) & (wildest > 10 * size)
    return [i for i in thin_meshes(estimate) if is_unstable[i]]


def meanless(estimate: Estimate) -> str | None:
    index = estimate.evidence.tail_index
    if index is None or index >= _NO_MEAN:
        return None
    return (
        f"The errors on {mesh_name(estimate, -1)} have so heavy a tail (index {index:.1f}) that "
        "they may have no finite mean, and then no strong order exists: give the noise and x0 "
        "finite moments, or use a bounded norm such as lambda d: min(np.abs(d).sum(), 1)."
    )


def dominated(estimate: Estimate) -> str | None:
    thin, effective = thin_meshes(estimate), estimate.evidence.effective_samples
    if not thin or effective is None:
        return None
    found = (
        f"A few paths dominate the mean error on {mesh_name(estimate, thin[0])} (about "
        f"{effective[thin[0]]:.0f} of {estimate.samples:,})"
    )
    if no_mean := meanless(estimate):
        return f"{found}. {no_mean}"
    has_mean = (estimate.evidence.tail_index or math.inf) > _HAS_MEAN
    return (
        f"{found}, as when a method is unstable on rare paths: use finer meshes or a more stable "
        f"method{', or more samples if the tail is merely heavy' * has_mean}."
    )


def imprecision(estimate: Estimate, half_width: float, precision: float, tol: float) -> str:
    if no_mean := meanless(estimate):
        return no_mean
    meshes = f"{mesh_name(estimate, 0)} to {mesh_name(estimate, -1)}"
    known = f"the order on {meshes} is known to ±{half_width:.3f}, and precision is {precision:g}"
    needed = samples_needed(estimate, half_width, precision)
    amount = f"about {needed:,}" if needed else "many more"
    if estimate.evidence.deterministic:
        reason = f"The errors of the one path scatter: {known}, so add meshes or raise precision."
    elif estimate.samples is None:
        reason = f"The standard errors are too large: {known}, so draw more samples or add meshes."
    elif estimate.samples < MIN_SAMPLES:
        return (
            f"Too few samples: {estimate.samples} cannot show the spread of the errors on "
            f"{meshes}, so draw about {max(min(needed or 0, 1000), 200):,} samples."
        )
    elif (budget := estimate.evidence.exhausted_samples) is not None:
        reason = (
            f"The sampling budget (max_samples={budget:,}) ran out or cannot suffice: "
            f"{known}, so allow {amount} samples, or widen the range of meshes."
        )
    else:
        reason = f"Too few samples: with {estimate.samples:,}, {known}, so draw {amount} samples."
    if tol > precision and math.isfinite(half_width):
        looser = max(tol, math.ceil(100 * half_width) / 100)
        reason += f" A loose tol leaves precision as it is: precision={looser:g} would accept this."
    return reason
