"""Control variates for a weak error, from the Wiener path that the two solutions share.

Most of the noise in their difference is the strong error, whose leading term is the gap between
the squared increments and ``dt``. Every control has mean 0, so taking it out leaves the weak error.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from ..arrays import Array

#: Each half of a batch takes its coefficients from this many paths of the other, to be unbiased.
FITTED_PATHS = 2048
#: With more Wiener processes, so many controls would cost more than they save.
MOST_PROCESSES = 4
# How much a step's error counts at the last time varies with the time of the step. That weight is
# fitted as a cubic that is constant on each of these cells, or as a line for many processes.
_CELLS = 8
_IN_TIME = np.polynomial.legendre.legvander((2 * np.arange(_CELLS) + 1) / _CELLS - 1, 3).T


def take_out(differences: Sequence[Array], wieners: Sequence[Array], duration: float) -> None:
    """Change each mesh's differences ``(paths,)``, given its ``(processes, times, paths)`` of W.

    If there is one more mesh of W than of differences, each difference is from the next mesh.
    """
    ends, half = wieners[0][:, -1] / duration**0.5, wieners[0].shape[2] // 2
    # The bridges are independent of the ends, so any function of those may weigh a variation.
    others = [np.roll(ends, shift, axis=0) for shift in range(1, len(ends))] or [ends**2]
    weights = np.array([np.ones_like(ends), ends, np.sign(ends), np.abs(ends), *others])[:, None]
    in_time = _IN_TIME[: 2 * MOST_PROCESSES // len(ends)]
    variations = [np.tensordot(in_time, _variations(w, ends, duration), 1) for w in wieners]
    if len(wieners) > len(differences):
        variations = list(np.diff(variations, axis=0))
    halves = slice(0, half), slice(half, None)
    # A method that extrapolates also has the errors of the next coarser mesh. Those get fewer
    # weights with several processes, since the fit's cost grows with the square of their number.
    coarser, few = [0 * variations[0], *variations[:-1]], weights if len(ends) == 1 else weights[:1]
    for difference, own, before in zip(differences, variations, coarser, strict=True):
        controls = ends, ends**2 - 1, weights * own, few * before
        flat = np.concatenate([each.reshape(-1, len(difference)) for each in controls])
        fits = [_fit(flat[:, x][:, :FITTED_PATHS], difference[x][:FITTED_PATHS]) for x in halves]
        for part, coefficients in zip(halves, reversed(fits), strict=True):
            difference[part] -= np.einsum("c,cp->p", coefficients, flat[:, part])


def _variations(w: Array, ends: Array, duration: float) -> Array:
    """In each cell, the quadratic variation less its mean given the end."""
    steps = w.shape[1] - 1
    mean = (1 + (ends**2 - 1) / steps) / steps
    cells = itertools.pairwise(np.arange(_CELLS + 1) * steps // _CELLS)
    return np.array([_squared_rises(w[:, a : b + 1]) / duration - (b - a) * mean for a, b in cells])


def _squared_rises(w: Array) -> Array:
    """Their sum over the steps. Forming the rises themselves would take most of a batch's time."""
    squares = np.einsum("mtp,mtp->mp", w, w) - (w[:, 0] ** 2 + w[:, -1] ** 2) / 2
    return 2 * (squares - np.einsum("mtp,mtp->mp", w[:, 1:], w[:, :-1]))


def _fit(controls: Array, values: Array) -> Array:
    """Least squares. A value that is not finite is left for the check that names its sample."""
    products = controls @ controls.T + 1e-9 * np.eye(len(controls))
    coefficients = np.linalg.solve(products, controls @ (values - values.mean()))
    return coefficients if np.isfinite(coefficients).all() else np.zeros(len(controls))
