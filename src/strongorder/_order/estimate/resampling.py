"""From sums of errors to their means, with a covariance by resampling the whole estimator."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Indices
from .curve import slope_weights
from .kinds import KINDS
from .summary import GROUPS, Summary
from .table import Sampling
from .thresholds import OWN_VARIANCE, STRETCH

# A stored result keeps enough to give its exact Bonferroni intervals at these z-scores.
_BOX_WIDTHS = np.linspace(-6, 6, 49)[:, None]

_REPLICATES = 2 * GROUPS
# Neighbouring times have all but the same errors, so this many can stand for a fine mesh.
_MAX_TIMES = 600
#: A result keeps the influence of this many groups of paths.
KEPT_GROUPS = 32


class Means(NamedTuple):
    """The estimator of Kloeden and Rosa, which is the maximum over time of the mean error."""

    errors: Array
    stderrs: Array
    sampling: Sampling
    #: The sign of each mean, and by what share of it the maximum of noisy means is too high.
    signs: Array
    excess: Array

    @classmethod
    def of(cls, summary: Summary, dts: Array, moment: float, *, deterministic: bool) -> "Means":
        if summary.fault or not summary.count:
            blank = np.full(len(dts), np.nan)
            return cls(blank, blank, Sampling.independent(blank, blank), blank, blank)
        with np.errstate(all="ignore"):  # zeros and overflows are diagnosed afterwards
            found = _estimate(summary, dts, moment)
        if not deterministic:
            return found
        zeros = np.zeros(len(dts))
        sampling = Sampling.independent(found.errors, zeros, deterministic=True)
        return cls(found.errors, zeros, sampling, found.signs, zeros)


def _estimate(summary: Summary, dts: Array, moment: float) -> Means:
    (sums, sizes), count = summary.groups(), summary.count
    totals, is_signed = sums.sum(axis=0), KINDS[summary.kind].is_signed
    signs = np.where(totals < 0, -1.0, 1.0)
    if is_signed:
        sums, totals = signs * sums, signs * totals
    means = totals / count
    spreads = np.sqrt(np.maximum(summary.squares - totals * means, 0) / (count - 1) / count)
    spreads[np.isnan(spreads)] = np.inf
    curve = means ** (1 / moment)
    bars = np.where(means > 0, spreads / means * curve / moment, spreads if is_signed else curve)

    def shifts(times: Indices) -> Array:
        """How far each group moves the mean at these times."""
        return (np.ascontiguousarray(sums[:, times]) - sizes[:, None] * means[times]) / count

    meshes = np.split(np.arange(len(means)), np.cumsum(summary.points)[:-1])
    peaks = np.array([times[means[times].argmax()] for times in meshes])
    influence = shifts(peaks) / means[peaks] / moment
    scatter = influence  # with no maximum, the delta method is all there is to it
    excess = np.zeros(len(dts))
    if max(summary.points) > 1 and count > 1:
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
        excess = np.mean(columns, axis=1)
        scatter = np.column_stack(columns) / math.sqrt(_REPLICATES)
        scatter = np.vstack([scatter, np.diag(np.sqrt(OWN_VARIANCE * (scatter**2).sum(axis=0)))])
    effective = totals[peaks] / summary.squares[peaks] * totals[peaks]
    padded = np.pad(influence, ((0, -len(influence) % KEPT_GROUPS), (0, 0)))
    sampling = Sampling(
        np.einsum("ri,rj->ij", scatter, scatter) * np.divide(len(sums), len(sums) - 1),
        _degrees_of_freedom(np.einsum("gi,i->g", influence, slope_weights(np.log(dts)))),
        [_peaks(curve[times], bars[times]) for times in meshes],
        # Signed terms cancel, so neither figure below would say how many paths matter to their
        # mean.
        None if is_signed else np.nan_to_num(effective, nan=1.0, posinf=count).clip(1, count),
        None if is_signed else _tail_index(sums[:, peaks[-1]]),
        padded.reshape(-1, KEPT_GROUPS, len(dts)).sum(axis=0),
    )
    return Means(curve[peaks], bars[peaks], sampling, signs[peaks], excess)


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
    """The degrees of freedom of a variance, which are fewer if a few groups dominate it.

    The formula is that of Satterthwaite (1946).
    """
    kurtosis = np.mean(influence**4) / np.mean(influence**2) ** 2
    most = max(len(influence) - 1.0, 1.0)
    if not math.isfinite(kurtosis):
        return most
    return min(most, 2 * len(influence) / max(float(kurtosis) - 1, 2.0))


def _tail_index(sums: Array) -> float | None:
    """Estimate the tail index from the largest quarter of the sums, after Hill (1975).

    A sum of heavy-tailed errors has the same index as its terms.
    """
    largest = np.sort(sums)[-min(len(sums) // 4, 200) - 1 :]
    if len(largest) < 8 or not 0 < largest[0] < largest[-1] < np.inf:
        return None
    return float(1 / np.log(largest[1:] / largest[0]).mean())


def _peaks(curve: Array, bars: Array) -> Array:
    times = np.unique(np.nan_to_num(curve + _BOX_WIDTHS * bars).argmax(axis=1))
    return np.column_stack([curve[times], bars[times]])
