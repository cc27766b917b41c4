"""From sums of errors to an estimate, with its covariance by resampling the whole estimator."""

import dataclasses
import math
from typing import Any

import numpy as np

from ..arrays import Array
from . import diagnosis
from .fit import Estimate, slope_weights
from .summary import GROUPS, Summary

# The z-scores for which a stored result keeps its exact Bonferroni box.
_BOX_WIDTHS = np.linspace(-6, 6, 49)[:, None]

_REPLICATES = 2 * GROUPS
# Noise in the sample makes a flat maximum look peaked. Replicates that reach further, and are
# then scaled back, see past that. Clear peaks are unaffected. The value is from calibration.
_REACH = 1.5


def from_summary(summary: Summary, dts: Array, moment: float, **known: Any) -> Estimate:
    """The paper's estimator: on each mesh, the maximum over time of the mean error."""
    if summary.fault:
        blank = np.full(len(dts), np.nan)
        return Estimate(dts, blank, blank, summary.count, _fault=summary.fault, **known)
    with np.errstate(all="ignore"):  # zeros and overflows are diagnosed afterwards
        estimate = _estimate(summary, dts, moment, known)
    return dataclasses.replace(estimate, _fault=_unmeasurable(estimate, summary))


def _estimate(summary: Summary, dts: Array, moment: float, known: dict[str, Any]) -> Estimate:
    (sums, sizes), count = summary.groups(), summary.count
    totals = sums.sum(axis=0)
    means = totals / count
    spreads = np.sqrt(np.maximum(summary.squares - totals * means, 0) / (count - 1) / count)
    spreads[np.isnan(spreads)] = np.inf
    curve = means ** (1 / moment)
    bars = np.where(means > 0, spreads / means * curve / moment, 0)

    def pulls(times: Any) -> Array:
        """How far each group pulls the mean at these times."""
        return (sums[:, times] - sizes[:, None] * means[times]) / count

    meshes = np.split(np.arange(len(means)), np.cumsum(summary.points)[:-1])
    peaks = [times[means[times].argmax()] for times in meshes]
    influence = pulls(peaks) / means[peaks] / moment
    if max(summary.points) == 1:  # no maximum, so the delta method is all there is to it
        scatter = influence
    else:
        # Balanced half-samples. A jackknife would hold each maximum at its time, and so
        # overstate the variance where the maximum is flat or moves.
        columns = []
        for times, peak in zip(meshes, peaks, strict=True):
            near = times[means[times] + 6 * spreads[times] >= means[peak] - 6 * spreads[peak]]
            replicates = means[near] + _signed_sums(_REACH * pulls(near))
            columns.append((replicates.max(axis=1) / means[peak] - 1) / _REACH / moment)
        scatter = np.column_stack(columns) / math.sqrt(_REPLICATES)
    carriers = totals[peaks] / summary.squares[peaks] * totals[peaks]
    return Estimate(
        dts,
        curve[peaks],
        bars[peaks],
        count,
        _covariance=np.einsum("ri,rj->ij", scatter, scatter) * np.divide(len(sums), len(sums) - 1),
        _dof=_degrees_of_freedom(np.einsum("gi,i->g", influence, slope_weights(np.log(dts)))),
        _contenders=[_contenders(curve[times], bars[times]) for times in meshes],
        _carriers=np.nan_to_num(carriers, nan=1.0, posinf=count).clip(1, count),
        **known,
    )


def _signed_sums(rows: Array) -> Array:
    """Sums of the rows, with the signs of each row of a Hadamard matrix less its constant column.

    This is the fast Walsh-Hadamard transform. A matrix product would wake BLAS's threads, which
    then spin on the cores that the engine needs.
    """
    sums = np.zeros((_REPLICATES, rows.shape[1]))
    sums[1 : 1 + len(rows)] = rows
    for level in range(_REPLICATES.bit_length() - 1):
        first, second = sums.reshape(2**level, 2, -1).swapaxes(0, 1)
        first += second
        second *= -2
        second += first
    return sums


def _degrees_of_freedom(influence: Array) -> float:
    """Satterthwaite's: a variance that rests on a few groups is itself uncertain."""
    kurtosis = np.mean(influence**4) / np.mean(influence**2) ** 2
    most = max(len(influence) - 1.0, 1.0)
    if not math.isfinite(kurtosis):
        return most
    return min(most, 2 * len(influence) / max(float(kurtosis) - 1, 2.0))


def _contenders(curve: Array, bars: Array) -> Array:
    times = np.unique(np.nan_to_num(curve + _BOX_WIDTHS * bars).argmax(axis=1))
    return np.column_stack([curve[times], bars[times]])


def _unmeasurable(estimate: Estimate, summary: Summary) -> str | None:
    drowned = np.flatnonzero(estimate.errors <= summary.rounding)
    if len(drowned):
        return diagnosis.rounding(estimate, int(drowned[0]))
    if not np.isfinite(estimate.errors).all():
        mesh = estimate._mesh_name(int(np.argmax(estimate.errors)))
        return f"The mean error on {mesh} overflows: use finer meshes or a more stable method."
    return diagnosis.coarse_target(estimate, summary.target_checks)
