"""Estimates from errors that other code measured."""

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array
from . import diagnosis
from .evidence import Kind
from .fit import Estimate, independent, mesh_name, noting
from .resampling import from_summary
from .summary import Summary

_DOUBLE, _SINGLE = float(np.finfo(np.float64).eps), float(np.finfo(np.float32).eps)


def from_errors(
    dts: ArrayLike, errors: ArrayLike, stderrs: ArrayLike | None, moment: float, *, weak: bool
) -> Estimate:
    is_single = getattr(errors, "dtype", None) == np.float32
    steps, given = checks.real_array("dts", dts), checks.real_array("errors", errors)
    if steps.ndim != 1 or not (np.isfinite(steps) & (steps > 0)).all():
        raise ValueError(f"dts must be a sequence of positive time steps, got {steps}.")
    if len(steps) < 2 or len(np.unique(steps)) < len(steps):
        raise ValueError(f"dts must hold at least two distinct meshes, each once, got {steps}.")
    meshes = given.shape[min(given.ndim - 1, 1)] if given.ndim else 0
    if given.ndim > 3 or meshes != len(steps) or given.size == 0:
        n = len(steps)
        raise ValueError(
            f"errors must have shape ({n},), (samples, {n}) or (samples, {n}, times), one entry "
            f"for each of dts, got {given.shape}."
        )
    if (given < 0).any() and not weak:
        raise ValueError(
            "errors must not be negative: pass absolute values or norms, or weak=True for signed "
            "differences."
        )
    if weak and moment != 1:
        raise ValueError("moment must be 1 with weak=True, which takes the mean of differences.")
    order = np.argsort(-steps)
    kind: Kind = "weak" if weak else "strong"
    if given.ndim == 1:
        bars, signed = _checked_stderrs(stderrs, given)[order], given[order]
        evidence = independent(np.abs(signed), bars)
        estimate = Estimate(steps[order], np.abs(signed), bars, kind=kind, evidence=evidence)
        given = signed[None, :, None]
    elif stderrs is None:
        given = given[:, order].reshape(len(given), len(steps), -1)
        estimate = _from_samples(steps[order], given, moment, kind)
    else:
        raise ValueError("stderrs goes with errors of shape (meshes,). Leave it out for samples.")
    fault = _not_finite(estimate, given) or _counts_for_steps(estimate)
    fault = fault or _at_rounding(estimate, given, is_single)
    if weak and given.shape[2] == 1:
        fault = fault or diagnosis.changing_sign(estimate, given.mean(axis=0)[:, 0])
    return noting(estimate, fault=fault)


def _checked_stderrs(stderrs: ArrayLike | None, errors: Array) -> Array:
    if stderrs is None:
        return np.zeros_like(errors)
    bars = checks.real_array("stderrs", stderrs)
    if bars.shape != errors.shape or not (bars >= 0).all():
        raise ValueError(f"stderrs must be {len(errors)} numbers, each at least 0, got {bars}.")
    return bars


def _from_samples(dts: Array, errors: Array, moment: float, kind: Kind) -> Estimate:
    largest = np.abs(errors[np.isfinite(errors)]).max(initial=0)
    unit = float(np.ldexp(1.0, np.frexp(largest)[1] - 1))  # keeps the squares in range
    summary = Summary.of(list(errors.transpose(1, 2, 0) / unit), moment)
    summary.kind = kind
    if errors.shape[2] > 1:  # resampling a maximum needs the samples in groups
        summary, single = Summary(0, 0), summary
        summary.absorb(single)
    found = from_summary(summary, dts, moment)
    scaled = dataclasses.replace(found, errors=found.errors * unit, stderrs=found.stderrs * unit)
    return noting(scaled, peaks=[peaks * unit for peaks in found.evidence.peaks])


def _not_finite(estimate: Estimate, errors: Array) -> str | None:
    for sample, mesh, _ in np.argwhere(~np.isfinite(errors)):
        where = f" in sample {sample}" if estimate.samples else ""
        return (
            f"The error on {mesh_name(estimate, mesh)} is NaN or overflows{where}: check the "
            "solver on that mesh, or use finer meshes."
        )
    return None


def _counts_for_steps(estimate: Estimate) -> str | None:
    if (estimate.dts % 1).any() or not estimate.order < -0.1:
        return None
    return (
        "The errors fall as dts grows, and dts are whole numbers. If they are the step counts N, "
        "pass 1 / N."
    )


def _at_rounding(estimate: Estimate, errors: Array, is_single: bool) -> str | None:
    """The size and the precision of the solution are unknown, so the errors must betray them."""
    # The difference of two nearly equal floats has only a few significant bits.
    has_few_bits = (np.frexp(errors)[0] * 256 % 1 == 0).all(axis=(0, 2))
    means, local = estimate.errors, estimate.local_orders
    for i, error in enumerate(means):
        if has_few_bits[i] and error < 1e-14 and not (i and local[i - 1] > 0.9 * local[0] > 0):
            return diagnosis.rounding(estimate, i)
        if (
            i < 2
            or estimate.stderrs[i] > error / 4
            or not local[i - 1 :].max() < 0.7 * local[: i - 1].max()
        ):
            continue
        # The errors stall from mesh i on. Rounding adds up like the root of the number of steps.
        growth = max(8 * math.sqrt(max(estimate.dts[0], 1) / estimate.dts[i]), 64)
        if local[-1] > 0.7 * local[: i - 1].max() or (local[-1] > 0.5 and error > 1e-11):
            continue  # a steady lower order, which no floor gives
        if error < 64 * growth * _DOUBLE or (has_few_bits[i:].all() and error < 1e-4):
            return diagnosis.rounding(estimate, i)
        if _SINGLE / 64 < error < growth * _SINGLE * (100 if is_single else 1):
            return (
                f"{diagnosis.rounding(estimate, i)} That holds for a solver in float32. One in "
                "float64 converges to something other than its reference."
            )
    return None
