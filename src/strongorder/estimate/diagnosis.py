"""Reasons why no order can be measured. A result stores those that are sentences as its fault."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from . import thresholds as limits
from .curve import Measured
from .fit import Estimate, mesh_name
from .summary import Summary


def samples_needed(estimate: Estimate, half_width: float, precision: float) -> int | None:
    """About how many samples bring the interval within ``precision``, with the usual margin."""
    if estimate.samples is None or not math.isfinite(half_width):
        return None
    needed = max(
        estimate.samples * (half_width / (limits.AIM * precision)) ** 2, 2 * limits.MIN_SAMPLES
    )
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


def target_check(checks: Sequence[tuple[float, float]]) -> tuple[float, Measured]:
    """The medians of the pairs that :class:`Summary` describes: one wild path decides nothing."""
    if not checks:
        return 0.0, Measured(0.0, 0.0)
    movements, changes = np.array(checks).T
    low, change, high = np.percentile(changes, [25, 50, 75]).tolist()
    return float(np.median(movements)), Measured(change, (high - low) / math.sqrt(len(checks)))


def is_target_coarse(checks: Sequence[tuple[float, float]]) -> bool:
    movement, change = target_check(checks)
    is_changed = abs(change.value) > limits.TARGET_CHANGE + 2 * change.stderr
    return movement > limits.TARGET_MOVEMENT or (is_changed and movement > limits.TARGET_CHANGE)


def coarse_target(estimate: Estimate, target_checks: Sequence[tuple[float, float]]) -> str | None:
    if not is_target_coarse(target_checks):
        return None
    return (
        "The target is too coarse for this method: on a coarser mesh of its own it moves by "
        f"{np.median(target_checks, axis=0)[0]:.0%} of the error on {mesh_name(estimate, -1)}, so "
        "raise target_steps, or give an exact or higher-order target."
    )


def insignificant_meshes(estimate: Estimate) -> list[int]:
    """Where a weak error is lost in its noise. The logarithm of a mean that may be 0 is unknown."""
    is_clear = estimate.errors > limits.CLEAR * estimate.stderrs
    return np.flatnonzero(~is_clear).tolist() if estimate.kind == "weak" else []


def changing_sign(estimate: Estimate, means: Array) -> str | None:
    clear = np.flatnonzero(estimate.errors > limits.CLEAR * estimate.stderrs)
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
    return np.flatnonzero(
        effective < min(limits.MIN_EFFECTIVE_SAMPLES, estimate.samples / 10)
    ).tolist()


def unstable_meshes(estimate: Estimate, size: float) -> list[int]:
    """The thin meshes on which a path blew up, far beyond the solution's ``size``.

    A wrong turn of a bounded path is another matter: it is part of the mean, and needs samples.
    """
    effective = estimate.evidence.effective_samples
    if effective is None:
        return []
    wildest = estimate.errors * (estimate.samples or 1) / effective
    is_unstable = (effective < effective[-1] / 3) & (wildest > limits.BLOWN_UP * size)
    return [i for i in thin_meshes(estimate) if is_unstable[i]]


def may_lack_mean(estimate: Estimate) -> bool:
    """Whether the errors have so heavy a tail that they may have no finite mean."""
    return (estimate.evidence.tail_index or math.inf) < limits.INFINITE_MEAN_TAIL


def idle(summary: Summary) -> str:
    counts = ", ".join(f"{count:.4g}" for count in summary.steps_taken / summary.count)
    return (
        f"The recorded steps ({counts}) do not grow with each tighter tolerance: use tighter "
        "tolerances, further apart, and record the steps at each."
    )
