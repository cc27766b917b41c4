"""From sums of errors to an estimate, with its covariance by resampling the whole estimator."""

import dataclasses
import math

import numpy as np

from ..arrays import Array, Indices
from . import diagnosis
from .curve import slope_weights
from .evidence import Evidence
from .fit import Estimate, independent, mesh_name, noting
from .summary import GROUPS, Summary
from .thresholds import OWN_VARIANCE, STRETCH

# The z-scores for which a stored result keeps its exact Bonferroni box.
_BOX_WIDTHS = np.linspace(-6, 6, 49)[:, None]

_REPLICATES = 2 * GROUPS
# Neighbouring times have all but the same errors, so this many can stand for a fine mesh.
_MAX_TIMES = 600
#: A result keeps the influence of this many groups of paths.
KEPT_GROUPS = 32


def from_summary(
    summary: Summary,
    dts: Array,
    moment: float,
    steps: tuple[int, ...] | None = None,
    seed: int | None = None,
    *,
    deterministic: bool = False,
    tolerances: tuple[float, ...] = (),
) -> Estimate:
    """The paper's estimator: on each mesh, the maximum over time of the mean error."""
    if summary.fault:
        blank = np.full(len(dts), np.nan)
        evidence = independent(blank, blank)
        broken = Estimate(
            dts, blank, blank, summary.count, steps, seed, kind=summary.kind, evidence=evidence
        )
        return noting(broken, fault=summary.fault, tolerances=tolerances)
    with np.errstate(all="ignore"):  # zeros and overflows are diagnosed afterwards
        errors, stderrs, evidence = _estimate(summary, dts, moment)
    if deterministic:
        stderrs = np.zeros_like(errors)
        evidence = independent(errors, stderrs)
    evidence = dataclasses.replace(evidence, tolerances=tolerances)
    estimate = Estimate(
        dts, errors, stderrs, summary.count, steps, seed, kind=summary.kind, evidence=evidence
    )
    return noting(estimate, fault=_unmeasurable(estimate, summary), deterministic=deterministic)


def _estimate(summary: Summary, dts: Array, moment: float) -> tuple[Array, Array, Evidence]:
    (sums, sizes), count = summary.groups(), summary.count
    totals, is_signed = sums.sum(axis=0), summary.kind == "weak"
    if is_signed:
        sums, totals = np.where(totals < 0, -sums, sums), np.abs(totals)
    means = totals / count
    spreads = np.sqrt(np.maximum(summary.squares - totals * means, 0) / (count - 1) / count)
    spreads[np.isnan(spreads)] = np.inf
    curve = means ** (1 / moment)
    bars = np.where(means > 0, spreads / means * curve / moment, 0 * means)

    def shifts(times: Indices) -> Array:
        """How far each group moves the mean at these times."""
        return (np.ascontiguousarray(sums[:, times]) - sizes[:, None] * means[times]) / count

    meshes = np.split(np.arange(len(means)), np.cumsum(summary.points)[:-1])
    peaks = np.array([times[means[times].argmax()] for times in meshes])
    influence = shifts(peaks) / means[peaks] / moment
    scatter = influence  # with no maximum, the delta method is all there is to it
    if max(summary.points) > 1:
        # Balanced half-samples. A jackknife would hold each maximum at its time, and so
        # overstate the variance where the maximum is flat or moves.
        columns = []
        for times, peak in zip(meshes, peaks, strict=True):
            near = times[means[times] + 6 * spreads[times] >= means[peak] - 6 * spreads[peak]]
            if len(near) > _MAX_TIMES:
                near = np.union1d(near[:: -(-len(near) // _MAX_TIMES)], peak)
            largest = np.full(_REPLICATES, -np.inf if len(near) else np.nan)
            for first in range(0, len(near), 256):  # a piece that stays in the cache
                piece = near[first : first + 256]
                replicates = means[piece] + _signed_sums(STRETCH * shifts(piece))
                largest = np.maximum(largest, replicates.max(axis=1))
            columns.append((largest / means[peak] - 1) / STRETCH / moment)
        scatter = np.column_stack(columns) / math.sqrt(_REPLICATES)
        scatter = np.vstack([scatter, np.diag(np.sqrt(OWN_VARIANCE * (scatter**2).sum(axis=0)))])
    effective = totals[peaks] / summary.squares[peaks] * totals[peaks]
    padded = np.pad(influence, ((0, -len(influence) % KEPT_GROUPS), (0, 0)))
    evidence = Evidence(
        np.einsum("ri,rj->ij", scatter, scatter) * np.divide(len(sums), len(sums) - 1),
        _degrees_of_freedom(np.einsum("gi,i->g", influence, slope_weights(np.log(dts)))),
        [_peaks(curve[times], bars[times]) for times in meshes],
        effective_samples=np.nan_to_num(effective, nan=1.0, posinf=count).clip(1, count),
        tail_index=_tail_index(sums[:, peaks[-1]]),
        influence=padded.reshape(-1, KEPT_GROUPS, len(dts)).sum(axis=0),
    )
    if is_signed:  # terms of both signs cancel, however many paths carry them
        evidence = dataclasses.replace(evidence, effective_samples=None, tail_index=None)
    return curve[peaks], bars[peaks], evidence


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
    """After Satterthwaite (1946): a variance that rests on a few groups is itself uncertain."""
    kurtosis = np.mean(influence**4) / np.mean(influence**2) ** 2
    most = max(len(influence) - 1.0, 1.0)
    if not math.isfinite(kurtosis):
        return most
    return min(most, 2 * len(influence) / max(float(kurtosis) - 1, 2.0))


def _tail_index(sums: Array) -> float | None:
    """The estimator of Hill (1975) on the largest quarter. A sum has its terms' tail."""
    largest = np.sort(sums)[-min(len(sums) // 4, 200) - 1 :]
    if len(largest) < 8 or not 0 < largest[0] < largest[-1] < np.inf:
        return None
    return float(1 / np.log(largest[1:] / largest[0]).mean())


def _peaks(curve: Array, bars: Array) -> Array:
    times = np.unique(np.nan_to_num(curve + _BOX_WIDTHS * bars).argmax(axis=1))
    return np.column_stack([curve[times], bars[times]])


def _unmeasurable(estimate: Estimate, summary: Summary) -> str | None:
    if summary.failures:
        return summary.failures[min(summary.failures)]
    spreads = estimate.stderrs if estimate.kind == "weak" else 0.0  # a mean may be 0 by chance
    too_small = np.flatnonzero(estimate.errors + spreads <= summary.rounding_levels)
    if len(too_small):
        return diagnosis.rounding(estimate, int(too_small[0]))
    if not np.isfinite(estimate.errors).all():
        mesh = mesh_name(estimate, int(np.argmax(estimate.errors)))
        return f"The mean error on {mesh} overflows: use finer meshes or a more stable method."
    if summary.kind == "weak" and max(summary.points) == 1:
        return diagnosis.changing_sign(estimate, summary.sums.sum(axis=0))
    return diagnosis.coarse_target(estimate, summary.target_checks)
