"""From sums of errors to an estimate, by a jackknife of the whole estimator."""

import dataclasses
import math
from typing import Any

import numpy as np

from ..arrays import Array
from .fit import Estimate, slope_weights
from .summary import Summary

#: The largest share of the finest mesh's error by which a coarser target may move.
MAX_TARGET_DRIFT = 0.2

_BOX_WIDTHS = np.linspace(-6, 6, 49)[:, None]


def from_summary(summary: Summary, dts: Array, moment: float, **known: Any) -> Estimate:
    """The paper's estimator: on each mesh, the maximum over time of the mean error."""
    count = summary.count
    if summary.fault:
        blank = np.full(len(dts), np.nan)
        return Estimate(dts, blank, blank, count, _fault=summary.fault, **known)
    sums, sizes = summary.groups()
    ends = np.cumsum(summary.points)
    with np.errstate(all="ignore"):
        totals = sums.sum(axis=0)
        means = totals / count
        spreads = np.sqrt(np.maximum(summary.squares - totals * means, 0) / (count - 1) / count)
        curve = means ** (1 / moment)
        bars = np.nan_to_num(
            np.where(means > 0, spreads * curve / means / moment, 0), nan=np.inf, posinf=np.inf
        )
        meshes = [slice(end - n, end) for end, n in zip(ends, summary.points, strict=True)]
        peaks = [mesh.start + int(means[mesh].argmax()) for mesh in meshes]
        left_out = np.column_stack([(totals[mesh] - sums[:, mesh]).max(axis=1) for mesh in meshes])
        others = (count - sizes)[:, None]
        influence = -np.log(left_out / others / means[peaks]) / moment * others / count
        influence -= influence.mean(axis=0)
        estimate = Estimate(
            dts,
            curve[peaks],
            bars[peaks],
            count,
            _covariance=np.einsum("gi,gj->ij", influence, influence)
            * len(sums)
            / np.float64(len(sums) - 1),
            _dof=_degrees_of_freedom(np.einsum("gi,i->g", influence, slope_weights(np.log(dts)))),
            _contenders=[_contenders(curve[mesh], bars[mesh]) for mesh in meshes],
            _carriers=np.nan_to_num(
                totals[peaks] ** 2 / summary.squares[peaks], nan=1.0, posinf=1.0
            ).clip(1),
            **known,
        )
    return dataclasses.replace(estimate, _fault=_unmeasurable(estimate, summary))


def _degrees_of_freedom(influence: Array) -> float:
    """Satterthwaite's: a variance that rests on a few groups is itself uncertain."""
    kurtosis = np.mean(influence**4) / np.mean(influence**2) ** 2
    most = max(len(influence) - 1, 1)
    if not math.isfinite(kurtosis):
        return most
    return min(most, 2 * len(influence) / max(float(kurtosis) - 1, 2.0))


def _contenders(curve: Array, bars: Array) -> Array:
    times = np.unique(np.nan_to_num(curve + _BOX_WIDTHS * bars).argmax(axis=1))
    return np.column_stack([curve[times], bars[times]])


def rounding_fault(estimate: Estimate, i: int) -> str:
    return (
        f"The error on {estimate._mesh_name(i)} is {estimate.errors[i]:.2g}, zero or at rounding "
        "level, so the order is not measurable: use a problem that the method does not solve "
        "exactly, or coarser meshes."
    )


def _unmeasurable(estimate: Estimate, summary: Summary) -> str | None:
    drowned = np.flatnonzero(estimate.errors <= summary.rounding)
    if len(drowned):
        return rounding_fault(estimate, int(drowned[0]))
    drift = np.median(summary.target_drifts or 0.0)  # one wild path decides nothing
    if drift > MAX_TARGET_DRIFT:
        return (
            f"The target is too coarse for this method: on a coarser mesh of its own it moves by "
            f"{drift:.0%} of the error on {estimate._mesh_name(-1)}, so raise "
            "target_steps, or give an exact or higher-order target."
        )
    return None
