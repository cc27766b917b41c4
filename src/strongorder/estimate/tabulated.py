"""Estimates from errors that other code measured."""

import dataclasses
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Array
from . import diagnosis
from .fit import Estimate
from .resampling import from_summary
from .summary import Summary


def from_errors(dts: Any, errors: Any, stderrs: Any, moment: float) -> Estimate:
    dts, errors = checks.real_array("dts", dts), checks.real_array("errors", errors)
    if dts.ndim != 1 or not (np.isfinite(dts) & (dts > 0)).all():
        raise ValueError(f"dts must be a sequence of positive time steps, got {dts}.")
    if len(dts) < 2 or len(np.unique(dts)) < len(dts):
        raise ValueError(f"dts must hold at least two distinct meshes, each once, got {dts}.")
    if errors.ndim not in (1, 2) or errors.shape[-1] != len(dts) or errors.size == 0:
        raise ValueError(
            f"errors must have shape (samples, {len(dts)}) or ({len(dts)},), one column for each "
            f"of dts, got {errors.shape}."
        )
    if (errors < 0).any():
        raise ValueError("errors must not be negative: pass absolute values or norms.")
    order = np.argsort(-dts)
    dts, errors = dts[order], errors[..., order]
    if errors.ndim == 1:
        estimate = Estimate(dts, errors, _checked_stderrs(stderrs, errors)[order])
    elif stderrs is None:
        estimate = _from_samples(dts, errors, moment)
    else:
        raise ValueError("stderrs goes with errors of shape (meshes,). Leave it out for samples.")
    return dataclasses.replace(estimate, _fault=_fault(estimate, errors))


def _checked_stderrs(stderrs: Any, errors: Array) -> Array:
    if stderrs is None:
        return np.zeros_like(errors)
    stderrs = checks.real_array("stderrs", stderrs)
    if stderrs.shape != errors.shape or not (stderrs >= 0).all():
        raise ValueError(f"stderrs must be {len(errors)} numbers, each at least 0, got {stderrs}.")
    return stderrs


def _from_samples(dts: Array, errors: Array, moment: float) -> Estimate:
    if not np.isfinite(errors).all():
        return from_summary(Summary.broken(0, len(errors), "not finite"), dts, moment)
    unit = float(np.ldexp(1.0, np.frexp(errors.max())[1] - 1))  # keeps the squares in range
    found = from_summary(Summary.of(list(errors.T[:, None] / unit), moment), dts, moment)
    return dataclasses.replace(
        found, errors=found.errors * unit, stderrs=found.stderrs * unit, _contenders=None
    )


def _fault(estimate: Estimate, errors: Array) -> str | None:
    if not np.isfinite(errors).all():
        *sample, mesh = np.argwhere(~np.isfinite(errors))[0]
        where = f" in sample {sample[0]}" if sample else ""
        return (
            f"The error on {estimate._mesh_name(mesh)} is NaN or overflows{where}: check the "
            "solver on that mesh, or use finer meshes."
        )
    # The size of the solution is unknown. But the difference of two nearly equal floats has
    # only a few significant bits, which tells rounding from a small problem's true error.
    is_rounding = (errors < 1e-14) & (np.frexp(errors)[0] * 256 % 1 == 0)
    drowned = np.flatnonzero(np.atleast_2d(is_rounding).all(axis=0))
    return diagnosis.rounding(estimate, int(drowned[0])) if len(drowned) else None
