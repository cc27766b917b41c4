"""Integrals of a function of time over every step of a mesh."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..._jit.compiler.functions import UserFunction
from ..._jit.compiler.pointwise import Pointwise
from ..._support import validate
from ...arrays import LANES, Array, Indices
from ..mesh import Mesh

TimeFunction = float | Callable[..., ArrayLike]

# Both rules then sample the integrand in every 1/50,000 of the time span.
_MIN_PIECES = 2**15
_MAX_PIECES = 2**21
_HALVINGS = 48
# The fraction is irrational, so that no period of the integrand hides between the points.
_INNER = math.sqrt(0.2)
_GAUSS_NODE = math.sqrt(0.15)


def checked_time_function(name: str, value: object) -> TimeFunction:
    return value if callable(value) else validate.real(f"{name}, if not a function of t,", value)


def checked_breaks(breaks: ArrayLike) -> tuple[float, ...]:
    times = np.atleast_1d(validate.real_array("breaks", breaks))
    if times.ndim != 1 or not np.isfinite(times).all():
        raise ValueError(f"breaks must be a sequence of finite times, got {breaks!r}.")
    return tuple(np.unique(times).tolist())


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
    name: str,
    integrand: Callable[[Array], Array],
    mesh: Mesh,
    start: int,
    rows: int,
    breaks: Sequence[float],
) -> Array:
    """The integral over the step that ends at each index, to about ten digits.

    SciPy's ``quad_vec`` needs ten times the evaluations on a fine mesh, and refines every step
    when one holds a jump.
    """
    if mesh.steps >= _MIN_PIECES and not breaks and mesh.is_uniform():
        with np.errstate(all="ignore"):
            totals = _if_nearly_straight(integrand, mesh, start, rows)
        if totals is not None:
            return totals
    return _by_halving(name, integrand, *_pieces(mesh, start, rows, breaks), rows, mesh.t0)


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


def _pieces(
    mesh: Mesh, start: int, rows: int, breaks: Sequence[float]
) -> tuple[Indices, Array, Array]:
    """The step, the width and the right end of each piece into which the steps are cut."""
    times = mesh.at(np.arange(start - 1, start + rows).clip(0))
    edges = np.union1d(times, np.clip(breaks, times[0], times[-1]))
    widths = np.diff(edges)
    parts = np.ceil(widths * (_MIN_PIECES / (mesh.duration or 1)) - 1e-6).clip(1).astype(np.int64)
    whole = np.repeat(np.arange(len(parts)), parts)
    width, to_go = (widths / parts)[whole], parts.cumsum()[whole] - 1 - np.arange(len(whole))
    owner = np.searchsorted(times[1:], edges[1:])[whole]
    return owner, width, edges[1:][whole] - width * to_go


def _by_halving(
    name: str,
    integrand: Callable[[Array], Array],
    owner: Indices,
    width: Array,
    right: Array,
    rows: int,
    first: float,
) -> Array:
    """Halve each piece until Gauss's and Simpson's rules agree on it."""
    most = max(_MAX_PIECES, len(owner))
    totals, tolerance = np.zeros(rows), 0.0
    with np.errstate(all="ignore"):
        for halving in range(_HALVINGS + 1):
            kept = width > 0
            owner, width, right = owner[kept], width[kept], right[kept]
            if len(owner) == 0:
                break
            left, low, middle, high, end = (
                integrand(np.maximum(right - back * width, first))
                for back in (1.0, 0.5 + _GAUSS_NODE, 0.5, 0.5 - _GAUSS_NODE, 0.0)
            )
            mean = (5 * (low + high) + 8 * middle) / 18
            if not np.isfinite(mean).all() or len(owner) > most:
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
