"""Estimates from errors that other code measured."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from ..._support import validate
from ...arrays import Array
from . import diagnosis
from . import thresholds as limits
from .evidence import Estimate, Evidence, fit_table
from .kinds import KindName
from .outcomes import Agreement, Cause, Missing
from .resampling import Means
from .rounding import floor
from .summary import Summary
from .table import Sampling, Table, mesh_name

_DOUBLE, _SINGLE = float(np.finfo(np.float64).eps), float(np.finfo(np.float32).eps)
# Fewer rows than this above a floor cannot show that their slope has settled.
_FEWEST_ROWS = 3


@np.errstate(all="ignore")  # the verdict reports zeros and overflows in words
def from_errors(
    dts: ArrayLike, errors: ArrayLike, stderrs: ArrayLike | None, moment: float, *, weak: bool
) -> Estimate:
    is_single = getattr(errors, "dtype", None) == np.float32
    steps, given = validate.real_array("dts", dts), validate.real_array("errors", errors)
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
    kind: KindName = "weak" if weak else "strong"
    if given.ndim == 1:
        bars, signed = _checked_stderrs(stderrs, given)[order], given[order]
        sampling = Sampling.independent(np.abs(signed), bars)
        table = Table(steps[order], np.abs(signed), bars, kind=kind, sampling=sampling)
        given = signed[None, :, None]
    elif stderrs is None:
        given = given[:, order].reshape(len(given), len(steps), -1)
        table = _from_samples(steps[order], given, moment, kind)
    else:
        raise ValueError("stderrs goes with errors of shape (meshes,). Leave it out for samples.")
    fault, floored = _not_finite(table, given) or _counts_for_steps(table), 0
    if not fault and (found := _rounded_rows(table, given, is_single)):
        first, fault = found
        if first >= _FEWEST_ROWS:
            fault, floored = None, len(steps) - first
    sizes = table.errors + table.stderrs if weak else table.errors  # a signed mean may be 0
    for i in np.flatnonzero(sizes[: len(steps) - floored] == 0):
        fault = fault or diagnosis.vanishing(table, int(i))
    if given.shape[2] == 1 and not fault:
        signs = np.sign(given.mean(axis=0)[:, 0]) * (np.arange(len(steps)) < len(steps) - floored)
        fault = diagnosis.changing_sign(table, signs)
    # The user has measured these errors against the solution, which is the check of the equation.
    limit = fit_table(table, floored)
    evidence = Evidence(limit, True, fault, floored, equation=Agreement(), table=Agreement())
    return Estimate.of(table, evidence)


def _checked_stderrs(stderrs: ArrayLike | None, errors: Array) -> Array:
    if stderrs is None:
        return np.zeros_like(errors)
    bars = validate.real_array("stderrs", stderrs)
    if bars.shape != errors.shape or not (bars >= 0).all():
        raise ValueError(f"stderrs must be {len(errors)} numbers, each at least 0, got {bars}.")
    return bars


def _from_samples(dts: Array, errors: Array, moment: float, kind: KindName) -> Table:
    largest = np.abs(errors[np.isfinite(errors)]).max(initial=0)
    unit = float(np.ldexp(1.0, np.frexp(largest)[1] - 1))  # keeps the squares in range
    summary = Summary.of(list(errors.transpose(1, 2, 0) / unit), moment)
    summary.kind = kind
    if errors.shape[2] > 1:  # resampling a maximum needs the samples in groups
        summary, single = Summary(0, 0), summary
        summary.absorb(single)
    found = Means.of(summary, dts, moment, deterministic=False)
    peaks = [each * unit for each in found.sampling.peaks]
    sampling = dataclasses.replace(found.sampling, peaks=peaks)
    errors, stderrs = found.errors * unit, found.stderrs * unit
    return Table(dts, errors, stderrs, summary.count, kind=kind, sampling=sampling)


def _not_finite(table: Table, errors: Array) -> Missing | None:
    for sample, mesh, _ in np.argwhere(~np.isfinite(errors)):
        where = f" in sample {sample}" if table.samples else ""
        return Missing(
            Cause.NOT_FINITE,
            f"The error on {mesh_name(table, mesh)} is NaN or overflows{where}: check the "
            "solver on that mesh, or use finer meshes.",
        )
    return None


def _counts_for_steps(table: Table) -> Missing | None:
    if (table.dts % 1).any() or not table.order < -0.1:
        return None
    return Missing(
        Cause.BAD_TABLE,
        "The errors fall as dts grows, and dts are whole numbers. If they are the step counts N, "
        "pass 1 / N.",
    )


def _rounded_rows(table: Table, errors: Array, is_single: bool) -> tuple[int, Missing] | None:
    """The first row from which on the errors are mere rounding, and what to say of that.

    The size and the precision of the solution are unknown, so the errors must betray them.
    """
    dts, sizes, local = table.dts, table.errors + table.stderrs, table.local_orders
    # A difference of two floats is a multiple of their spacing, which is its lowest bit at most.
    mantissas, exponents = np.frexp(errors[errors != 0])
    whole = np.ldexp(mantissas, 53).astype(np.int64)
    spacing = np.ldexp((whole & -whole).astype(float), exponents - 53).min(initial=np.inf)
    # Rounding adds up like the root of the number of steps.
    growth = np.sqrt(max(dts[0], 1) / dts)
    is_quantised = spacing < limits.SIZES * (_SINGLE if is_single else _DOUBLE)
    bound = limits.AMPLIFIED * spacing * growth * is_quantised if len(whole) else 0.0
    # With errors so small, a slope that has merely dropped is already a sign of rounding.
    dropped = max(limits.DROPPED * np.median(np.nan_to_num(local[:3])), limits.STALLED)
    ceiling = np.minimum(limits.AMPLIFIED * bound, limits.HIGHEST_FLOOR)
    first = floor(dts, sizes, bound, ceiling, dropped)
    # However tiny an error is, it is still the method's own if the slope leads to it on course.
    if first == _FEWEST_ROWS - 1 < len(dts) and abs(local[1] - local[0]) < limits.BENT:
        first += 1
    if first < len(dts):
        return first, diagnosis.rounding(table, first)
    first = floor(dts, sizes, 0.0, np.maximum(8 * growth, limits.SIZES) * _SINGLE)
    # Errors that scatter rise at times too, but go on falling far below what float32 can reach.
    if 0 < first < len(dts) and np.median(sizes[first:]) > _SINGLE / limits.SIZES:
        # Nothing shows that the solver ran in float32, so no row may be dropped on that ground.
        return 0, Missing(
            Cause.ROUNDING,
            f"{diagnosis.rounding(table, first).text} That holds for a solver in float32. One in "
            "float64 converges to something other than its reference.",
        )
    return None
