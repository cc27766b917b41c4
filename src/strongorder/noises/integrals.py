"""Integrals of a function of time over every step of a mesh."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import checks
from ..arrays import LANES, Array
from ..compiler.functions import UserFunction
from ..compiler.pointwise import Pointwise
from ..mesh import Mesh

TimeFunction = float | Callable[[Any], Any]

_MIN_PIECES = 1024
_MAX_PIECES = 2**21
_HALVINGS = 48
_FINE_STEPS = 2**14
_INNER = math.sqrt(0.2)  # irrational, so that no period of the integrand hides between the points
_GAUSS_NODE = math.sqrt(0.15)


def checked_time_function(name: str, value: Any) -> TimeFunction:
    return value if callable(value) else checks.real(f"{name}, if not a function of t,", value)


def evaluator(name: str, function: TimeFunction, mesh: Mesh) -> Callable[[Array], Array]:
    """A constant, or a function written for one time or for arrays, as a function of arrays.

    Where both forms work and differ, as ``(t > 1) + (t > 2)`` does, the one for one time counts.
    """
    if not callable(function):
        return lambda t: np.full(t.shape, function)
    probes = np.linspace(mesh.t0, mesh.t1, 97)
    user = UserFunction(f"{name}(t)", function, {"t": ()}, (), "but it returned {found}.")
    try:
        one_by_one = Pointwise(user, probes[None, :, None], warns=False)
    except (TypeError, AttributeError, IndexError, ValueError):
        if _on_array(function, probes) is None:
            raise
        return lambda t: np.asarray(function(t), dtype=float)

    def evaluate(t: Array) -> Array:
        block = np.pad(t, (0, -len(t) % LANES), mode="edge").reshape(1, -1, LANES)
        out = np.empty_like(block)
        one_by_one(out, block)
        return out.reshape(-1)[: len(t)]

    if one_by_one.is_compiled or (values := _on_array(function, probes)) is None:
        return evaluate
    if not np.allclose(values, evaluate(probes), rtol=1e-9, atol=0, equal_nan=True):
        return evaluate
    return lambda t: np.asarray(function(t), dtype=float)


def _on_array(function: Callable[[Array], object], t: Array) -> Array | None:
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(function(t), dtype=float)
    except (TypeError, ValueError):  # it branches on t, or calls math
        return None
    return values if values.shape == t.shape else None


def over_steps(
    name: str, integrand: Callable[[Array], Array], mesh: Mesh, start: int, rows: int
) -> Array:
    """The integral over the step that ends at each index, to about ten digits.

    SciPy's ``quad_vec`` needs ten times the evaluations on a fine mesh, and refines every step
    when one holds a jump.
    """
    if mesh.steps >= _FINE_STEPS:
        with np.errstate(all="ignore"):
            totals = _if_nearly_straight(integrand, mesh, start, rows)
        if totals is not None:
            return totals
    return _by_halving(name, integrand, mesh, start, rows)


def _if_nearly_straight(
    integrand: Callable[[Array], Array], mesh: Mesh, start: int, rows: int
) -> Array | None:
    """Parabolas through the ends of each step and one inner point, if they barely bulge."""
    t, width = mesh.at(np.arange(start - 1, start + rows).clip(0)), mesh.widths(start, rows)
    ends = integrand(t)
    bulge = integrand(t[:-1] + _INNER * width) - (ends[:-1] + _INNER * np.diff(ends))
    if not np.abs(bulge).max() <= 1e-6 * np.abs(ends).mean() < np.inf:
        return None
    return width * ((ends[:-1] + ends[1:]) / 2 + bulge / (6 * _INNER * (1 - _INNER)))


def _by_halving(
    name: str, integrand: Callable[[Array], Array], mesh: Mesh, start: int, rows: int
) -> Array:
    """Halve each piece until Gauss's and Simpson's rules agree on it."""
    parts = math.ceil(_MIN_PIECES / max(mesh.steps, 1))
    owner = np.repeat(np.arange(rows), parts)
    width = mesh.widths(start, rows)[owner] / parts
    right = mesh.times(start, rows)[owner] - width * np.tile(np.arange(parts), rows)
    totals, tolerance = np.zeros(rows), 0.0
    with np.errstate(all="ignore"):
        for halving in range(_HALVINGS + 1):
            kept = width > 0
            owner, width, right = owner[kept], width[kept], right[kept]
            if len(owner) == 0:
                break
            left, low, middle, high, end = (
                integrand(right - back * width)
                for back in (1.0, 0.5 + _GAUSS_NODE, 0.5, 0.5 - _GAUSS_NODE, 0.0)
            )
            mean = (5 * (low + high) + 8 * middle) / 18
            if not np.isfinite(mean).all() or len(owner) > max(_MAX_PIECES, rows * parts):
                raise ValueError(
                    f"{name} cannot be integrated near t = {right[np.argmax(np.abs(mean))]:.6g}. "
                    "It must be finite and piecewise smooth."
                )
            tolerance = tolerance or 1e-10 * float(np.abs(mean).mean())
            gap = np.abs(mean - (left + 4 * middle + end) / 6)
            done = (gap <= tolerance + 1e-10 * np.abs(mean)) | (halving == _HALVINGS)
            totals += np.bincount(owner[done], (mean * width)[done], rows)
            owner, half, right = owner[~done], width[~done] / 2, right[~done]
            owner, width, right = (
                np.tile(owner, 2),
                np.tile(half, 2),
                np.append(right - half, right),
            )
    return totals
